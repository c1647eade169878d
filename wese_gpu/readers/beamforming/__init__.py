"""This package forms the records of one place on the sea, from a WERA radar's antennas."""
