"""Thrust's sorts, by NumPy. Their kernels are in the wheel as machine code only."""

import math

import numpy as np

from .device import card
from .native import view


def _begin(routine, items, itemsize):
    """Count the call, and take from the pool what a merge sort does: a copy of all that moves."""
    import cupy

    cupy.cuda.alloc(items * itemsize)
    card.call(routine, cupy.cuda.get_current_stream().ptr)


def sort(dtype, data, row_numbers, shape):
    _begin("sort", math.prod(shape), np.dtype(dtype).itemsize + 8 * bool(row_numbers))
    view(data, shape, dtype).sort(kind="stable")


def argsort(dtype, order, data, row_numbers, shape):
    _begin("argsort", math.prod(shape), np.dtype(dtype).itemsize + 8 + 8 * bool(row_numbers))
    values = view(data, shape, dtype)
    view(order, shape, np.int64)[...] = np.argsort(values, kind="stable")
    values.sort(kind="stable")  # Thrust sorts the data along with the indices


def lexsort(dtype, order, keys, count, length):
    _begin("lexsort", length, 8)
    view(order, length, np.int64)[...] = np.lexsort(view(keys, (count, length), dtype))


def install():
    from cupy.cuda import thrust

    thrust.sort, thrust.argsort, thrust.lexsort = map(card.timed, (sort, argsort, lexsort))
