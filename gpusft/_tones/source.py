"""The rows of a user's array along one axis."""

import math
from typing import NoReturn

import numpy as np

from .._arrays import Array
from .._backend import Backend, Times, to_host
from .._errors import SampleError
from .._inputs import Stored, boxes
from .._sampling import widened


class Source:
    """Rows are numbered in the C order of the other axes, whose sides are `shape`."""

    def __init__(self, backend: Backend, stored: Stored, axis: int, omit: bool) -> None:
        self.backend, self.stored, self._axis, self._omit = backend, stored, axis, omit
        self.length, self.real = stored.shape[axis], stored.real
        self.shape = stored.shape[:axis] + stored.shape[axis + 1 :]
        self._step = math.prod(stored.shape[axis + 1 :])
        self.samples = 0
        if stored.masked and not omit:  # whether or not a seed would lead there
            self._refuse("masked", stored.first_masked())

    def _keys(self, rows: np.ndarray) -> np.ndarray:
        """Of each row's first entry."""
        return np.asarray(rows // self._step * (self._step * self.length) + rows % self._step)

    def whole(self, rows: np.ndarray) -> Array:
        """All entries of ascending rows, as float64 or complex128. They may be the user's own."""
        home, axis, parts = self.stored.home, self._axis, []
        order = (*(i for i in range(len(self.stored.shape)) if i != axis), axis)
        with home.activate():
            for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
                for box in boxes(self.shape, int(run[0]), int(run[-1]) + 1):
                    raw = self.stored.box((*box[:axis], slice(0, self.length), *box[axis:]))
                    parts.append(
                        home.xp.reshape(home.xp.permute_dims(raw, order), (-1, self.length))
                    )
            raw = home.join(parts)
        self.samples += len(rows) * self.length
        return widened(self.backend, raw, self.real)

    def at(self, rows: np.ndarray, times: Times) -> Array:
        """The same entries of each row."""
        home, index = self.stored.home, times.in_row
        with home.activate():
            keys = home.asarray(self._keys(rows)[:, None]) + home.asarray(index * self._step)
            raw = self.stored.take(home.xp.reshape(keys, (-1,)))
        self.samples += len(rows) * len(index)
        return self.backend.xp.reshape(widened(self.backend, raw, self.real), (len(rows), -1))

    def gaps(self, raw: Array, rows: np.ndarray, times: Times) -> Array:
        """Where these entries are missing. Any other that is not finite is refused."""
        xp = self.backend.xp
        missing, bad = xp.isnan(raw), ~xp.isfinite(raw)
        bad = xp.reshape(bad & ~missing if self._omit else bad, (-1,))
        if xp.any(bad):
            row, j = divmod(int(xp.nonzero(bad)[0][0]), times.count)
            value = to_host(raw[row, j : j + 1])[0]
            self._refuse(str(value), int(self._keys(rows)[row] + times.in_row[j] * self._step))
        result: Array = missing
        return result

    def _refuse(self, what: str, key: int) -> NoReturn:
        index = tuple(map(int, np.unravel_index(key, self.stored.shape)))
        remedy = 'With nan_policy="omit" that is a missing entry.'
        if "inf" in what and "nan" not in what:
            remedy = 'To leave such entries out, set them to NaN and give nan_policy="omit".'
        raise SampleError(f"a is {what} at index {index if len(index) > 1 else index[0]}. {remedy}")
