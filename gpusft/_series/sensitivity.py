"""Mean, variance and Sobol indices from the coefficients.

Every basis is orthonormal for its variable's distribution, except where `chebyshev` says so.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
import scipy.special

from .._inputs import Domain
from .._spaces import unique_rows
from . import tables
from .bounds import Errors, angle, is_flat, share_bounds
from .groups import Groups, read_groups
from .per_output import PerOutput
from .terms import merged

if TYPE_CHECKING:
    from pandas import DataFrame

_TERM_LIMIT = 10**8  # entries of the Legendre expansion


@dataclass(frozen=True)
class Sobol:
    """Sobol indices: the shares of a series' variance that its d variables explain.

    `FourierSeries.sobol` makes them, and printing them gives a table. With groups, read "group" for
    "variable".

    Attributes
    ----------
    first : ndarray of shape (d,), or (d, m) for m outputs
        The share that each variable explains alone.
    total : ndarray of shape (d,), or (d, m) for m outputs
        The share that each variable takes part in.
    interactions : dict
        From a tuple of variables' positions to the share that exactly those explain together: a
        number, or ``(m,)``. The largest come first.
    names : tuple of str, or None
        The names of the variables, if they have any.
    output_names : tuple of str, or None
        Those of the outputs.
    """

    first: np.ndarray
    total: np.ndarray
    interactions: dict[tuple[int, ...], PerOutput]
    # Pickles name all fields. Older ones lack the following, and so get these defaults.
    names: tuple[str, ...] | None = None
    _turn: np.ndarray | float = math.pi / 2
    _doubt: np.ndarray | float = 0.0  # of their integration
    output_names: tuple[str, ...] | None = None

    @property
    def first_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The ``(low, high)`` between which the function's own first-order indices lie.

        Each is shaped like `first`. They follow from the measured error, and are 0 and 1 where
        nothing is known.
        """
        return share_bounds(self.first, self._turn, self._doubt)

    @property
    def total_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The ``(low, high)`` between which the total indices lie, each shaped like `total`."""
        return share_bounds(self.total, self._turn, self._doubt)

    def to_frame(self) -> "DataFrame":
        """Put the indices and their bounds in a table. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each ``input``, or for each ``(output, input)``. The columns are ``first``,
            ``first_low``, ``first_high``, ``total``, ``total_low`` and ``total_high``.
        """
        return tables.frame(self._columns(), self.names, self.total.ndim == 1, self.output_names)

    def _columns(self) -> tables.Columns:
        keys = (kind + end for kind in ("first", "total") for end in ("", "_low", "_high"))
        arrays = self.first, *self.first_bounds, self.total, *self.total_bounds
        return {key: a.reshape(len(a), -1) for key, a in zip(keys, arrays, strict=True)}

    def __repr__(self) -> str:
        return tables.text(self._columns(), self.names, self.total.ndim == 1, self.output_names)


def _legendre_weights(k: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The coefficient of the orthonormal Legendre polynomial j in T_k, for k - j even, >= 0."""

    def ratio(x: np.ndarray) -> np.ndarray:  # Γ(x + 1/2) / Γ(x + 1)
        return np.asarray(scipy.special.poch(x + 1, -0.5))

    k, j = k.astype(float), j.astype(float)
    with np.errstate(all="ignore"):  # each formula is computed for the other's entries too
        below = -k * (j + 0.5) / ((k + j + 1) * (k - j))
        below *= ratio((k - j - 2) / 2) * ratio((k + j - 1) / 2)
    diagonal = np.where(k == 0, 1.0, np.sqrt(np.pi) / (2 * ratio(k)))
    return np.asarray(np.where(j == k, diagonal, below) / np.sqrt(2 * j + 1))


def orthonormal(
    k: np.ndarray, c: np.ndarray, chebyshev: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same function with Legendre in place of Chebyshev polynomials, one variable at a time."""
    for ell in np.flatnonzero(chebyshev & k.any(axis=0)):
        counts = k[:, ell] // 2 + 1
        if (entries := int(counts.sum()) * (k.shape[1] + c.shape[1])) > _TERM_LIMIT:
            raise ValueError(
                f"The Legendre form of this series needs {entries:,} entries, above the limit of "
                f"{_TERM_LIMIT:.0e}. Use fewer terms or outputs, or a set of lower degree."
            )
        parent = np.repeat(np.arange(len(k)), counts)
        degree, k = k[parent, ell], k[parent]
        k[:, ell] -= 2 * (np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent])
        k, c = merged(k, c[parent] * _legendre_weights(degree, k[:, ell])[:, None])
    return k, c


def mean(k: np.ndarray, c: np.ndarray, chebyshev: np.ndarray) -> np.ndarray:
    """T_k has the mean ``1/(1 - k²)`` for even k. Other functions but the constant have 0."""
    counts = (k[:, ~chebyshev] == 0).all(axis=1) & (k % 2 == 0).all(axis=1)
    return np.asarray((1 / (1 - k[counts].astype(float) ** 2)).prod(axis=1) @ c[counts])


def variance(k: np.ndarray, c: np.ndarray, chebyshev: np.ndarray) -> np.ndarray:
    k, c = orthonormal(k, c, chebyshev)
    return np.asarray((np.abs(c[k.any(axis=1)]) ** 2).sum(axis=0))


def sizes(k: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each output's root mean square and standard deviation, from orthonormal terms."""
    level, deviation = (np.hypot.reduce(np.abs(a), axis=0, initial=0.0) for a in (c, c[k.any(1)]))
    return level, deviation


def _by_subset(active: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a mask, and the sum of the shares of each."""
    one, subset = unique_rows(active.astype(np.int64))
    members = scipy.sparse.csr_array(
        (np.ones(len(subset)), (subset, np.arange(len(subset)))), shape=(len(one), len(subset))
    )
    return active[one], members @ shares


def sobol(
    k: np.ndarray,
    c: np.ndarray,
    domain: Domain,
    errors: Errors | None,
    groups: Groups | None = None,
) -> Sobol:
    """The ``(d, outputs)`` indices of orthonormal terms. Without `errors` they are exact.

    Terms are sorted by their active variables, so that only subsets which occur are formed.
    """
    level, deviation = sizes(k, c)
    varying = k.any(axis=1)
    shares = (np.abs(c[varying]) / np.where(is_flat(level, deviation), np.inf, deviation)) ** 2
    subsets, shares = _by_subset(k[varying] != 0, shares)
    order = subsets.sum(axis=1, keepdims=True)
    if groups is None:
        names, fixed = domain.names, domain.fixed
        first, total = (subsets & (order == 1)).T @ shares, subsets.T @ shares
    else:
        names, members = read_groups(groups, domain.names, domain.dim)
        fixed = ~(members & ~domain.fixed).any(axis=1)
        inside = subsets.astype(float) @ members.T
        first, total = (inside == order).T @ shares, (inside > 0).T @ shares
        covered = ~subsets[:, ~members.any(axis=0)].any(axis=1)
        subsets, shares = _by_subset(inside[covered] > 0, shares[covered])
    ranked = np.argsort(-shares.sum(axis=1), kind="stable")[: np.count_nonzero(shares.any(axis=1))]
    interactions = {tuple(np.flatnonzero(subsets[i]).tolist()): shares[i] for i in ranked}
    turn = np.zeros_like(level) if errors is None else errors.turn(level, deviation)
    return Sobol(first.clip(max=1), total.clip(max=1), interactions, names, np.outer(~fixed, turn))


def shapley(k: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The ``(d, outputs)`` effects of orthonormal terms: each is split among its variables."""
    active, deviation = k[k.any(axis=1)] != 0, sizes(k, c)[1]
    shares = (np.abs(c[k.any(axis=1)]) / np.where(deviation > 0, deviation, 1.0)) ** 2
    return np.asarray(scipy.sparse.csr_array(active.T) @ (shares / active.sum(axis=1)[:, None]))


def of_output(indices: Sobol, j: int) -> Sobol:
    """The indices of one output, without the axis of outputs."""
    interactions = {subset: share[j].item() for subset, share in indices.interactions.items()}
    first, total, turn, doubt = (
        a[:, j]
        for a in np.broadcast_arrays(indices.first, indices.total, indices._turn, indices._doubt)
    )
    name = indices.output_names and indices.output_names[j : j + 1]
    return Sobol(first, total, interactions, indices.names, turn, doubt.copy(), name)


def pooled(
    indices: Sobol, level: np.ndarray, deviation: np.ndarray, errors: Errors | None
) -> Sobol:
    """First and total shares of the sum of all outputs' variances."""
    distance = np.zeros(1) if errors is None else errors.distance(level, deviation)
    deviation = np.where(is_flat(level, deviation), 0.0, deviation)
    length = np.hypot.reduce(deviation)
    weights = (deviation / (length or 1.0)) ** 2
    turn = angle(np.hypot.reduce(distance), length) * np.asarray(indices._turn).any(axis=1)
    doubt = np.broadcast_to(indices._doubt, indices.total.shape) @ weights
    return Sobol(indices.first @ weights, indices.total @ weights, {}, indices.names, turn, doubt)
