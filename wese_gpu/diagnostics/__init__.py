"""Checking and timing the backends on this machine."""
