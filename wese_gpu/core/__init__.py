"""The engine: a campaign and fits in, scores out. It imports only the utilities."""
