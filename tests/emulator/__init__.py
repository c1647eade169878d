"""Runs the shipped CUDA sources on the CPU, behind a strict stand-in for CuPy."""
