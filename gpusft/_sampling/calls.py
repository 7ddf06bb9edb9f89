"""Cutting a block of points into calls of the function that fit in memory."""

from collections.abc import Callable
from itertools import pairwise

from .._arrays import Array
from .._backend import Backend
from .names import Names
from .values import Function, call

MOST_POINTS = 2**17
"""In one call. That fills any GPU, and leaves `f` a few thousand bytes a point on a small one."""


def out_of_memory(error: Exception) -> bool:
    """NumPy and CuPy raise a MemoryError. PyTorch's is a RuntimeError."""
    return isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"


def cut(start: int, stop: int, step: int, dim: int, opening: bool) -> list[slice]:
    """Rows for vectorized calls of about `step` points.

    A function of one point that indexes ``x[0], …, x[d - 1]`` returns d values. That would pass
    for a batch of d points, so there are none; and on fewer than d it would raise its own
    IndexError before its shape could be checked, so the `opening` call of a run has more.
    """
    edges = {*range(start, stop, step), stop}
    if dim > 1:
        if opening:
            edges -= set(range(start + 1, min(start + dim + 1, stop)))
        edges |= {edge + 1 for edge, end in pairwise(sorted(edges)) if end - edge == dim}
    return [slice(a, b) for a, b in pairwise(sorted(edges))]


class Caller:
    """Calls the function in this thread. After it runs out of memory, all calls are smaller."""

    def __init__(self, f: Function, backend: Backend, vectorized: bool) -> None:
        self._f, self._backend, self._vectorized = f, backend, vectorized
        self._step = MOST_POINTS

    def run(
        self,
        x: Array,
        again: Callable[[], Array],
        deliver: Callable[[int, Array, Names], None],
        opening: bool = False,
        copy: bool = True,
    ) -> None:
        """Deliver (first row, values, names) after each call. `again` makes `x` anew.

        Without `copy`, the values last only until `deliver` returns.
        """
        (count, dim), done = x.shape, 0
        if not self._vectorized:
            for row in range(count):
                deliver(row, *call(self._f, self._backend, x[row : row + 1, :], False))
            return
        while done < count:
            for rows in cut(done, count, self._step, dim, opening):
                if (found := self._attempt(x[rows, :], copy)) is None:
                    del x  # the failed call may have written over it
                    x, opening = again(), False
                    break
                deliver(done, *found)
                done = rows.stop

    def _attempt(self, x: Array, copy: bool) -> tuple[Array, Names] | None:
        """None if memory ran out. By then the traceback has let go of the function's arrays."""
        try:
            return call(self._f, self._backend, x, True, copy)
        except Exception as error:
            if x.shape[0] == 1 or not out_of_memory(error):
                raise
        self._step = x.shape[0] // 2
        return None
