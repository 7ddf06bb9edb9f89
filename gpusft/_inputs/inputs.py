"""`Inputs`."""

from typing import Any, Self

import numpy as np

from .._arguments import integer
from .._random import Seed, random_generator
from .aliases import InputsLike, PeriodicLike, TableLike
from .correlation import copula
from .dependence import of_rows
from .domain import Domain
from .marginals import Uniform, of_column, of_labels, periodic_flags
from .table import column_names, read_points
from .text import found_labels

_VERSION = 1  # of its pickles


class Inputs:
    """The joint distribution of a model's inputs. It serves wherever ``inputs=`` does.

    Parameters
    ----------
    inputs : list or mapping
        For each variable a SciPy distribution, a pair ``(low, high)``, a fixed number, a list of
        labels, or a mapping from labels to their probabilities. A mapping also gives the names.
    correlation : array_like of shape (d, d), or mapping, optional
        Spearman's rank correlations, as a matrix or as ``{(name, name): rho}``. Positions may stand
        for names, and a pair that is not listed has 0. A Gaussian copula joins the inputs.

    Raises
    ------
    ValueError
        If the correlations are not positive definite, or involve an input with labels.

    Examples
    --------
    >>> inputs = Inputs({"wind": (0, 30), "waves": (0, 8)}, {("wind", "waves"): 0.8})
    >>> round(float(np.corrcoef(inputs.sample(100_000, rng=0).T)[0, 1]), 2)
    0.8
    """

    def __init__(self, inputs: "InputsLike | Inputs", correlation: object = None) -> None:
        self._domain = domain = domain_of(inputs)
        if correlation is not None:
            dependence = copula(correlation, domain.marginals, domain.names)
            self._domain = domain.joined_by(dependence)

    @classmethod
    def from_table(cls, table: TableLike) -> Self:
        """Take the inputs to be distributed as these rows are, with their dependence.

        Columns of text become labels, and those with few values that repeat become discrete. Only
        the table's own combinations of those arise. The other columns are smoothed, within their
        ranges. So no value lies beyond the table's, and a tail is known only as far as it has rows.

        Parameters
        ----------
        table : array_like or DataFrame of shape (n, d)
            A column for each input, and no others. A DataFrame also gives the names.

        Returns
        -------
        Inputs
        """
        labels, names = found_labels(table), column_names(table)
        x = read_points(table, None, None, {ell: tuple(found) for ell, found in labels.items()})
        if len(x) < 2:
            raise ValueError(f"table must have at least two rows, got {len(x)}")
        marginals = [
            of_labels(labels[ell]) if ell in labels else of_column(column)
            for ell, column in enumerate(x.T)
        ]
        domain = Domain.of_marginals(marginals, None, None if names is None else tuple(names))
        inputs = object.__new__(cls)
        inputs._domain = domain.joined_by(of_rows(x, marginals))
        return inputs

    @property
    def names(self) -> tuple[str, ...] | None:
        """The d names, or None."""
        return self._domain.names

    @property
    def labels(self) -> dict[Any, tuple[str, ...]]:
        """From the name, or else the position, of each input with labels to those, in order."""
        keys = self.names or range(len(self))
        return {keys[ell]: labels for ell, labels in self._domain.labels.items()}

    def sample(self, n: int, rng: Seed = None) -> np.ndarray:
        """Draw random points.

        Parameters
        ----------
        n : int
            Their number.
        rng : int or numpy.random.Generator, optional
            The seed. By default each call draws a new one.

        Returns
        -------
        ndarray of shape (n, d)
            The float64 points as `f` gets them, and so with a label's position in its place.
        """
        generator = random_generator(rng)
        return self._domain.draw(generator.random((integer("n", n, 0), len(self))), generator)

    def __len__(self) -> int:
        return self._domain.dim

    def __repr__(self) -> str:
        names = [*map(repr, self.names or ())]
        listed = ", ".join(names[:8] + ["..."] * (len(names) > 8)) or f"{len(self):,} without names"
        return f"<Inputs: {listed}; {'' if self._domain.dependence else 'in'}dependent>"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _VERSION, **self._domain.stored()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored["version"] > _VERSION:
            raise ValueError("These Inputs were pickled by a newer gpusft: upgrade gpusft.")
        self._domain = Domain.restored(stored, len(stored["domain"]))


def default_inputs(x: TableLike) -> list[Any]:
    """A column is uniform over its range, or has its labels with their shares of the rows."""
    labels = found_labels(x)
    points = read_points(x, None, None, {ell: tuple(found) for ell, found in labels.items()})
    if len(points) == 0:
        raise ValueError("x must have at least one row, got none")
    ends = enumerate(zip(points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True))
    return [labels.get(ell, (low, high) if low < high else low) for ell, (low, high) in ends]


def domain_of(inputs: InputsLike | Inputs, periodic: PeriodicLike | None = None) -> Domain:
    """From ``inputs=``."""
    if not isinstance(inputs, Inputs):
        return Domain.of_inputs(inputs, periodic)
    given = inputs._domain
    bounds = [isinstance(marginal, Uniform) for marginal in given.marginals]
    flags = periodic_flags(periodic, bounds, given.names)
    if given.dependence and flags[given.dependence.positions].any():
        raise ValueError("periodic flags an input that depends on others; leave it out")
    return Domain.of_marginals(given.marginals, flags, given.names).joined_by(given.dependence)


def inputs_of(domain: Domain) -> Inputs | None:
    """None if it comes from an old file, which kept no distributions."""
    if not domain.has_marginals:
        return None
    inputs = object.__new__(Inputs)
    inputs._domain = Domain.of_marginals(domain.marginals, None, domain.names)
    inputs._domain = inputs._domain.joined_by(domain.dependence)
    return inputs


def fixed_values(inputs: Inputs) -> dict[str, float]:
    """Of the named inputs that are one number."""
    domain = inputs._domain
    each = zip(domain.names or (), domain.marginals, strict=False)
    return {name: m.low for name, m in each if m.low == m.high and name not in inputs.labels}
