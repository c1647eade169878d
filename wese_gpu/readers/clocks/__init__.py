"""This package turns cells and numbers into UTC times."""
