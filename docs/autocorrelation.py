import numpy as np

import wese_gpu


def decorrelation(windows, axis, lag):
    products = windows[..., lag:] * windows[..., :-lag].conj()
    power = np.mean(np.abs(windows) ** 2, axis)
    return 1 - np.abs(products.mean(axis)) / np.maximum(power, 1e-300)


wese_gpu.register_statistic("acf", decorrelation, parameters={"lag": 1}, complex_windows=True)
