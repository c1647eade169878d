"""Executors decide where batches are scored."""
