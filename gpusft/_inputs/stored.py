"""A user's array of any library, shape and layout, read in place and only where it is asked for."""

import math
from collections.abc import Iterator

import numpy as np

from .._arguments import INTEGER_LIMIT
from .._arrays import Array, UserArray
from .._backend import backend_of, is_array, to_host
from .arrays import is_irregular, offers, plain_array
from .lazy import LazyArray, filled, is_lazy

Box = tuple[slice, ...]

# One scattered read, over the same from memory.
_LIBRARY_COST = 8  # through a file format's library
_REQUEST_COST = 2000  # if each needs a request of its own


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Box]:
    """The few boxes that make up the positions from `start` to `stop` in C order."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        row, offset = divmod(start, inner)
        if offset == 0 and (rows := (stop - start) // inner):
            yield slice(row, row + rows), *(slice(0, side) for side in shape[1:])
            start += rows * inner
        else:
            end = min(stop - row * inner, inner)
            yield from ((slice(row, row + 1), *box) for box in boxes(shape[1:], offset, end))
            start = row * inner + end


def _kind(dtype: object) -> str:
    return dtype.kind if isinstance(dtype, np.dtype) else ""


class Stored:
    """Entries come as they are stored, on the device `home`, but with NaN for masked ones.

    `expected` says in an error what `a` should have been.
    """

    def __init__(self, a: UserArray, max_memory: int, expected: str) -> None:
        if fields := getattr(getattr(a, "dtype", None), "names", None):
            raise TypeError(
                f"a must be {expected}, got the fields {fields}. Take one of them, or join two as "
                "a[real] + 1j * a[imag]."
            )
        if offers(a, "toarray"):
            raise TypeError(f"a must be {expected}, got a sparse matrix. Pass a.toarray().")
        if is_array(a) and (is_irregular(a) or _kind(a.dtype) == "O"):
            a = plain_array(a)
        self.lazy = is_lazy(a)
        array: UserArray
        array = LazyArray(a, max_memory) if self.lazy else a if is_array(a) else plain_array(a)
        self.home = backend_of(array)
        xp, dtype = self.home.xp, array.dtype
        if not xp.isdtype(dtype, ("numeric", "bool")) or _kind(dtype) == "m":
            raise TypeError(f"a must be {expected}, got dtype {dtype}")
        self.shape: tuple[int, ...] = tuple(map(int, array.shape))
        self.size = math.prod(self.shape)
        if self.size > INTEGER_LIMIT:
            raise ValueError(f"a must have at most 2**62 entries, got shape {self.shape}")
        self.real = not xp.isdtype(dtype, "complex floating")
        self.whole_numbers = bool(xp.isdtype(dtype, ("integral", "bool")))
        double = float(np.finfo(np.float64).eps)
        self.precision = double if self.whole_numbers else max(float(xp.finfo(dtype).eps), double)
        """The machine epsilon of the entries."""
        self.masked = bool(np.ma.is_masked(array))
        if not (self.lazy or self.masked or self.home.owns(array)):
            array = to_host(array)
        # A subclass of NumPy's may index in its own way, as a matrix does.
        self._array: UserArray = (
            np.asarray(array) if isinstance(array, np.ndarray) and not self.masked else array
        )
        self.flat = self._as_vector()

    def _as_vector(self) -> UserArray | None:
        """A view in C order, where there is one."""
        array = self._array
        if self.lazy or self.masked:
            return None
        if len(self.shape) == 1:
            return array
        contiguous = getattr(getattr(array, "flags", None), "c_contiguous", False)
        return array.reshape(-1) if contiguous else None

    @property
    def read_cost(self) -> int:
        """Of a scattered entry, over that of one in memory."""
        if not self.lazy:
            return 1
        in_one_request = sum(side > 1 for side in self.shape[:-1]) == 0 or self._array.by_points
        return _LIBRARY_COST if in_one_request else _REQUEST_COST

    def first_masked(self) -> int:
        return int(np.ma.getmaskarray(self._array).argmax())

    def take(self, keys: Array) -> Array:
        """The entries at these positions in C order. Call it with `home` active."""
        if self.flat is not None:
            return self.home.take(self.flat, keys)
        if self.lazy:
            return self._array.take(keys)
        points = [keys // math.prod(self.shape[i + 1 :]) % n for i, n in enumerate(self.shape)]
        return self._plain(self._array[tuple(points)])

    def box(self, box: Box) -> Array:
        return self._plain(self._array[box])

    def _plain(self, values: UserArray) -> UserArray:
        return filled(values) if self.masked else values

    def stretch(self, part: slice) -> Array:
        """Consecutive entries in C order, which must not be overwritten. A vector takes a step."""
        if self.flat is not None:
            return self.flat[part]
        if len(self.shape) == 1:
            return self.box((part,))
        with self.home.activate():
            parts = map(self.box, boxes(self.shape, part.start, part.stop))
            return self.home.join(self.home.xp.reshape(box, (-1,)) for box in parts)
