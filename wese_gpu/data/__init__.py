"""What a search is given: the campaign, the grid, the protocol and its split."""
