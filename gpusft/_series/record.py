"""What a run tells its result about itself, and the part of that which the result keeps."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import frozen
from .questions import Runs

_MOST_POINTS = 300  # held-out points that are kept: a scatter plot gains nothing from more
_MOST_OUTPUTS = 6  # of those points: as many as colours tell apart


@dataclass(frozen=True, eq=False)
class Record:
    """The attributes of a `Result`, and what its plot shows. Arrays are on the host.

    Attributes
    ----------
    history : array_like of shape (rounds, 2)
        Rows of samples and estimated error.
    spread_error : float or array_like of shape (m,)
    failed : array_like of shape (n, d), optional
    held_out : pair of array_like of shape (n,) or (n, m), optional
        The true and the predicted values that measured the errors. Give all: the result thins them.
    feared_error : float or array_like of shape (m,)
        A spread error that was not measured, but that the bounds must allow for.
    runs : Runs, optional
        Without them, an interval has the same width at all points of the inputs.
    """

    samples: int
    error: float
    converged: bool
    message: str
    history: ArrayLike = ()
    spread_error: ArrayLike = math.nan
    failed: ArrayLike | None = None
    held_out: tuple[ArrayLike, ArrayLike] | None = None
    outliers: ArrayLike = ()
    feared_error: ArrayLike = 0.0
    runs: Runs | None = None
    output_names: tuple[str, ...] | None = None


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


class HeldOut(NamedTuple):
    """True and predicted `values` as ``(2, points, outputs)``, and which `outputs` those are."""

    values: np.ndarray
    outputs: np.ndarray

    @classmethod
    def thinned(cls, pair: tuple[ArrayLike, ArrayLike] | None, spread_error: np.ndarray) -> Self:
        """Keep outputs from the worst to the best, and points from the first to the last."""
        count = len(spread_error)
        if pair is None and count == 1:  # a sparse FFT would spend a tenth of its time below
            return cls(frozen(np.empty((2, 0, 1))), frozen(np.zeros(1, np.int64)))
        truth, predicted = map(np.asarray, (np.empty((0, count)),) * 2 if pair is None else pair)
        truth, predicted = (a[:, None] if a.ndim == 1 else a for a in (truth, predicted))
        if truth.shape != predicted.shape or truth.shape[1:] != (count,):
            raise ValueError(
                f"held_out must be two (n, {count}) arrays, got {truth.shape}, {predicted.shape}"
            )
        outputs = np.sort(np.argsort(-spread_error, kind="stable")[_evenly(count, _MOST_OUTPUTS)])
        kept = np.ix_(_evenly(len(truth), _MOST_POINTS), outputs)
        return cls.checked(np.stack([truth[kept], predicted[kept]]), outputs, count)

    @classmethod
    def checked(cls, values: np.ndarray, outputs: np.ndarray, count: int) -> Self:
        """For a series with `count` outputs."""
        values = np.array(values, np.complex128 if np.iscomplexobj(values) else np.float64)
        if values.ndim != 3 or len(values) != 2 or values.shape[2:] != outputs.shape:
            raise ValueError(f"held-out values of shape {values.shape} do not match their outputs")
        if not set(outputs.tolist()) <= set(range(count)):
            raise ValueError(f"held-out outputs {outputs} are not among {count}")
        return cls(frozen(values), frozen(outputs.astype(np.int64)))

    def of(self, output: int) -> "HeldOut":
        """Of one output only, or of none if that was not kept."""
        return HeldOut(
            self.values[:, :, self.outputs == output], self.outputs[self.outputs == output]
        )
