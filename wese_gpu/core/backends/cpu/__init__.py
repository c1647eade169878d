"""The CPU backend: Numba kernels on explicit vectors, in float64."""
