"""Rows with known tones. Frequencies are in bins: cycles in the row."""

import numpy as np

from gpusft import find_tones

N = 4096


def wave(bins, phase=0.3, length=N):
    return np.cos(2 * np.pi * bins * np.arange(length) / length + phase)


def rows_of(bins, c, length=N, real=True):
    """From ``(..., tones)`` arrays."""
    t = np.arange(length) / length
    tones = zip(np.moveaxis(bins, -1, 0), np.moveaxis(c + 0 * bins, -1, 0), strict=True)
    total = sum(size[..., None] * np.exp(2j * np.pi * f[..., None] * t) for f, size in tones)
    return total.real.copy() if real else total


def spread(rows, count, length=N, real=True, seed=0):
    """Random tones of size 1, one in each of equal bands."""
    rng, (low, high) = np.random.default_rng(seed), (0 if real else -length / 2, length / 2)
    bins = low + (np.arange(count) + rng.uniform(0.25, 0.75, (rows, count))) * (high - low) / count
    return bins, np.exp(2j * np.pi * rng.random((rows, count)))


def noise(shape, real=True, seed=1):
    parts = np.random.default_rng(seed).normal(size=(2, *np.atleast_1d(shape)))
    return parts[0] if real else (parts[0] + 1j * parts[1]) / 2**0.5


def in_bins(a, count=None, **options):
    return find_tones(a, count, **{"rate": a.shape[-1], "rng": 0} | options).to_numpy()


def by_frequency(tones, *names):
    order = np.argsort(tones.frequencies, axis=-1)
    return [np.take_along_axis(getattr(tones, name), order, axis=-1) for name in names]


def true_error(tones, a):
    misses = np.abs(tones(np.arange(a.shape[-1]) / a.shape[-1]) - a)
    return np.sqrt(np.nanmean(misses**2, axis=-1)) / np.nanstd(a, axis=-1)
