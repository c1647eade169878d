"""This package makes a search's outputs: its summary, warnings, predictions and report."""
