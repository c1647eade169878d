"""This package models the sea's echo, computes a record's spectrum, and finds bad records."""
