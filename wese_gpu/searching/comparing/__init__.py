"""This package implements ``wese compare``, which compares finished searches without scoring."""
