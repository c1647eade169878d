"""This package checks and times the backends on this machine."""
