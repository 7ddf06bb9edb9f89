"""What a transform returns: a series that knows how good it is."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy.linalg

from .._arguments import frozen
from .._backend import Backend
from .._inputs import Domain, Inputs, inputs_of
from . import plots
from .asking import Asking
from .bounds import ROUNDING, Errors, safety
from .per_output import PerOutput
from .questions import Runs, Surrogate, Uncertainty
from .record import HeldOut, Record
from .series import FourierSeries

DEFAULT_RTOL = 1e-8

RECORD = "samples", "error", "converged", "message", "history"


def relative_error(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The relative ℓ² distance: 0 if both are zero, and 1 if only the truth is."""
    norm, miss = (float(scipy.linalg.norm(a.ravel())) for a in (truth, truth - estimate))
    return miss / (norm or miss or 1.0)


def spread_errors(
    truth: np.ndarray, estimate: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """For ``(n, m)`` values, each output's RMS error over its standard deviation.

    It is 0 where both are rounding. A spread below rounding counts as rounding, so that missing
    a constant gives a large number. Without points, or with an estimate that is not finite, it is
    infinite.
    """
    if len(truth) == 0:
        return np.full(truth.shape[1], np.inf)
    truth, finite = truth + np.float64(0), np.isfinite(estimate).all(axis=0)
    estimate = np.where(finite, estimate, truth)
    # Scaling by a power of two is exact, and keeps squares from overflowing or vanishing.
    size = np.maximum(np.abs(truth).max(axis=0), np.abs(estimate).max(axis=0))
    scale = np.ldexp(1.0, -np.maximum(np.frexp(size)[1], -1021))
    truth, estimate = truth * scale, estimate * scale
    shifted = truth - truth[0]
    level, error, spread = (
        np.sqrt(np.average(np.abs(values) ** 2, axis=0, weights=weights))
        for values in (truth, truth - estimate, shifted - np.average(shifted, 0, weights))
    )
    rounding = ROUNDING * np.where(level > 0, np.maximum(level, 1e-150), 1.0)
    ratio = np.where(np.maximum(error, spread) <= rounding, 0, error / np.maximum(spread, rounding))
    return np.where(finite, ratio, np.inf)


class Result(Asking):
    """A `FourierSeries` with the record of the run that found it.

    `approximate`, `fit`, `sparse_fft` and the paper's algorithms return one. It is not meant to be
    built by hand.

    Attributes
    ----------
    samples : int
        Every point handed to the function, those that measured the errors included. For `fit` it
        is the number of rows, and for a vector the number of entries read, counting repeats.
    error : float
        The relative L² error on random points that the fit never saw. For a vector it is exact
        once every entry was read. A feature that no point meets is not in it.
    spread_error : float or ndarray of shape (m,)
        For each output, the RMS error over its standard deviation, which a large mean or a larger
        output does not hide. It is NaN if it was not measured.
    converged : bool
        Whether `error` is at most ``rtol``. Where none was given that is 1e-8, or for values of low
        precision in `sparse_fft` and the paper's algorithms, that precision. Three random
        points or fewer cannot show that. With a ``threshold``, it is whether the probability of
        crossing that is settled.
    message : str
        Why the run stopped, and what to try next.
    failed : ndarray of shape (n, d)
        The points where the function gave no finite value, which the fit left out.
    outliers : ndarray of shape (n,)
        The positions of the given rows that the fit did not trust, and left out. The errors are
        those of the other rows.
    """

    samples: int
    error: float
    spread_error: PerOutput
    converged: bool
    message: str
    failed: np.ndarray
    outliers: np.ndarray
    _history: np.ndarray  # rows of (samples, estimated error)
    _held_out: HeldOut
    _feared: np.ndarray
    _runs: Runs | None

    @property
    def inputs(self) -> Inputs | None:
        """The inputs' distribution, which serves as ``inputs=`` again. A box is uniform.

        It is None only after loading a file of an earlier release, which did not keep it.
        """
        return inputs_of(self._domain)

    @property
    def form(self) -> str:
        """ "series", or the coordinates that fit better, such as "log f, in turned log inputs".

        In another form, the values, gradients and statistics are those of the whole surrogate. The
        terms are then the leading ones of its expansion, and `to_series` gives their plain sum.
        """
        return "series"

    def to_series(self) -> FourierSeries:
        """Take the terms alone.

        Returns
        -------
        FourierSeries
            Their sum, on the same device. It equals the result if `form` is "series", and else
            approximates it. It carries no error, and its statistics take the inputs as independent.
        """
        series = object.__new__(FourierSeries)
        series._assemble(self._k, self._c, self._domain.joined_by(None))
        series._real, series._placed = self._real, self._placed
        series._output_names = self._output_names
        return series

    def _errors(self) -> Errors:
        spread = np.atleast_1d(self.spread_error)
        factor = safety(self._held_out.values.shape[1], bool((spread <= DEFAULT_RTOL).all()))
        error = max(self.error, self._feared.max())
        return Errors(error, np.where(self._feared > spread, self._feared, spread), factor)

    def _distances(self) -> np.ndarray:
        """Bounds on the errors of each output's mean and standard deviation, as ``(2, m)``."""
        return np.tile(self._errors().distance(*self._sizes()), (2, 1))

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        runs, error = self._runs, np.full(self._columns.shape[1], np.inf)
        if runs is None:
            error = self._errors()._replace(safety=1.0).distance(*self._sizes())
        return Uncertainty(self._surrogate, runs, error, self._held_out.values.shape[1])

    def _forget(self) -> None:
        """What it has worked out of its function and its record."""
        for name in ("_few", "_surrogate", "_uncertainty", "_integrals"):
            vars(self).pop(name, None)

    def _for_outputs(self, values: np.ndarray) -> PerOutput:
        return cast("PerOutput", float(values[0]) if self._c.ndim == 1 else values)

    @property
    def mean_error(self) -> PerOutput:
        """A bound on the error of `mean`: a number, or ``(m,)``. Infinite if nothing is known.

        It is the measured RMS error with a safety factor, and so holds even if the series is off
        to one side everywhere. The mean is usually much closer. The factor grows as the points
        that measured the error get fewer, and is infinite for three.
        """
        return self._for_outputs(self._distances()[0])

    @property
    def variance_error(self) -> PerOutput:
        """A bound on the error of `variance`: a number, or ``(m,)``. See `mean_error`."""
        distance, deviation = self._distances()[1], self._sizes()[1]
        return self._for_outputs(distance * (2 * deviation + distance))

    def _subject(self) -> plots.Subject:
        history = np.vstack([self._history, [self.samples, self.error]])
        subject = replace(super()._subject(), held_out=self._held_out, history=history)
        if self._domain.is_box or not (self._real and self._domain.has_marginals):
            return subject

        def quantiles(output: int, q: np.ndarray) -> np.ndarray:
            with self._home.activate(), np.errstate(all="ignore"):
                return self._distribution(0.95, rough=True).quantiles(output, q, rare=0.0)

        return replace(subject, shapley=self._effects, quantiles=quantiles)

    def _stored(self) -> dict[str, Any]:
        optional = self._runs.stored() if self._runs else {}
        return (
            super()._stored()
            | optional
            | {
                "samples": self.samples,
                "error": self.error,
                "spread_error": self.spread_error,
                "converged": self.converged,
                "message": self.message,
                "history": self._history,
                "failed": self.failed,
                "outliers": self.outliers,
                "feared_error": self._feared,
                "held_out": self._held_out.values,
                "held_out_outputs": self._held_out.outputs,
            }
        )

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        added = {1: (), 2: ("spread_error", "failed")}
        names = RECORD + added.get(int(stored["version"]), (*added[2], "outliers", "feared_error"))
        record = Record(**{name: stored[name] for name in names})
        if "runs_x" in stored:
            record = replace(
                record, runs=Runs.restored(stored, self._domain.dim, self._columns.shape[1])
            )
        self._keep(replace(record, output_names=self._output_names))
        if int(stored["version"]) > 1:
            arrays = stored["held_out"], stored["held_out_outputs"]
            self._held_out = HeldOut.checked(*arrays, self._columns.shape[1])

    def _keep(self, record: Record) -> None:
        dim = self._domain.dim
        spread = np.array(np.broadcast_to(record.spread_error, self._columns.shape[1]), np.float64)
        failed = np.array(() if record.failed is None else record.failed, np.float64)
        if failed.size and failed.shape[1:] != (dim,):
            raise ValueError(f"failed must have shape (n, {dim}), got {failed.shape}")
        self.samples, self.error = int(record.samples), float(record.error)
        self.converged, self.message = bool(record.converged), str(record.message)
        self.spread_error, self.failed = self._for_outputs(spread), frozen(failed.reshape(-1, dim))
        self.outliers = frozen(np.array(record.outliers, np.int64).ravel())
        self._feared = np.array(np.broadcast_to(record.feared_error, len(spread)), np.float64)
        self._history = np.array(record.history, np.float64).reshape(-1, 2)
        self._held_out = HeldOut.thinned(record.held_out, spread)
        self._runs, self._output_names = record.runs, record.output_names
        vars(self).pop("_uncertainty", None)

    def __repr__(self) -> str:
        error = "not measured" if math.isinf(self.error) else f"{self.error:.2e}"
        return (
            f"<Result: {self._summary()}, {self.samples:,} samples, error {error}. {self.message}>"
        )


def new_result(
    backend: Backend, domain: Domain, k: np.ndarray, c: np.ndarray, real: bool = False,
    record: Record | None = None,
) -> Result:  # fmt: skip
    """A result on the backend's device. Without a `record`, nothing of it is measured yet.

    If `real`, its values are the real part of the sum even where terms lack their conjugates.
    """
    result = object.__new__(Result)
    result._assemble(k, c, domain)
    result._real |= real
    result._move(backend)
    result._keep(record or Record(0, math.inf, False, ""))
    return result


def with_record(series: Result, record: Record) -> Result:
    """A result that shares the terms of `series`, on their device, and has this record."""
    result = object.__new__(type(series))
    vars(result).update(vars(series))
    result._keep(record)
    return result


def surrogate_of(result: Result) -> Surrogate:
    return result._surrogate
