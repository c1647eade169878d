"""``wese predict``: one place's table of hours, as CSV or NetCDF."""
