"""This package turns a table or a container into one series of wave heights in metres."""
