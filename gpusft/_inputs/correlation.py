"""From the ``correlation=`` argument, which is Spearman's, to a Gaussian copula."""

import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.optimize

from .._backend import HOST, to_host
from .arrays import plain_array
from .dependence import Dependence, borders
from .labels import columns_of, row_labels
from .marginals import Categorical, Marginal
from .polynomials import MOST_DEGREE, Family

Names = tuple[str, ...] | None
Pairs = dict[tuple[int, int], float]

_SLACK = 1e-6  # what a file or float32 may round away


def _position(key: object, names: Names, dim: int) -> int:
    if isinstance(key, str) and names and key in names:
        return names.index(key)
    if isinstance(key, numbers.Integral) and 0 <= int(key) < dim:
        return int(key)
    known = reprlib.repr(list(names)) if names else f"at the positions 0 to {dim - 1}"
    raise ValueError(f"correlation names {key!r}, but the inputs are {known}")


def _of_mapping(correlation: Mapping[object, object], names: Names, dim: int) -> Pairs:
    pairs: Pairs = {}
    for key, value in correlation.items():
        if not (isinstance(key, tuple) and len(key) == 2 and isinstance(value, numbers.Real)):
            raise TypeError(
                f"correlation must map pairs of inputs to numbers, got {key!r}: {value!r}"
            )
        i, j = sorted(_position(member, names, dim) for member in key)
        if (given := pairs.setdefault((i, j), float(value))) != value and not math.isnan(given):
            raise ValueError(f"correlation gives {key!r} as both {given} and {value}")
    return pairs


def _of_matrix(correlation: object, names: Names, dim: int) -> Pairs:
    """A frame with names, as from ``table.corr("spearman")``, may have any inputs in any order."""
    table, at = columns_of(correlation), list(range(dim))
    if names and table is not None and table.has_text:
        at = [_position(label, names, dim) for label in table.labels]
        rows = row_labels(correlation)
        if rows is not None and sorted(map(str, rows)) == sorted(map(str, table.labels)):
            correlation = plain_array(correlation)[rows.get_indexer(table.labels)]
    try:
        matrix = plain_array(correlation)
    except ValueError:
        matrix = np.empty(0)
    if matrix.shape != (len(at), len(at)) or matrix.dtype.kind not in "iuf":
        raise ValueError(
            f"correlation must be a {len(at)} × {len(at)} matrix of numbers, or a mapping from "
            f"pairs of inputs, got {reprlib.repr(correlation)}"
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _SLACK)[:1].tolist():
        raise ValueError(
            f"correlation must be symmetric, but has {matrix[i, j]} at [{i}, {j}] and "
            f"{matrix[j, i]} at [{j}, {i}]"
        )
    entries = np.argwhere((matrix != 0) | np.eye(len(at), dtype=bool)).tolist()
    return {(min(at[i], at[j]), max(at[i], at[j])): float(matrix[i, j]) for i, j in entries}


def _rank_series(marginal: Marginal) -> np.ndarray:
    """The Hermite coefficients from degree 1 of an input's standardised rank, given its score.

    A step at z adds ``φ(z)·h_{n−1}(z)/√n`` to that of degree n. A continuous rank has many steps.
    """
    masses = np.full(4096, 1 / 4096) if marginal.cells is None else marginal.cells[1]
    z, degrees = borders(masses).clip(-9, 9), np.arange(MOST_DEGREE)
    steps = (masses[:-1] + masses[1:]) / 2 * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    sums = to_host(Family("hermite").table(HOST, HOST.asarray(z), degrees)) @ steps
    return np.asarray(sums / np.sqrt((degrees + 1) * (1 - (masses**3).sum()) / 12))


def _of_scores(rho: float, first: Marginal, second: Marginal, pair: str) -> float:
    """The correlation of the normal scores under which the ranks have `rho`.

    With ties there is no closed form, but Mehler's formula gives a power series.
    """
    if first.cells is None and second.cells is None:
        return 2 * math.sin(math.pi * rho / 6)
    series = np.polynomial.Polynomial(np.append(0, _rank_series(first) * _rank_series(second)))
    if not series(-0.99) <= rho <= series(0.99):
        raise ValueError(
            f"correlation of {pair} is {rho}, but the ties of a discrete input keep it between "
            f"{series(-0.99):.2f} and {series(0.99):.2f}"
        )
    return float(scipy.optimize.brentq(series - rho, -0.99, 0.99))


def copula(correlation: object, marginals: Sequence[Marginal], names: Names) -> Dependence | None:
    """None if no two inputs that vary are correlated."""
    dim, of_scores = len(marginals), {}
    labels = [repr(name) for name in names or range(dim)]
    if isinstance(correlation, Mapping):
        pairs = _of_mapping(correlation, names, dim)
    else:
        pairs = _of_matrix(correlation, names, dim)
    for (i, j), rho in pairs.items():
        pair, both = f"{labels[i]} and {labels[j]}", (marginals[i], marginals[j])
        if rho == 0 != i - j or any(m.low == m.high for m in both):
            continue
        if i == j:
            if not abs(rho - 1) <= _SLACK:
                raise ValueError(f"correlation of {labels[i]} with itself must be 1, got {rho}")
        elif not -1 < rho < 1:
            raise ValueError(
                f"correlation of {pair} must lie strictly between -1 and 1 to be positive "
                f"definite, got {rho}"
            )
        elif any(isinstance(m, Categorical) for m in both):
            raise ValueError(
                f"correlation of {pair} has no meaning, since labels have no order. "
                "Inputs.from_table keeps their dependence."
            )
        else:
            of_scores[i, j] = _of_scores(rho, *both, pair)
    if not of_scores:
        return None
    positions, at = np.unique(list(of_scores), return_inverse=True)
    (rows, columns), matrix = at.reshape(-1, 2).T, np.eye(len(positions))
    matrix[rows, columns] = matrix[columns, rows] = list(of_scores.values())
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < 1e-10:
        most = positions[np.abs(vectors[:, 0]) > 0.3 * np.abs(vectors[:, 0]).max()][:8]
        raise ValueError(
            f"correlation is not positive definite as a Gaussian copula's: its least eigenvalue "
            f"is {values[0]:.2g}. Those among {', '.join(labels[i] for i in most)} contradict "
            "each other; a pair that is not listed counts as 0."
        )
    return Dependence(positions, np.zeros((1, len(positions))), matrix)
