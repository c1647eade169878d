"""This package has a file for each method of estimating Hs. ``base`` has what they share."""
