"""This package runs a whole search: it scores fits, chooses a model, and writes the outputs."""
