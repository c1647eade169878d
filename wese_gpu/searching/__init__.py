"""A whole search: its strategy, its run folder, the choice of a model, and its outputs."""
