"""From files to records of complex samples."""
