"""This package reads and writes the run folder, where a search stores its work."""
