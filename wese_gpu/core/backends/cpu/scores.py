"""This module computes RMSE and r for every smoothing, with one fit in each lane of a vector."""

import math

from wese_gpu.core.backends.contract import Scores, Scoring
from wese_gpu.core.backends.cpu.jit import entry
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store
from wese_gpu.core.equations import FLAT
from wese_gpu.utils.arrays import Floats, Ints


@entry
def score(raw: Floats, fits: Ints, inputs: Scoring, sums: Floats, out: Scores) -> None:
    """Smooth and score the raw estimates, and write the results to rows ``fits`` of ``out``.

    ``raw`` is blocked, with a row for each fit and ridge. A fold that rejects a fit must have left
    NaN. ``sums`` (folds + 3, LANES) is scratch.
    """
    records, folds, ridges = len(inputs.observed), len(inputs.ends), out.status.shape[1]
    for b in range(-(-len(fits) * ridges // LANES)):
        # Sums are taken relative to the first estimate, so that they lose no digits.
        origin = load(raw, (b, 0))
        for s in range(len(inputs.lengths)):
            length = inputs.lengths[s]
            weight, share = 2.0 / (length + 1), splat(1.0 / length)
            value = errors = first = second = cross = splat(0.0)
            start = fold = 0
            for i in range(records):
                new = load(raw, (b, i)) - origin
                if inputs.fresh[i]:
                    start, value = i, new
                elif inputs.decays[s]:
                    value = fma(splat(1.0 - weight), value, splat(weight) * new)
                else:
                    old = load(raw, (b, max(i - length, start))) - origin
                    value = fma(new - old, share, value)
                error = value + origin - splat(inputs.observed[i])
                errors = fma(error, error, errors)
                first = first + value
                second = fma(value, value, second)
                cross = fma(value, splat(inputs.standardised[i]), cross)
                if i + 1 == inputs.ends[fold]:
                    store(sums, 3 + fold, errors)
                    fold += 1
            store(sums, 0, first)
            store(sums, 1, second)
            store(sums, 2, cross)

            for row in range(b * LANES, min((b + 1) * LANES, len(fits) * ridges)):
                lane, fit, k = row % LANES, fits[row // ridges], row % ridges
                mean = sums[0, lane] / records
                spread = sums[1, lane] - sums[0, lane] * mean
                varies = spread > records * (FLAT * (raw[b, 0, lane] + mean)) ** 2
                out.rmse[fit, k, s] = math.sqrt(sums[2 + folds, lane] / records)
                out.r[fit, k, s] = sums[2, lane] / math.sqrt(spread) if varies else math.nan
                for fold in range(folds - 1):
                    end = inputs.ends[fold]
                    rmse = math.sqrt(sums[3 + fold, lane] / end)
                    if not math.isnan(raw[b, end, lane]) and not out.earlier[fit, k, fold] <= rmse:
                        out.earlier[fit, k, fold] = rmse
