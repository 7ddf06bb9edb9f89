"""Pairs of points that share some inputs, and are otherwise independent given those."""

import numpy as np
import scipy.special

from ..._arrays import Array
from ..._backend import Backend, to_host


class Pairs:
    """Scores of points, and of partners that share the first inputs of each one's order.

    Arrays are ``(orders, points, ...)``. In the coordinates of an order's Cholesky factor, a point
    is its centre plus independent normal numbers, so a partner keeps the first and redraws the
    rest. Its centre is drawn by how well each explains what is shared.
    """

    def __init__(
        self, backend: Backend, factors: np.ndarray, centres: np.ndarray, picks: Array, own: Array,
        fresh: Array,
    ) -> None:  # fmt: skip
        self._backend, self._fresh, xp = backend, fresh, backend.xp
        self._factors, self._own, self._count = (
            backend.asarray(factors.swapaxes(1, 2)),
            own,
            len(centres),
        )
        if self._count > 1:
            self._centres = backend.asarray(
                np.linalg.solve(factors, centres.T[None]).swapaxes(1, 2)
            )
            self._picks = backend.asarray(scipy.special.ndtr(to_host(picks)))
            first = xp.astype(self._picks[..., 0] * self._count, xp.int64)
            self._own, self._done = own + self._centre(first), 0
            self._logs = backend.zeros((*own.shape[:2], self._count), xp.float64)

    def _centre(self, which: Array) -> Array:
        xp, (orders, _, size) = self._backend.xp, self._centres.shape
        at = (
            self._backend.clip(which, 0, self._count - 1)
            + self._count * self._backend.arange(0, orders)[:, None]
        )
        found = xp.take(xp.reshape(self._centres, (-1, size)), xp.reshape(at, (-1,)), axis=0)
        return xp.reshape(found, (*which.shape, size))

    def sharing(self, stop: int) -> Array:
        """The points themselves share all inputs. Any fewer must come in ascending order."""
        xp, rest, size = self._backend.xp, self._fresh, self._fresh.shape[2]
        if self._count > 1 and stop < size:
            for place in range(self._done, stop):
                self._logs -= (
                    self._own[:, :, place, None] - self._centres[:, None, :, place]
                ) ** 2 / 2
            self._done, top = stop, xp.max(self._logs, axis=2, keepdims=True)
            sums = xp.cumulative_sum(
                xp.exp(self._backend.clip(self._logs - top, -50.0, None)), axis=2
            )
            below = sums < self._picks[..., 1:] * sums[..., -1:]
            rest = rest + self._centre(xp.sum(xp.astype(below, xp.int64), axis=2))
        shared = self._backend.arange(0, size) < stop
        return xp.where(shared, self._own, rest) @ self._factors
