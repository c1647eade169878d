"""This package finds the files at a path, the kind of each, and the arrays in a container."""
