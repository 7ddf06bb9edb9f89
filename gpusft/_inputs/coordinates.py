"""The map from one of the user's variables to the argument of its polynomials."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._backend import HOST, Backend, to_host


@dataclass(frozen=True, eq=False)
class Coordinate:
    """``t = gain·y + offset`` with ``y = warp((x - origin)/scale)``, and then a table, if any.

    The warp is ``"linear"``, ``"asinh"`` or ``"log"``. The logarithm takes `floor` in place of 0,
    so that the end of a support has a value; beyond that end it is NaN.

    A row of `table` is a piece ``(start, centre, radius, c_0, c_1, ...)``: from `start` on, t is
    replaced by ``Σ c_j s^j`` with ``s = (t - centre)/radius``. The first piece has no lower end.
    """

    warp: str = "linear"
    origin: float = 0.0
    scale: float = 1.0
    gain: float = 1.0
    offset: float = 0.0
    floor: float = 1.0
    table: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.warp not in ("linear", "asinh", "log"):
            raise ValueError(f"unknown warp {self.warp!r}")
        if not (np.isfinite(self.numbers).all() and self.scale != 0 and self.floor > 0):
            raise ValueError(f"invalid coordinate {self.numbers}")
        if (table := self.table) is not None and not (
            table.ndim == 2
            and table[:, 4:].size
            and np.isfinite(table).all()
            and (table[:, 2] > 0).all()
        ):
            raise ValueError("a table must be finite rows (start, centre, radius, c_0, c_1, ...)")

    @classmethod
    def of_interval(cls, low: float, high: float) -> "Coordinate":
        """The interval becomes [-1, 1]."""
        return cls("linear", low, (high - low) / 2, offset=-1.0)

    def spanning(self, low: float, high: float) -> "Coordinate":
        """Shifted and scaled, so that it runs from -1 at `low` to 1 at `high`."""
        first, last = to_host(self(HOST, np.array([low, high]))).tolist()
        gain, centre = 2 / (last - first), (first + last) / 2
        if self.table is None:
            return replace(self, gain=self.gain * gain, offset=(self.offset - centre) * gain)
        table = self.table.copy()
        table[:, 3] -= centre
        table[:, 3:] *= gain
        return replace(self, table=table)

    @property
    def is_linear(self) -> bool:
        return self.warp == "linear" and self.table is None

    def inverse(self, t: np.ndarray, low: float, high: float) -> np.ndarray:
        """By bisection, if it rises from `low` to `high`."""
        below, above = np.full(t.shape, low), np.full(t.shape, high)
        for _ in range(80):  # 53 bits, and more for a range of many decades
            middle = (below + above) / 2
            short = to_host(self(HOST, middle)) < t
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return above

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.origin, self.scale, self.gain, self.offset, self.floor

    def __call__(self, backend: Backend, x: Array) -> Array:
        t = self._warped(backend, self._reduced(backend, x))
        return t if self.table is None else _piecewise(backend, self.table, t, False)

    def slope(self, backend: Backend, x: Array) -> Array:
        """The derivative dt/dx."""
        xp, v = backend.xp, self._reduced(backend, x)
        one = xp.ones_like(v)
        run = one if self.warp == "linear" else v if self.warp == "log" else xp.hypot(one, v)
        slope = self.gain / run / self.scale
        if self.table is None:
            return slope
        return slope * _piecewise(backend, self.table, self._warped(backend, v), True)

    def _reduced(self, backend: Backend, x: Array) -> Array:
        xp, v = backend.xp, (x - self.origin) / self.scale
        if self.warp != "log":
            return v
        return xp.where(v == 0, self.floor, xp.where(v < 0, np.nan, v))

    def _warped(self, backend: Backend, v: Array) -> Array:
        y = v if self.warp == "linear" else getattr(backend.xp, self.warp)(v)
        return self.gain * y + self.offset


def _piecewise(backend: Backend, table: np.ndarray, t: Array, derivative: bool) -> Array:
    xp, columns = backend.xp, backend.asarray(table.T)
    piece = xp.searchsorted(columns[0, 1:], t, side="right")
    entries = xp.take(columns[1:, :], piece, axis=1)
    radius = entries[1, :]
    s, total = (t - entries[0, :]) / radius, xp.zeros_like(t)
    for power in reversed(range(derivative, table.shape[1] - 3)):
        c = entries[2 + power, :]
        total = total * s + (power * c if derivative else c)
    return total / radius if derivative else total
