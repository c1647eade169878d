"""This package turns files into records of complex samples."""
