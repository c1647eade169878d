"""This package is the CUDA backend, which launches the kernels in ``kernels/`` through CuPy."""
