"""Functions that have parameters, as a user would write them. It also serves ``--define``."""

import numpy as np

import wese_gpu

TRAIN = 30
AXES = {"representations": "Q", "statistics": "var,acf", "windows": 8, "samples": "64,96"}
AXES |= {"ridge": 1e-3, "smoothing": "1:2"}


def sea(seed=1):
    """Return a campaign whose echo, as Hs rises, grows a little and is less alike at a lag of 3."""
    random = np.random.default_rng(seed)
    hs = 2 + np.sin(np.arange(60) / (1 + seed) + seed)
    noise = random.standard_normal((60, 2 * 99)).view(complex)
    repeating = np.tile(random.standard_normal((60, 6)).view(complex), 32)
    iq = repeating / np.abs(repeating) + 0.15 * hs[:, None] * noise[:, :96]
    gains = (1 + 0.3 * hs) * random.lognormal(0, 0.2, 60)
    return wese_gpu.Campaign(iq * gains[:, None], hs)


SEA = sea()


def decorrelation(windows, axis, lag):
    products = windows[..., lag:] * windows[..., :-lag].conj()
    return 1 - np.abs(products.mean(axis)) / np.mean(np.abs(windows) ** 2, axis)


def root(records, power):
    return np.abs(records) ** power


def register():
    wese_gpu.register_statistic("acf", decorrelation, parameters={"lag": 1}, complex_windows=True)
    wese_gpu.register_representation("root", root, parameters={"power": 1.0})


if __name__ == "wese_definitions":
    register()
