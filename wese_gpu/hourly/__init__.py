"""This package applies a saved model to each new hour, for ``wese predict`` and ``wese map``."""
