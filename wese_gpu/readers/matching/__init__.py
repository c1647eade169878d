"""This package pairs records with heights, and describes the result for ``wese inspect``."""
