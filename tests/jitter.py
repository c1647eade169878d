"""``pytest --jitter SEED`` moves the generated samples a little, as another CPU's rounding would.

A test that then fails was passing by luck.
"""

import zlib

import numpy as np

from wese_gpu import simulation

SIZE = 1e-7
seed = None


def moved(samples):
    """The same samples always move in the same way, so that a seed still gives one campaign."""
    if seed is None:
        return samples
    random = np.random.default_rng([seed, zlib.crc32(samples.tobytes())])
    return samples * (1 + SIZE * random.standard_normal(samples.shape))


def install(chosen):
    """Before any test module is imported, since some simulate their campaigns then."""
    global seed
    seed = chosen
    record_with = simulation.record_with
    simulation.record_with = lambda power, random: moved(record_with(power, random))
