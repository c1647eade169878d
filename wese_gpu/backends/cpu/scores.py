"""RMSE and r for every smoother and length, from one vector of raw estimates."""

import math

from wese_gpu.arrays import Floats
from wese_gpu.backends.contract import KernelInputs
from wese_gpu.backends.cpu.jit import kernel
from wese_gpu.backends.cpu.simd import LANES
from wese_gpu.equations import FLAT


@kernel
def score(raw: Floats, inputs: KernelInputs, rmse: Floats, r: Floats) -> None:
    """Fill ``rmse`` and ``r`` (smoothings,) from the blocked raw estimates."""
    records = len(inputs.observed)
    origin = raw[0, 0]  # sums are taken about the first estimate, so that they do not cancel
    for s in range(len(inputs.lengths)):
        length = inputs.lengths[s]
        weight, share = 2.0 / (length + 1), 1.0 / length
        value = errors = first = second = cross = 0.0
        start = 0
        for i in range(records):
            new = raw[i // LANES, i % LANES] - origin
            if inputs.fresh[i]:
                start, value = i, new
            elif inputs.decays[s]:
                value = weight * new + (1.0 - weight) * value
            else:
                old = max(i - length, start)
                value += (new - (raw[old // LANES, old % LANES] - origin)) * share
            errors += (value + origin - inputs.observed[i]) ** 2
            first += value
            second += value * value
            cross += value * inputs.standardised[i]
        spread = second - first * first / records
        varies = spread > records * (FLAT * (origin + first / records)) ** 2
        rmse[s] = math.sqrt(errors / records)
        r[s] = cross / math.sqrt(spread) if varies else math.nan
