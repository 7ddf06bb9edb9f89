"""Independent truth, and small helpers."""

import itertools
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import numpy as np

import gpusft
from gpusft._backend import to_host
from gpusft._backend.cpu import compiled
from gpusft._backend.cpu.compiled import background

CROSS = gpusft.HyperbolicCross(10, 33)


def direct(k, c, x):
    return np.exp(2j * np.pi * (np.asarray(x) @ np.asarray(k).T)) @ c


def plain(f):
    """Hide everything but the values."""
    return lambda x: f(x)


def terms(series):
    series = series.to_numpy()
    return dict(zip(map(tuple, series.frequencies.tolist()), series.coefficients, strict=True))


def assert_same_terms(found, expected, tolerance=1e-9):
    found, expected = terms(found), terms(expected)
    assert found.keys() == expected.keys()
    scale = max((np.abs(c).max() for c in expected.values()), default=0)
    assert all(np.abs(found[k] - c).max() <= tolerance * scale for k, c in expected.items())


def distance(found, expected):
    """The ℓ² distance of two dicts of terms."""
    return np.linalg.norm([found.get(k, 0) - expected.get(k, 0) for k in found | expected])


def members(space):
    """By trying the whole bounding box."""
    box = np.array(list(itertools.product(*map(range, space.lower, space.upper + 1))))
    return box[space.contains(box)]


@contextmanager
def peak_memory():
    """After the block, ``.bytes`` is the most that it held.

    Earlier tests decide when small jobs have earned the kernels, and when a child's code arrives.
    Both take megabytes, so neither may happen within the block.
    """
    peak = SimpleNamespace()
    background.stop()
    with mock.patch.object(compiled, "_load_in_steps", lambda name, steps: None):
        tracemalloc.start()
        try:
            yield peak
            peak.bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


class Recorder:
    """A black box that keeps the points it was given."""

    def __init__(self, f):
        self._f, self.batches = f, []

    def __call__(self, x):
        self.batches.append(np.atleast_2d(to_host(x)).copy())
        return self._f(x)

    @property
    def points(self):
        return np.vstack(self.batches)

    @property
    def count(self):
        return sum(map(len, self.batches))
