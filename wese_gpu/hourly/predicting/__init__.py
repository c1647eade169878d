"""This package is ``wese predict``, which keeps one place's table of hours as CSV or NetCDF."""
