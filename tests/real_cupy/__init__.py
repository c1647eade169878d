"""The real CuPy and NVRTC, in a process of their own, over a mock of the CUDA runtime and driver.

``mock_cuda.cpp`` is the mock, ``inside.py`` puts it under CuPy, and ``harness.py`` builds it and
starts such processes. docs/gpu.md says what this shows, and what it cannot.
"""
