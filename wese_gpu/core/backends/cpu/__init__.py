"""This package is the CPU backend: Numba kernels that work on explicit float64 vectors."""
