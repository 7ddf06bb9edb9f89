"""Find the few frequencies of a function of ten variables, among 45 million."""

import numpy as np

import gpusft


def f(x):
    waves = np.cos(2 * np.pi * (3 * x[:, 0] - 5 * x[:, 4])) + np.sin(2 * np.pi * 16 * x[:, 9]) / 4
    return 2 + waves


result = gpusft.approximate(f, gpusft.HyperbolicCross(10, 33), rng=0)
print(result)
for k, c in zip(result.frequencies, result.coefficients, strict=True):
    print(k, np.round(c, 12))
print(f"mean {result.mean:.6f}, variance {result.variance:.6f}")
