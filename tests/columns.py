"""The columns of ``results.parquet`` that name a configuration of the paper's steps."""

FIT = ["representation", "statistic", "window", "step", "samples", "ridge"]
SETTINGS = [*FIT, "smoother", "smoothing"]
