"""A file for each method of estimating Hs. ``base`` has what they share."""
