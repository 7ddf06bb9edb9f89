"""Arrays that only offer indexing, such as those of h5py and Zarr."""

import math
import sys
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._arrays import UserArray
from .._backend import is_array, spans, to_host

_BATCH = 1024
"""Indices in one list. HDF5 takes longer for each as their number grows."""

_REFUSALS = TypeError, IndexError, ValueError, NotImplementedError

Points = tuple[np.ndarray, ...]
"""A list of indices for each axis."""


def is_lazy(a: object) -> bool:
    """A Series of pandas or Dask looks the same, but indexes by label."""
    indexable = hasattr(a, "shape") and hasattr(a, "__getitem__") and not hasattr(a, "to_frame")
    deferred = not is_array(a) or hasattr(a, "compute")  # as Dask's arrays are
    return indexable and deferred and isinstance(getattr(a, "dtype", None), np.dtype)


def filled(values: UserArray) -> np.ndarray:
    """With NaN for masked entries, which netCDF gives where a value is missing."""
    if np.ma.is_masked(values := to_host(values)):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return np.asarray(values)


class LazyArray:
    """Takes any indices, and asks the array for sorted, distinct ones, a few chunks at a time."""

    def __init__(self, array: UserArray, max_memory: int) -> None:
        self._array, self._takes_lists = array, True
        self.shape, self.dtype = tuple(map(int, array.shape)), array.dtype
        self._stretch = math.prod(self.shape)
        """A request stays within so many entries, as each chunk that it touches is unpacked."""
        match getattr(array, "chunks", None):
            case (int(depth), *_):
                layer = max(depth * math.prod(self.shape[1:]), 1)
                self._stretch = layer * max(max_memory // (8 * layer * self.dtype.itemsize), 1)

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        return filled(self._array[box[0] if len(box) == 1 else box])

    def take(self, keys: np.ndarray) -> np.ndarray:
        """The entries at these positions in C order."""
        distinct, inverse = np.unique(keys, return_inverse=True)
        groups = np.split(distinct, np.flatnonzero(np.diff(distinct // self._stretch)) + 1)
        read = self.by_points or self._by_rows
        parts = [read(np.unravel_index(group, self.shape)) for group in groups if len(group)]
        return np.concatenate([np.empty(0, self.dtype), *parts])[inverse]

    @cached_property
    def by_points(self) -> Callable[[Points], np.ndarray] | None:
        """The array's own way to read scattered entries of several axes at once, if it has one."""
        array = self._array
        if len(self.shape) == 1:
            return None
        if "h5py" in sys.modules and isinstance(array, sys.modules["h5py"].Dataset):
            return self._from_hdf5
        indexer: UserArray = getattr(array, "vindex", array)  # Zarr and Dask
        try:  # netCDF and xarray would give the product of the lists
            pointwise = np.shape(indexer[(np.zeros(2, np.int64),) * len(self.shape)]) == (2,)
        except _REFUSALS:
            return None
        return (lambda points: filled(indexer[points])) if pointwise else None

    def _from_hdf5(self, points: Points) -> np.ndarray:
        """Only h5py's low-level interface selects points without a mask of the whole array."""
        space, out = self._array.id.get_space(), np.empty(len(points[0]), self.dtype)
        space.select_elements(np.stack(points, axis=1).astype(np.uint64))
        self._array.id.read(sys.modules["h5py"].h5s.create_simple(out.shape), space, out)
        return out

    def _by_rows(self, points: Points) -> np.ndarray:
        *leading, last = points
        opens = np.flatnonzero(np.diff(np.ravel_multi_index(points, self.shape) - last)) + 1
        parts = []
        for start, row in zip([0, *opens], np.split(last, opens), strict=True):
            box = tuple(slice(int(axis[start]), int(axis[start]) + 1) for axis in leading)
            parts += [self._in_row(box, row[part]) for part in spans(len(row), _BATCH)]
        return np.concatenate(parts)

    def _in_row(self, box: tuple[slice, ...], index: np.ndarray) -> np.ndarray:
        if self._takes_lists:
            try:
                return filled(self._array[(*box, index) if box else index]).reshape(-1)
            except _REFUSALS:
                self._takes_lists = False  # any other cause will show again
        return np.concatenate([self[*box, slice(i, i + 1)].reshape(-1) for i in index.tolist()])
