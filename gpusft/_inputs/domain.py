"""The user's coordinates, their distributions, and the basis of each."""

import copy
import math
import reprlib
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.special

from .._arguments import INTEGER_LIMIT, frozen
from .._arrays import Array
from .._backend import HOST, Backend, to_host
from .aliases import DomainLike, InputsLike, PeriodicLike
from .coordinates import Coordinate
from .dependence import Dependence
from .marginals import (
    WIDENING,
    Categorical,
    Marginal,
    Uniform,
    packing,
    read_inputs,
    rounded,
    score,
)
from .polynomials import Family
from .variables import Variable, packed, unpacked

FAR_SCORE = 4.5
"""The normal score up to which a model is asked to survive."""


class Domain:
    """Variables, each with a distribution and a basis.

    The constructor makes a box, with waves and Chebyshev polynomials. A periodic variable is
    ``low + width·t``. Any other is ``low + width·(1 + cos 2πt)/2``, which turns its Chebyshev
    series into an even Fourier series in t. `of_inputs` gives each variable that is not periodic
    the functions that are orthonormal for its distribution.

    Attributes
    ----------
    bounds : ndarray of shape (d, 2)
        The supports, which may be infinite.
    variables : dict
        From the position of each variable that is not periodic to its basis.
    highest : ndarray of shape (d,)
        The highest usable degree.
    fixed : ndarray of shape (d,)
        Whether a variable has only one value.
    is_box : bool
        Whether every variable is periodic or Chebyshev, so that lattices apply.
    unordered : ndarray
        The positions of the variables whose degrees only number their functions, as for labels.
    dependence : Dependence or None
        It decides where points are drawn. The bases are those of independent variables.
    """

    def __init__(
        self, dim: int, domain: DomainLike | None = None, periodic: PeriodicLike = True
    ) -> None:
        try:
            bounds = np.array([(0, 1)] * dim if domain is None else domain, np.float64)
        except (TypeError, ValueError):
            bounds = np.empty(0)
        if bounds.shape != (dim, 2):
            raise ValueError(f"domain must be {dim} pairs (low, high), got {reprlib.repr(domain)}")
        if not (np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
            raise ValueError(f"domain needs finite low < high, got {reprlib.repr(domain)}")
        flags = np.asarray(periodic)
        if flags.dtype != bool:
            raise TypeError(f"periodic must be True, False or a list of them, got {periodic!r}")
        if flags.shape not in ((), (dim,)):
            raise ValueError(f"periodic must be one flag or {dim}, got {reprlib.repr(periodic)}")
        flags = np.broadcast_to(flags, dim).copy()
        variables = {
            ell: Variable.of_interval(bounds[ell, 0], bounds[ell, 1], "chebyshev")
            for ell in np.flatnonzero(~flags).tolist()
        }
        self._assemble(bounds, flags, variables, None, None)

    def _assemble(
        self,
        bounds: np.ndarray,
        periodic: np.ndarray,
        variables: dict[int, Variable],
        names: tuple[str, ...] | None,
        marginals: list[Marginal] | None,
    ) -> None:
        self.dim, self.names, self.variables = len(bounds), names, variables
        self.bounds, self.periodic, self._marginals = frozen(bounds), frozen(periodic), marginals
        self.low, self.high = bounds.T
        self.dependence: Dependence | None = None
        self.width, self.fixed = self.high - self.low, frozen(self.low == self.high)
        chebyshev, highest = np.zeros(self.dim, bool), np.full(self.dim, INTEGER_LIMIT, np.int64)
        self.unordered = np.array([ell for ell, v in variables.items() if v.family.unordered], int)
        for ell, variable in variables.items():
            chebyshev[ell] = variable.family.kind == "chebyshev"
            highest[ell] = variable.family.highest
        self.chebyshev, self.highest = frozen(chebyshev), frozen(highest)
        self._of_bases = highest
        self.is_box = bool((periodic | chebyshev).all())
        self.is_torus = bool(periodic.all() and (bounds == (0, 1)).all())

    @classmethod
    def of_inputs(cls, inputs: InputsLike, periodic: PeriodicLike | None = None) -> Self:
        """The domain of a list or mapping of distributions, bounds, labels and fixed values.

        `periodic` is True for all bounds, or lists a flag for each input or the names of some.
        """
        return cls.of_marginals(*read_inputs(inputs, periodic))

    @classmethod
    def of_marginals(
        cls, marginals: list[Marginal], periodic: np.ndarray | None, names: tuple[str, ...] | None
    ) -> Self:
        flags = np.zeros(len(marginals), bool) if periodic is None else periodic
        bounds = np.array([(m.low, m.high) for m in marginals], np.float64)
        variables = {ell: m.variable for ell, m in enumerate(marginals) if not flags[ell]}
        domain = object.__new__(cls)
        domain._assemble(bounds, flags, variables, names, marginals)
        return domain

    @classmethod
    def of_families(cls, families: list[Family], has_tails: list[bool]) -> Self:
        """Variables that are their polynomials' own arguments. They serve only to fit a series."""
        domain, dim = object.__new__(cls), len(families)
        variables = {ell: Variable(Coordinate(), family) for ell, family in enumerate(families)}
        bounds = np.tile([-math.inf, math.inf], (dim, 1))
        domain._assemble(bounds, np.zeros(dim, bool), variables, None, None)
        domain.has_tails = np.array(has_tails, bool)
        return domain

    def joined_by(self, dependence: Dependence | None) -> Self:
        domain = copy.copy(self)
        domain.dependence = dependence
        for name in ("outcomes", "combinations"):
            vars(domain).pop(name, None)
        return domain

    def of(self, positions: np.ndarray) -> Self:
        """Some of the variables, without their names and their dependence."""
        domain, some = object.__new__(type(self)), positions.tolist()
        variables = {i: self.variables[ell] for i, ell in enumerate(some) if ell in self.variables}
        marginals = self._marginals and [self._marginals[ell] for ell in some]
        domain._assemble(self.bounds[some], self.periodic[some], variables, None, marginals)
        return domain.capped(self.highest[some])

    def only(self, positions: np.ndarray) -> Self:
        """Some of the variables, with their names and all that a saved series keeps of them."""
        domain, some = self.of(positions), positions.tolist()
        domain.names = self.names and tuple(self.names[ell] for ell in some)
        domain.ranges = self.ranges[some]
        domain.levels = {i: self.levels[ell] for i, ell in enumerate(some) if ell in self.levels}
        return domain

    def boxed(self) -> Self:
        """The variables up to `FAR_SCORE`, with Chebyshev polynomials in their own coordinates.

        Lattices apply there, and find polynomials that the own bases hold. None may be discrete.
        """
        domain, variables = object.__new__(type(self)), {}
        far = np.outer(np.ones(self.dim), scipy.special.ndtr([-FAR_SCORE, FAR_SCORE]))
        box = np.where(self.has_tails[:, None], self.quantiles(far.T).T, self.ranges)
        for ell, own in self.variables.items():
            span = own.coordinate if self.fixed[ell] else own.coordinate.spanning(*box[ell])
            variables[ell] = Variable(span, Family("chebyshev"))
        ends = zip(self.marginals, box.tolist(), self.fixed, strict=True)
        marginals = [own if fixed else Uniform(*pair) for own, pair, fixed in ends]
        domain._assemble(box, self.periodic, variables, self.names, marginals)
        return domain.capped(self.highest)

    def capped(self, highest: np.ndarray) -> Self:
        """The same variables, with no degree above `highest` in those that are not periodic."""
        domain = copy.copy(self)
        domain.highest = frozen(
            np.where(self.periodic, self.highest, self.highest.clip(0, highest))
        )
        return domain

    def uncapped(self) -> Self:
        """With all the degrees that the bases have."""
        if self.highest is self._of_bases:
            return self
        domain = copy.copy(self)
        domain.highest = self._of_bases
        return domain

    @cached_property
    def ranges(self) -> np.ndarray:
        """The ``(d, 2)`` finite ends between which plots draw the variables."""
        return self.bounds if self.is_box else np.array([m.range for m in self.marginals])

    @cached_property
    def levels(self) -> dict[int, np.ndarray]:
        """From the position of each discrete variable to the values at which plots draw it."""
        levels = [] if self.is_box else [m.levels for m in self.marginals]
        return {ell: values for ell, values in enumerate(levels) if values is not None}

    def stored(self) -> dict[str, np.ndarray]:
        """The arrays that a series needs. They hold the bases and the distributions."""
        arrays = {"domain": self.bounds, "periodic": self.periodic}
        if self.names is not None:
            arrays["names"] = np.array(self.names, str)
        if self.is_box:
            return arrays
        levels = {f"levels_{ell}": values for ell, values in self.levels.items()}
        arrays |= packed(self.variables) | {"ranges": self.ranges} | levels
        if self._marginals is not None:
            arrays |= packing.packed(self._marginals)
        return arrays | (self.dependence.stored() if self.dependence else {})

    @classmethod
    def restored(cls, arrays: dict[str, np.ndarray], dim: int) -> Self:
        """The inverse of `stored`, for any version of the format."""
        bounds, periodic = np.array(arrays["domain"], np.float64), np.array(arrays["periodic"])
        names = tuple(map(str, arrays["names"])) if "names" in arrays else None
        if bounds.shape != (dim, 2) or (names is not None and len(names) != dim):
            raise ValueError(f"domain or names do not match {dim} variables")
        if not arrays.keys() & {"bases", "warps", "coordinates"}:
            domain = cls(dim, bounds, periodic)
            domain.names = names
            return domain
        if periodic.shape != (dim,) or periodic.dtype != bool:
            raise ValueError(f"periodic must be {dim} flags")
        variables = unpacked(arrays, np.flatnonzero(~periodic).tolist())
        domain = object.__new__(cls)
        marginals = (
            packing.unpacked(arrays, bounds, variables) if "distributions" in arrays else None
        )
        domain._assemble(bounds, periodic, variables, names, marginals)
        if "dependent" in arrays:
            domain.dependence = Dependence.restored(arrays, dim)
        domain.ranges = np.array(arrays["ranges"], np.float64)
        keys = {ell: f"levels_{ell}" for ell in variables}
        domain.levels = {
            ell: np.array(arrays[key], np.float64).ravel()
            for ell, key in keys.items()
            if key in arrays
        }
        if domain.ranges.shape != (dim, 2) or not np.isfinite(domain.ranges).all():
            raise ValueError(f"ranges must be {dim} finite pairs")
        return domain

    @property
    def has_marginals(self) -> bool:
        """Files before version 4 kept none, unless they are those of a box."""
        return self.is_box or self._marginals is not None

    @property
    def marginals(self) -> list[Marginal]:
        if self._marginals is not None:
            return self._marginals
        if not self.is_box:
            raise ValueError(
                "This result was saved by an earlier release, which did not keep the inputs' "
                "distributions. Fit it again, or resume it from its checkpoint."
            )
        return [Uniform(low, high) for low, high in self.bounds.tolist()]

    @cached_property
    def _categorical(self) -> dict[int, Categorical]:
        return {ell: m for ell, m in enumerate(self._marginals or ()) if isinstance(m, Categorical)}

    @cached_property
    def labels(self) -> dict[int, tuple[str, ...]]:
        """From the position of each input with labels to those."""
        return {ell: marginal.labels for ell, marginal in self._categorical.items()}

    @cached_property
    def ranks(self) -> dict[int, np.ndarray]:
        """For each with two or more, their places in an order that is not the user's choice."""
        return {ell: m.ranks for ell, m in self._categorical.items() if len(m.ranks) > 1}

    def ranked(self, x: np.ndarray) -> np.ndarray:
        """Points with those places in place of the labels' positions."""
        x = x.copy() if self.ranks else x
        for ell, ranks in self.ranks.items():
            x[:, ell] = ranks[x[:, ell].astype(int)]
        return x

    def one_hot(self, x: np.ndarray) -> np.ndarray:
        """Points with a column for each label, so that any two labels are equally far apart."""
        if not self.ranks:
            return x
        hot = [
            np.eye(len(ranks))[ranks[x[:, ell].astype(int)]] for ell, ranks in self.ranks.items()
        ]
        return np.hstack([np.delete(x, [*self.ranks], axis=1), *hot])

    def definition(self) -> dict[str, Any]:
        """The JSON that a checkpoint must agree with, the same on any machine."""
        if self.is_box:
            return {"domain": self.bounds.tolist(), "periodic": self.periodic.tolist()}
        joint = {"dependence": self.dependence.fingerprint()} if self.dependence else {}
        return joint | {
            "domain": [
                [rounded(end, 12) if math.isfinite(end) else None for end in ends]
                for ends in self.bounds.tolist()
            ],
            "periodic": self.periodic.tolist(),
            "inputs": [marginal.fingerprint() for marginal in self.marginals],
        }

    def from_unit(self, backend: Backend, u: Array) -> Array:
        """The quantiles of ``(..., d)`` probabilities. Rounding never leaves the support."""
        if self.is_torus:
            return u
        if self.is_box or all(isinstance(m, Uniform) for m in self.marginals):
            x = backend.asarray(self.low) + backend.asarray(self.width) * u
            return backend.xp.minimum(x, backend.asarray(self.high))
        u = to_host(u)  # SciPy's quantile functions run on the host
        columns = [m.quantile(u[..., ell]) for ell, m in enumerate(self.marginals)]
        return backend.asarray(np.stack(columns, axis=-1))

    def quantiles(self, u: np.ndarray) -> np.ndarray:
        """`from_unit` on the host."""
        return np.asarray(self.from_unit(HOST, u))

    def draw(self, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Points of the inputs, from ``(n, d)`` uniform numbers. Only dependence uses the `rng`."""
        if self.dependence:
            u = scipy.special.ndtr(self.dependence.scores(score(u), rng))
        return self.quantiles(u)

    def wide(self, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Like `draw`, of a wider measure that keeps a regression stable."""
        if self.dependence:
            return self.draw(scipy.special.ndtr(WIDENING * score(u)), rng)
        columns = [
            (marginal.quantile if self.periodic[ell] else marginal.wide)(u[..., ell])
            for ell, marginal in enumerate(self.marginals)
        ]
        return np.stack(columns, axis=-1)

    @cached_property
    def has_tails(self) -> np.ndarray:
        """Whether each input reaches far beyond its likely values."""
        return np.array([not marginal.compact for marginal in self.marginals])

    @cached_property
    def discrete(self) -> np.ndarray:
        """Whether each input takes separate values, and more than one."""
        return np.array([marginal.levels is not None for marginal in self.marginals])

    @cached_property
    def outcomes(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """From the position of each input whose values can be listed, to those and their masses.

        Under dependence there are none, as some of their combinations may never arise.
        """
        if self.dependence:
            return {}
        outcomes = (marginal.outcomes for marginal in self.marginals)
        return {ell: listed for ell, listed in enumerate(outcomes) if listed is not None}

    @cached_property
    def combinations(self) -> int:
        """Of the values of those inputs."""
        return math.prod(len(values) for values, _ in self.outcomes.values())

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The points of the supports that are closest to ``(n, d)`` points, on the host."""
        return np.stack([m.nearest(x[:, ell]) for ell, m in enumerate(self.marginals)], 1)

    def from_torus(self, backend: Backend, t: Array) -> Array:
        """The points of a box at which its series is a Fourier series in `t`."""
        if not self.is_box:
            raise ValueError("Only a box of periodic and Chebyshev variables maps to the torus")
        if not self.periodic.all():
            xp = backend.xp
            t = xp.where(backend.asarray(self.periodic), t, (1 + xp.cos(2 * math.pi * t)) / 2)
        x = self.from_unit(backend, t)
        for ell, variable in self.variables.items():
            if not variable.coordinate.is_linear:  # only after `boxed`, which serves the host
                inverse = variable.coordinate.inverse(2 * to_host(t)[:, ell] - 1, *self.bounds[ell])
                to_host(x)[:, ell] = inverse
        return x

    def to_unit(self, backend: Backend, x: Array) -> Array:
        """The position of each periodic or Chebyshev variable in [0, 1]. Others stay as is."""
        if self.is_torus:
            return x
        boxed = (self.periodic | self.chebyshev) & ~self.fixed
        low, width = np.where(boxed, self.low, 0.0), np.where(boxed, self.width, 1.0)
        return (x - backend.asarray(low)) / backend.asarray(width)

    def standard(self, x: np.ndarray) -> np.ndarray:
        """The arguments of the bases at ``(n, d)`` points, on the host."""
        x = np.asarray(x, np.float64)
        t = np.array(self.to_unit(HOST, x))
        for ell, variable in self.variables.items():
            t[:, ell] = variable.coordinate(HOST, x[:, ell])
        return t

    def polynomials(self, backend: Backend, variable: int, t: Array, degrees: np.ndarray) -> Array:
        """A variable's basis functions of ascending `degrees` at `t`, as ``(degrees, n)``."""
        return self.variables[variable].family.table(backend, t, np.asarray(degrees))

    def mirror(self, k: np.ndarray) -> np.ndarray:
        """The frequencies of the conjugate basis functions."""
        return np.where(self.periodic, -k, k)
