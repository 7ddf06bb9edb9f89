"""The questions that a `Result` answers: checking their arguments, and shaping their answers."""

import reprlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import real
from .._arrays import Array
from .._backend import Backend, backend_of, spans, to_host
from .._errors import AssumptionWarning
from .._inputs import TableLike, beyond_support, columns_of, warn_caller
from . import sensitivity
from .bounds import is_flat
from .questions import Distribution, Estimate, Surrogate, Uncertainty
from .series import FourierSeries

_LEAST_TAIL = 1e-12


def _reals(name: str, value: object) -> np.ndarray:
    try:
        array = np.asarray(to_host(value))
    except ValueError:
        array = np.empty(0, object)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array, got {reprlib.repr(value)}")
    return array.astype(float)


def by_name(value: Any) -> Any:
    """A labelled row, such as a Series, as a mapping. Anything else stays as it is."""
    row = None if isinstance(value, Mapping | list) else columns_of(value)
    is_named = row is not None and row.has_text and np.ndim(value) == 1
    return {label: row.get(label) for label in row.labels} if row and is_named else value


def for_outputs(
    name: str, value: object, outputs: int, names: tuple[str, ...] | None
) -> np.ndarray:
    """``(..., outputs)`` numbers. A mapping goes by the `names`. None, or a lack, gives NaN."""
    if isinstance(value, Mapping):
        for key in (key for key in value if key not in (names or ())):
            known = f"are {reprlib.repr(list(names))}" if names else "have no names"
            raise ValueError(f"{name} names {key!r}, but the outputs {known}")
        value = [value.get(key, np.nan) for key in names or range(outputs)]
    if isinstance(value, list | tuple):
        value = [np.nan if entry is None else entry for entry in value]
    array = _reals(name, value)
    if array.shape[-1:] not in ((), (1,), (outputs,)):
        raise ValueError(
            f"{name} must be a number, or have one for each of {outputs} outputs along its last "
            f"axis, got shape {array.shape}"
        )
    return np.broadcast_to(array, (*array.shape[:-1], outputs))


def _leaves_out(limits: object) -> bool:
    """Whether some outputs may have none."""
    listed = isinstance(limits, list | tuple) and any(entry is None for entry in limits)
    return listed or isinstance(limits, Mapping)


class Asking(FourierSeries):
    """A part of `Result`, which supplies the `_uncertainty` and the record."""

    samples: int
    outliers: np.ndarray

    @property
    def _uncertainty(self) -> Uncertainty:
        raise NotImplementedError

    @property
    def _home(self) -> Backend:
        return backend_of(self.coefficients)

    @property
    def _active(self) -> np.ndarray:
        return np.asarray(self._k.any(axis=0))

    def _typed(
        self, values: Callable[[Backend, Array], Array]
    ) -> Callable[[Backend, Array], Array]:
        def typed(backend: Backend, x: Array) -> Array:
            found = values(backend, x)
            is_complex = found.dtype == backend.xp.complex128
            return backend.xp.real(found) if self._real and is_complex else found

        return typed

    @cached_property
    def _surrogate(self) -> Surrogate:
        k, c = self._orthonormal()
        mean = c[~k.any(axis=1)].sum(axis=0)
        return Surrogate(
            self._domain, self._typed(self._values), self._size, self._active,
            mean.real if self._real else mean, sensitivity.sizes(k, c)[1],
        )  # fmt: skip

    def _warn_of_support(self, x: Array) -> None:
        domain = self._domain
        points = to_host(x)
        if domain.has_marginals:
            finite = np.where(np.isfinite(points), points, domain.ranges[:, 0])
            outside = beyond_support(finite, domain) & ~domain.periodic
        else:
            outside = ((points < domain.low) | (points > domain.high)) & ~domain.periodic
        for row, column in np.argwhere(outside)[:1].tolist():
            warn_caller(
                f"{int(outside.any(axis=1).sum()):,} of {len(points):,} points lie outside the "
                f"inputs' support, the first with {points[row, column]:.8g} in column "
                f"{domain.names[column] if domain.names else column!r}. The surrogate "
                "extrapolates there, and even its interval is a guess.",
                AssumptionWarning,
            )

    def predict(self, x: TableLike, level: float = 0.95) -> Estimate:
        """Evaluate the surrogate, with an interval for `f` at each point.

        The intervals are calibrated on the runs that were held out, and include any noise in `f`.
        They are wider where the runs are sparse or `f` is rough, and infinite if three points or
        fewer measured the error. They cannot know of a feature that no run has met.

        Parameters
        ----------
        x : array_like of shape (..., d), table or labelled row
            Points, as for calling the result.
        level : float, default 0.95
            The share of new points of the inputs at which the interval should hold.

        Returns
        -------
        Estimate
            Three arrays of shape (...), or (..., m) for m outputs, on the device of `x`. For
            complex values, the bounds hold for the real and for the imaginary parts.

        Warns
        -----
        UserWarning
            If a point lies outside the inputs' support.
        """
        level, (backend, points, shape) = real("level", level, 0, 1), self._points(x)
        xp, uncertainty, parts = backend.xp, self._uncertainty, []
        self._check_labels(backend, points)
        self._warn_of_support(points)
        step = backend.block_bytes // (8 * (points.shape[1] + self._columns.shape[1]))
        with backend.activate(), np.errstate(all="ignore"):
            for part in spans(points.shape[0], step) or [slice(0)]:
                values = self._surrogate.values(backend, points[part, :])
                width = uncertainty.at(backend, points[part, :], values, level).total
                if not self._real:
                    width = xp.astype(backend.clip(width, None, 1e300), xp.complex128) * (1 + 1j)
                parts.append((values, values - width, values + width))
            joined = map(backend.join, zip(*parts, strict=True))
            return Estimate(*(self._shaped(backend, a, shape) for a in joined))

    def _distribution(self, level: float, rough: bool = False) -> Distribution:
        if not self._real:
            raise ValueError(
                "Complex values have no order. Fit their real part or their magnitude."
            )
        level = real("level", level, 0, 1)
        return Distribution(
            self._home, self._surrogate, self._uncertainty, level, self.samples, rough
        )

    def _estimate(self, found: np.ndarray) -> Estimate:
        """From ``(3, ..., m)`` numbers."""
        found = found[..., 0] if self._c.ndim == 1 else found
        return Estimate(*(found.tolist() if found.ndim == 1 else found))

    def quantile(self, q: ArrayLike, level: float = 0.95) -> Estimate:
        """Estimate quantiles of the output under the inputs' distribution.

        Parameters
        ----------
        q : float or array_like
            The probabilities, between 1e-12 and 1 − 1e-12.
        level : float, default 0.95
            That of the intervals, which include the surrogate's error and the sampling's.

        Returns
        -------
        Estimate
            On the host, shaped like `q`, with a last axis for m outputs. It repeats exactly.
        """
        shares = _reals("q", q)
        if not ((shares >= _LEAST_TAIL) & (shares <= 1 - _LEAST_TAIL)).all():
            raise ValueError(f"q must lie between 1e-12 and 1 - 1e-12, got {reprlib.repr(q)}")
        with self._home.activate(), np.errstate(all="ignore"):
            distribution, outputs = self._distribution(level), self._columns.shape[1]
            found = [distribution.quantiles(j, shares.ravel()) for j in range(outputs)]
        return self._estimate(np.stack(found, axis=-1).reshape(3, *shares.shape, outputs))

    def _limits(self, name: str, value: object, default: float) -> np.ndarray:
        if value is None:
            return np.full(1, default)
        if self._c.ndim == 1 and not isinstance(value, Mapping):
            value = _reals(name, value)[..., None]
        limits = for_outputs(name, value, self._columns.shape[1], self._output_names)
        if np.isnan(limits).any() and not _leaves_out(value):
            raise ValueError(f"{name} must not be NaN, got {reprlib.repr(value)}")
        return np.where(np.isnan(limits), default, limits)

    def probability(self, *, above: Any = None, below: Any = None, level: float = 0.95) -> Estimate:
        """Estimate the probability that the output is above or below a limit, or between two.

        Where the runs cannot settle it, the bounds are wide; ``approximate(..., threshold=...)``
        aims the runs so that they do. If the limit lies far beyond all runs, the upper bound is
        the share of the inputs that they could have missed.

        Parameters
        ----------
        above, below : float, array_like or mapping, optional
            Give one or both. For m outputs, the last axis has a limit for each, or a mapping has
            them by name. An output with None, or without any limit, gets NaN.
        level : float, default 0.95
            That of the intervals, which include the surrogate's error and the sampling's.

        Returns
        -------
        Estimate
            On the host, shaped like the limits, with a last axis for m outputs. It repeats exactly.
        """
        if above is None and below is None:
            raise TypeError("probability needs a limit: give above=, below= or both")
        above, below = by_name(above), by_name(below)
        ends = self._limits("above", above, -np.inf), self._limits("below", below, np.inf)
        lows, highs = np.broadcast_arrays(*ends)
        if above is not None and below is not None and (lows >= highs).any():
            raise ValueError(
                f"no value is above {above} and below {below}. For one or the other, ask for "
                "each and add them."
            )
        found = np.full((*lows.shape, 3), np.nan)
        unnamed, untrusted = (
            _leaves_out(above) or _leaves_out(below),
            len(self.outliers) / max(self.samples, 1),
        )
        with self._home.activate(), np.errstate(all="ignore"):
            distribution = self._distribution(level)
            for at, low in np.ndenumerate(lows):
                if np.isfinite([low, highs[at]]).any():
                    found[at] = distribution.probability(
                        at[-1], float(low), float(highs[at]), untrusted
                    )
                elif not unnamed:
                    found[at] = low < highs[at]
        return self._estimate(np.moveaxis(found, -1, 0))

    def _shapley(self) -> np.ndarray:
        """The ``(d, m)`` variances that the inputs get, in any unit for each output."""
        return sensitivity.shapley(*self._orthonormal())

    def _effects(self) -> np.ndarray:
        variances = np.maximum(self._shapley(), 0) * ~is_flat(*self._sizes())
        return np.asarray(variances / np.maximum(variances.sum(axis=0), 1e-300))

    def shapley(self) -> np.ndarray:
        """Compute the Shapley effects: each input's fair share of the variance.

        Inputs share alike in what they explain only together, through interaction or dependence.
        So the effects sum to 1 even where Sobol indices do not. They are the surrogate's own: exact
        for a series of independent inputs, and otherwise sampled, to about 0.005.

        Returns
        -------
        ndarray of shape (d,), or (d, m) for m outputs
            On the host. An output that does not vary has zeros.
        """
        effects = self._effects()
        return effects[:, 0] if self._c.ndim == 1 else effects
