"""This package has the executors, which decide where batches are scored: threads or Dask."""
