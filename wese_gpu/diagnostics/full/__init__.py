"""This package is ``wese benchmark --full``, which checks each backend and times searches."""
