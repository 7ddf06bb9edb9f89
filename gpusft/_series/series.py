"""`FourierSeries`."""

import copy
import math
import os
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import frozen, integer, integers
from .._arrays import Array, UserArray
from .._backend import HOST, Backend, LineBatch, backend_of, to_host
from .._inputs import Domain, DomainLike, PeriodicLike, TableLike, any_points, unknown_position
from . import evaluation, few, files, plots, sensitivity
from .algebra import Terms
from .arithmetic import Algebra
from .bounds import Errors
from .groups import Groups
from .per_output import PerOutput
from .terms import is_conjugate_symmetric, leading_sign, magnitudes, merged, real_part, shared

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FourierSeries(Algebra["FourierSeries"]):
    """A function of d variables, as the sum of ``c_k·exp(2πi k·x)`` over a list of frequencies k.

    Parameters
    ----------
    frequencies : array_like of shape (terms, d)
        The integer vectors k. The coefficients of repeated rows are added.
    coefficients : array_like of shape (terms,) or (terms, m)
        The numbers c_k, with a column for each of m outputs. The series lives on their device.
    domain : array_like of shape (d, 2), optional
        The ``(low, high)`` of each variable, which is mapped to ``[0, 1]``.
    periodic : bool or sequence of d bools, default True
        A variable that is not periodic has the Chebyshev polynomial ``T_k(2x - 1)`` in place of
        ``exp(2πi k x)``, and its k is a degree.

    Notes
    -----
    Values are real if the coefficients are exactly conjugate-symmetric. They are computed on the
    device of the points. A series pickles as NumPy arrays, so it opens where there is no GPU.

    Series of the same variables and bases add, subtract and multiply, and combine with a number or
    with an array that has one for each output. That gives a plain series on their device.

    In a series that was fitted with ``inputs``, k is the degree of a function that is orthonormal
    for the variable's distribution. Its frequencies and coefficients alone do not rebuild it.

    Examples
    --------
    >>> cosine = FourierSeries([[1, 0], [-1, 0]], [0.5, 0.5])
    >>> cosine([[0.0, 0.3], [0.5, 0.3]])
    array([ 1., -1.])
    >>> float(cosine.variance)
    0.5
    """

    _output_names: tuple[str, ...] | None = None

    def __init__(
        self,
        frequencies: ArrayLike | UserArray,
        coefficients: ArrayLike | UserArray,
        *,
        domain: DomainLike | None = None,
        periodic: PeriodicLike = True,
    ) -> None:
        k = integers("frequencies", to_host(frequencies), 2)
        self._assemble(k, coefficients, Domain(k.shape[1], domain, periodic))

    def _assemble(
        self,
        frequencies: ArrayLike | UserArray,
        coefficients: ArrayLike | UserArray,
        domain: Domain,
    ) -> None:
        k = integers("frequencies", to_host(frequencies), 2)
        try:
            c = np.array(to_host(coefficients), np.complex128)
        except (TypeError, ValueError):
            raise TypeError(f"coefficients must be numbers, got {coefficients!r}") from None
        if c.ndim not in (1, 2) or len(c) != len(k) or 0 in (*c.shape[1:], k.shape[1]):
            raise ValueError(
                f"coefficients of shape {c.shape} do not match frequencies of shape {k.shape}"
            )
        if not np.isfinite(c).all():
            raise ValueError(f"coefficients must be finite, got {c[~np.isfinite(c)][0]}")
        self._domain = domain
        if (lowest := k[:, ~self._domain.periodic].min(initial=0)) < 0:
            raise ValueError(f"frequencies of non-periodic variables are degrees, got {lowest}")
        if (beyond := k > domain.highest).any():
            ell = int(beyond.any(axis=0).argmax())
            raise ValueError(
                f"variable {ell} has degrees up to {domain.highest[ell]}, got {k[:, ell].max()}"
            )
        self._hold(*merged(k, c), backend_of(coefficients))

    def _hold(self, k: np.ndarray, c: np.ndarray, backend: Backend, real: bool = False) -> None:
        """Distinct terms, which nothing else changes. They may be known to be `real`."""
        if (np.diff(sizes := magnitudes(c)) > 0).any():
            order = np.argsort(-sizes, kind="stable")
            k, c = k[order], c[order]
        self._k, self._c = frozen(k), frozen(c)
        self._real = real or is_conjugate_symmetric(k, c, self._domain)
        self._move(backend)

    def _move(self, backend: Backend) -> None:
        self._placed = backend.asarray(self._k), backend.asarray(self._c)

    @property
    def frequencies(self) -> UserArray:
        """The ``(terms, d)`` int64 frequencies or degrees, on the device. Do not change them."""
        return self._placed[0]

    @property
    def coefficients(self) -> UserArray:
        """The complex128 coefficients, largest first, on the device. Do not change them.

        Their shape is ``(terms,)``, or ``(terms, m)`` for m outputs.
        """
        return self._placed[1]

    @property
    def domain(self) -> np.ndarray:
        """The ``(d, 2)`` bounds of the variables: for a distribution, its support."""
        return self._domain.bounds

    @property
    def periodic(self) -> np.ndarray:
        """Whether each variable is periodic, as ``(d,)`` bools."""
        return self._domain.periodic

    @property
    def names(self) -> tuple[str, ...] | None:
        """The d names of the variables, from a mapping or a DataFrame, or else None."""
        return self._domain.names

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """The names of the outputs, from a table's columns or the keys of what `f` returned."""
        return self._output_names

    @property
    def _columns(self) -> np.ndarray:
        return self._c[:, None] if self._c.ndim == 1 else self._c

    @cached_property
    def _summands(self) -> tuple[np.ndarray, np.ndarray]:
        """The terms to evaluate. One of each conjugate pair is enough for a real part."""
        if not (self._real and self.periodic.any()):
            return self._k, self._columns
        flip = leading_sign(self._k * self.periodic)[:, None] < 0
        k = np.where(flip, self._domain.mirror(self._k), self._k)
        return merged(k, np.where(flip, self._columns.conj(), self._columns))

    def _points(self, x: TableLike) -> tuple[Backend, Array, tuple[int, ...]]:
        """The backend of `x`, its ``(n, d)`` points, and its leading shape."""
        home, dim = backend_of(self.coefficients), self._k.shape[1]
        if (plain := few.plain_points(x, dim)) is not None and (plain is x or home is HOST):
            return HOST, plain.reshape(-1, dim), plain.shape[:-1]
        backend = backend_of(x, home)
        xp, x = backend.xp, backend.asarray(any_points(x, self._domain))
        if not xp.isdtype(x.dtype, ("integral", "real floating")):
            raise TypeError(f"x must be real, got dtype {x.dtype}")
        shape = tuple(x.shape)
        bare = dim == 1 and len(shape) < 2  # one variable needs no axis of its own
        if not bare and shape[-1:] != (dim,):
            raise ValueError(f"x must have shape (..., {dim}), got {shape}")
        leading = shape if bare else shape[:-1]
        with backend.activate():
            x = xp.reshape(xp.astype(x, xp.float64, copy=False), (math.prod(leading), dim))
            return backend, x, leading

    def _shaped(self, backend: Backend, values: Array, shape: tuple[int, ...]) -> Array:
        """Give values their outputs' axis, if any, and their type. A single one is a scalar."""
        if self._real and values.dtype == backend.xp.complex128:
            values = backend.xp.real(values)
        values = backend.xp.reshape(values, (*shape, *self._c.shape[1:]))
        return values[()] if values.ndim == 0 else values

    def _values(self, backend: Backend, x: Array) -> Array:
        return evaluation.values(backend, self._domain, *self._summands, x)

    def _slopes(self, backend: Backend, x: Array) -> Array:
        return evaluation.gradient(backend, self._domain, *self._summands, x)

    @property
    def _size(self) -> int:
        """The number of summands in a value."""
        return len(self._k)

    @cached_property
    def _few(self) -> few.Few:
        return few.Terms(*evaluation.prepared(self._domain, *self._summands), self._real)

    def _check_labels(self, backend: Backend, x: Array) -> None:
        """A step of a finite difference may pass."""
        for ell, labels in self._domain.labels.items():
            with backend.activate():
                column = to_host(x[:, ell])
            wrong = np.abs(column - np.rint(column).clip(0, len(labels) - 1)) > 1e-4
            if wrong.any():
                where = f"column {self.names[ell] if self.names else ell!r} of x"
                raise unknown_position(column[wrong][0], labels, where)

    def _evaluate(self, points: TableLike, gradient: bool) -> UserArray:
        backend, x, shape = self._points(points)
        self._check_labels(backend, x)
        shape += self._k.shape[1:] * gradient
        if isinstance(x, np.ndarray) and few.is_small(len(x), self._size):
            found = few.attempt(self._few, x, gradient)
            if found is not None:
                return found.reshape(shape + self._c.shape[1:])[()]
        with backend.activate():
            compute = self._slopes if gradient else self._values
            return self._shaped(backend, compute(backend, x), shape)

    def __call__(self, x: TableLike) -> UserArray:
        """Evaluate the series.

        Parameters
        ----------
        x : array_like of shape (..., d), table or labelled row
            Points in your own coordinates. With one variable, a number or ``(n,)`` will do. If the
            series has names, the labels of a DataFrame, Series or mapping are matched to them.

        Returns
        -------
        array of shape (...), or (..., m) for m outputs
            The values, on the device of `x`: float64 for a real series, and else complex128.
        """
        return self._evaluate(x, gradient=False)

    def gradient(self, x: TableLike) -> UserArray:
        """Evaluate the partial derivatives of the series.

        Parameters
        ----------
        x : array_like of shape (..., d), table or labelled row
            Points in your own coordinates. With one variable, a number or ``(n,)`` will do. If the
            series has names, the labels of a DataFrame, Series or mapping are matched to them.

        Returns
        -------
        array of shape (..., d), or (..., d, m) for m outputs
            The derivatives with respect to your own coordinates, on the device of `x`. The axis of
            the variables is there even if d is 1.
        """
        return self._evaluate(x, gradient=True)

    def on_lattices(
        self, z: ArrayLike | UserArray, shifts: ArrayLike | UserArray, size: int
    ) -> UserArray:
        """Evaluate the series on whole shifted rank-1 lattices.

        On the unit cube, a periodic series takes one inverse FFT for each lattice, whatever the
        number of terms.

        Parameters
        ----------
        z : array_like of shape (lines, d), or (d,) if all share it
            The integer generating vector of each lattice.
        shifts : array_like of shape (lines, d), or (d,) if all share it
            The shift of each lattice.
        size : int
            The number of points of each lattice.

        Returns
        -------
        array of shape (lines, size), or (lines, size, m) for m outputs
            Entry ``[i, j]`` is the value at ``(j·z[i] mod size)/size + shifts[i]``, modulo 1.
        """
        backend = backend_of(shifts, backend_of(self.coefficients))
        size, dim, xp = integer("size", size, 1), self._k.shape[1], backend.xp
        z, shifts = integers("z", to_host(z)), np.asarray(to_host(shifts), np.float64)
        if any(a.ndim > 2 or a.shape[-1:] != (dim,) for a in (z, shifts)):
            raise ValueError(f"z and shifts must be (lines, {dim}), got {z.shape}, {shifts.shape}")
        lines = LineBatch.uniform(z, shifts, size)
        k, c = self._summands
        with backend.activate():
            if not self._domain.is_torus:
                values = self(backend.nodes(lines.z, lines.shifts, size, slice(0, size)))
                return xp.reshape(values, (len(lines), size, *self._c.shape[1:]))
            rows = backend.scatter(k, backend.asarray(c / size**0.5), lines).T
            values = backend.fft(xp.reshape(rows, (c.shape[1] * len(lines), size)), inverse=True)
            values = xp.reshape(values, (c.shape[1], lines.total)).T
            return self._shaped(backend, values, (len(lines), size))

    def _expansion(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms whose plain sum gives the values, and which variables are Chebyshev."""
        k, c = self._k, self._columns
        k, c = real_part(k, c, self._domain) if self._real else (k, c)
        return k, c, self._domain.chebyshev

    def _orthonormal(self) -> tuple[np.ndarray, np.ndarray]:
        return sensitivity.orthonormal(*self._expansion())

    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each output's root mean square and standard deviation."""
        return sensitivity.sizes(*self._orthonormal())

    def _indices(self, groups: Groups | None) -> sensitivity.Sobol:
        return sensitivity.sobol(*self._orthonormal(), self._domain, self._errors(), groups)

    def _errors(self) -> Errors | None:
        """How far the function that the series stands for may be. A plain series is its own."""
        return None

    @property
    def mean(self) -> PerOutput:
        """The mean under the inputs' distributions, on the host: a number, or ``(m,)``.

        A `Result` bounds its error by ``mean_error``.
        """
        return self._shaped(HOST, sensitivity.mean(*self._expansion()), ())

    @property
    def variance(self) -> PerOutput:
        """The variance under the inputs' distributions, on the host: a number, or ``(m,)``.

        A `Result` bounds its error by ``variance_error``.
        """
        return self._shaped(HOST, sensitivity.variance(*self._expansion()), ())

    def sobol(self, groups: Groups | None = None) -> sensitivity.Sobol:
        """Compute the Sobol indices under the inputs' distributions, with bounds.

        ``first`` is Var E[f | xᵢ] and ``total`` is E Var[f | all but xᵢ], each over the variance.
        Under dependence the first may exceed the total, and ``interactions`` is empty.

        Parameters
        ----------
        groups : mapping, optional
            From a label to the names or positions of some inputs. The indices are then those of
            the groups: ``first`` is what a group's members explain among themselves, and ``total``
            is all that any of them takes part in. Groups may overlap, and leave inputs out.

        Returns
        -------
        Sobol
            The indices. The bounds of a `Result` follow from its measured error. A plain series
            stands for no other function, so its bounds equal its indices.

        Examples
        --------
        >>> series = FourierSeries([[1, 0, 0], [1, 1, 0], [0, 0, 1]], [1, 1, 1j])
        >>> series.sobol({"a": 0, "b": [1, 2]})
        Sobol indices
        input  first   total
        a      0.3333  0.6667
        b      0.3333  0.6667
        """
        indices = replace(self._indices(groups), output_names=self._output_names)
        return sensitivity.of_output(indices, 0) if self._c.ndim == 1 else indices

    def _operand(self) -> Terms:
        (k, c, _), home = self._expansion(), backend_of(self.coefficients)
        return Terms(
            k, c, self._domain.uncapped(), self._real, self._c.shape[1:], home, self._output_names
        )

    def _computed(self, terms: Terms) -> "FourierSeries":
        if not np.isfinite(terms.c).all():
            raise OverflowError("The coefficients of this result are too large for float64.")
        series, c = object.__new__(FourierSeries), np.ascontiguousarray(terms.c, np.complex128)
        series._domain, series._output_names = (
            terms.domain,
            terms.output_names if terms.outputs else None,
        )
        series._hold(terms.k, c.reshape(len(c), *terms.outputs), terms.backend, terms.real)
        return series

    def with_terms(
        self, frequencies: ArrayLike | UserArray, coefficients: ArrayLike | UserArray
    ) -> "FourierSeries":
        """Make a series of other terms in the same variables and bases.

        Parameters
        ----------
        frequencies : array_like of shape (terms, d)
            The frequencies or degrees. The coefficients of repeated rows are added.
        coefficients : array_like of shape (terms,) or (terms, m)
            It may have other outputs than this series.

        Returns
        -------
        FourierSeries
            On this series' device, or on that of `coefficients` if this series is on the host.
        """
        own, series = self._operand(), object.__new__(FourierSeries)
        k, dim = integers("frequencies", to_host(frequencies)), own.domain.dim
        k = k.reshape(-1, dim) if k.ndim == 1 and (dim == 1 or k.size == 0) else k
        if k.shape[1:] != (dim,):
            raise ValueError(f"frequencies must have shape (terms, {dim}), got {k.shape}")
        series._assemble(k, coefficients, own.domain)
        home = backend_of(series.coefficients) if own.backend is HOST else own.backend
        if len(own.k) > len(self._k):  # a term at half of an array's side stands for its pair too
            series._hold(*shared(series._k, series._c, self._k, own.domain), home)
        series._move(home)
        if own.outputs and series._c.shape[1:] == own.outputs:
            series._output_names = own.output_names
        return series

    def to_numpy(self) -> Self:
        """Copy the series to the host.

        Returns
        -------
        FourierSeries or Result
            An object of the same class, whose arrays are NumPy's.
        """
        return copy.copy(self)  # a copy passes through the pickled state, which is NumPy

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the series to a file that `load` reads.

        Parameters
        ----------
        path : str or os.PathLike
            The name of the ``.npz`` file; no suffix is added. An existing file is replaced only
            once the new one is whole.
        """
        files.write(path, self._stored())

    def plot(self, output: int | str | None = None) -> "Figure":
        """Draw an overview of the series. This needs the extra ``plot``.

        It shows the coefficients, the Sobol indices with their bounds, and the inputs' main
        effects. One variable has its spectrum in place of indices. A `Result` adds its predictions
        against held-out values and its error against samples, where the run recorded them. With
        ``inputs``, it also shows the output's distribution and the Shapley effects.

        Parameters
        ----------
        output : int or str, optional
            The one output to draw. By default the indices are shares of all outputs' variance, and
            the main effects are those of the output that varies most.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure of pyplot's, to show or to save.
        """
        return plots.overview(self._subject(), output)

    def _subject(self) -> plots.Subject:
        terms = self._k, self._columns
        indices, errors = partial(self._indices, None), self._errors()
        return plots.Subject(
            self._domain, *terms, self._real, self._orthonormal, indices, self._sizes, errors,
            self._output_names,
        )  # fmt: skip

    def _stored(self) -> dict[str, Any]:
        names = {"output_names": np.array(self._output_names, str)} if self._output_names else {}
        return names | {
            "frequencies": self._k,
            "coefficients": self._c,
            "real": self._real,
            **self._domain.stored(),
        }

    def _restore(self, stored: dict[str, Any]) -> None:
        k, c = stored["frequencies"], stored["coefficients"]
        self._assemble(k, c, Domain.restored(stored, integers("frequencies", k, 2).shape[1]))
        self._real = bool(stored["real"])
        self._output_names = tuple(map(str, stored.get("output_names", ()))) or None

    # Pickles hold what files hold, so both stay readable as the private attributes change.
    def __getstate__(self) -> dict[str, Any]:
        return {"version": files.VERSION, **self._stored()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        files.check_version("This pickle", stored["version"])
        self._restore(stored)

    def _summary(self) -> str:
        terms, dim = self._k.shape
        outputs = f", {self._c.shape[1]} outputs" if self._c.ndim == 2 else ""
        return f"{terms:,} term{'s' * (terms != 1)} in {dim} variable{'s' * (dim != 1)}{outputs}"

    def __repr__(self) -> str:
        return f"<FourierSeries: {self._summary()}>"
