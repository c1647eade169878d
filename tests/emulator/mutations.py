"""The emulated backend, and a way to break one line of its kernels."""

from wese_gpu.core import backends
from wese_gpu.core.backends.cuda import source

CUDA = backends.ChosenBackend("cuda", "emulated")


def broken(before, after):
    assert source.program().count(before) == 1
    return lambda code: code.replace(before, after)
