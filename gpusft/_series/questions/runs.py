"""What a result keeps of its runs, to tell how good it is at any point."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from ..blend import Stored, checked

_MOST = 400  # runs, and tested points: each point of an interval costs their square


class Test(NamedTuple):
    """The ``(h, m)`` misses of a fit at new points `x`, and which runs it had `seen`."""

    x: np.ndarray
    misses: np.ndarray
    seen: np.ndarray


def _evenly(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST)).round().astype(np.int64)


@dataclass(frozen=True, eq=False)
class Runs:
    """Some of the runs `x` and `y` that the result has fitted, and the tests of earlier fits."""

    x: np.ndarray  # (n, d)
    y: np.ndarray  # (n, m)
    seen: np.ndarray  # (tests, n)
    tested: np.ndarray  # (h, d)
    misses: np.ndarray  # (h, m)
    test: np.ndarray  # (h,): the row of `seen` for each
    extremes: np.ndarray  # (2, m): the least and the most of all runs, also of those not fitted

    @classmethod
    def of(
        cls, x: np.ndarray, y: np.ndarray, tests: Sequence[Test], others: np.ndarray | None = None
    ) -> Self | None:
        """`others` are values that were not fitted. None if complex, or a test saw no runs."""
        kept = _evenly(len(x))
        seen = np.array([test.seen[kept] for test in tests], bool).reshape(len(tests), len(kept))
        misses = np.vstack([y[:0], *(test.misses for test in tests)])
        if len(x) < 2 or np.imag(y).any() or np.imag(misses).any() or not seen.any(axis=1).all():
            return None
        tested, some = np.vstack([x[:0], *(test.x for test in tests)]), _evenly(len(misses))
        test = np.repeat(np.arange(len(tests)), [len(test.x) for test in tests])
        misses = np.nan_to_num(np.real(misses[some]), nan=np.inf)
        values = np.real(y if others is None else np.vstack([y, others]))
        extremes = np.array([values.min(axis=0), values.max(axis=0)])
        return cls(x[kept], np.real(y[kept]), seen, tested[some], misses, test[some], extremes)

    def stored(self) -> dict[str, np.ndarray]:
        return {f"runs_{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def restored(cls, arrays: Stored, dim: int, outputs: int) -> Self:
        x, tested = (checked(arrays, name, None, dim) for name in ("runs_x", "runs_tested"))
        seen = checked(arrays, "runs_seen", None, len(x), dtype=bool)
        test = checked(arrays, "runs_test", len(tested), dtype=int)
        if len(x) < 2 or not seen.any(axis=1).all() or ((test < 0) | (test >= len(seen))).any():
            raise ValueError("the runs do not match their tests")
        y, misses = (
            checked(arrays, "runs_y", len(x), outputs),
            checked(arrays, "runs_misses", len(tested), outputs),
        )
        return cls(x, y, seen, tested, misses, test, checked(arrays, "runs_extremes", 2, outputs))
