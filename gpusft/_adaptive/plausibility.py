"""Whether a table's rows could have come from the given inputs."""

import math
from collections.abc import Callable

import numpy as np

from .._backend import spans
from .._inputs import Domain

_ROWS = 5000  # enough for a plain answer
_COLUMNS = 1000  # that are compared with each other, which costs their square
_LEVELS = (np.arange(200) + 0.5) / 200
_DISTANCE = 0.25  # between distribution functions. Designs that favour the ends stay below it.
_UNCOVERED = 0.2  # the probability that may lie outside the rows' range
_FEW_LEVELS = 5  # values of a continuous input that say little of what lies between them
_CORRELATION = 0.5  # weaker dependence is common in small designs, and moves the indices little
# What chance adds: to the distance over √n, as in Kolmogorov's test; to the uncovered part over n;
# and to n times a squared correlation, beside the number of pairs of columns.
_CHANCE_DISTANCE, _CHANCE_UNCOVERED, _CHANCE_CORRELATION = 1.5, 8, 12
_LEAST_ROWS = 8  # fewer can be in the same order by chance
_ASSUMED = "The statistics assume independent inputs; Inputs.from_table keeps the dependence."


def _labels(domain: Domain, columns: np.ndarray) -> str:
    names = [repr(domain.names[ell]) if domain.names else str(ell) for ell in columns[:5].tolist()]
    return ", ".join(names) + (", ..." if len(columns) > 5 else "")


def _misfits(x: np.ndarray, domain: Domain) -> np.ndarray:
    """The columns that are far from their distribution, beyond what chance explains."""
    quantiles, far = domain.ranked(domain.quantiles(np.outer(_LEVELS, np.ones(domain.dim)))), []
    for rows, expected in zip(np.sort(x, axis=0).T, quantiles.T, strict=True):
        below = [np.searchsorted(a, expected, "right") / len(a) for a in (rows, expected)]
        uncovered = np.mean((expected < rows[0]) | (expected > rows[-1]))
        # A factorial or one-at-a-time table has only a few values of a continuous input.
        counts = np.unique(rows, return_counts=True)[1]
        few = len(counts) <= min(_FEW_LEVELS, len(x) / 2) or counts.max() > max(len(x) / 2, 4)
        far.append(
            (few and (np.diff(expected) > 0).all())
            or np.abs(below[0] - below[1]).max() > _DISTANCE + _CHANCE_DISTANCE / math.sqrt(len(x))
            or uncovered > _UNCOVERED + _CHANCE_UNCOVERED / len(x)
        )
    return np.flatnonzero(far)


def _scores(x: np.ndarray) -> np.ndarray:
    """Each column's ranks, with ties at their mean, at the mean 0 and the norm 1."""
    pairs = zip(np.sort(x, axis=0).T, x.T, strict=True)
    ranks = np.array([np.searchsorted(s, a) + np.searchsorted(s, a, "right") for s, a in pairs]).T
    ranks = ranks - ranks.mean(axis=0)
    return np.asarray(ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300))


def _most_dependent(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest rank correlation of a column with another or its distance from the middle."""
    ranks = _scores(x)
    table = np.maximum(np.abs(ranks.T @ ranks), np.abs(ranks.T @ _scores(np.abs(ranks))))
    np.fill_diagonal(table, 0)
    return float(table.max()), np.sort(np.unravel_index(table.argmax(), table.shape))


def _jointly_dependent(x: np.ndarray) -> tuple[float, np.ndarray]:
    """How much more some sum of the columns' ranks varies than if they were independent.

    That is the largest eigenvalue of their correlations, over the (1 + √(d/n))² of chance.
    """
    _, values, directions = np.linalg.svd(_scores(x), full_matrices=False)
    chance = (1 + math.sqrt(x.shape[1] / len(x))) ** 2
    weights = np.abs(directions[0])
    return float(values[0] ** 2 / chance), np.flatnonzero(weights > weights.max() / 2)


def _strongest(
    dependence: Callable[[np.ndarray], tuple[float, np.ndarray]],
    x: np.ndarray,
    blocks: list[np.ndarray],
) -> tuple[float, np.ndarray]:
    """Of all blocks of columns, the largest dependence and its columns."""
    found = ((*dependence(x[:, block]), block) for block in blocks)
    strength, columns, block = max(found, key=lambda entry: entry[0])
    return strength, block[columns]


def violated_assumptions(x: np.ndarray, domain: Domain) -> list[str]:
    """A sentence for each assumption that the rows plainly break."""
    found = [
        f"No row has the label {labels[unmet[0]]!r}{' and others' * (len(unmet) > 1)} of column "
        f"{_labels(domain, np.array([ell]))}, so the surrogate is a guess there."
        for ell, labels in domain.labels.items()
        if len(unmet := np.setdiff1d(range(len(labels)), x[:, ell].astype(int)))
    ]
    x = domain.ranked(x[:: len(x) // _ROWS + 1])
    blocks = [np.arange(domain.dim)[part] for part in spans(domain.dim, _COLUMNS)]
    if len(columns := np.concatenate([b[_misfits(x[:, b], domain.of(b))] for b in blocks])):
        found.append(
            f"The rows do not follow the inputs in column{'s' * (len(columns) > 1)} "
            f"{_labels(domain, columns)}. The error is measured where the rows lie, but moments "
            "and indices are taken under the inputs' distributions."
        )
    if domain.dependence:  # rows that miss it leave gaps, which are measured
        return found
    correlation, pair = _strongest(_most_dependent, x, blocks)
    chance = math.sqrt((4 * math.log(domain.dim) + _CHANCE_CORRELATION) / len(x))
    if correlation > max(_CORRELATION, min(chance, 0.999)) and len(x) >= _LEAST_ROWS:
        found.append(
            f"Columns {_labels(domain, pair)} are strongly dependent, with a rank correlation of "
            f"{correlation:.2f}. {_ASSUMED}"
        )
        return found
    joint = _strongest(_jointly_dependent, x, blocks)
    if joint[0] > 1 + _CORRELATION and len(x) >= _LEAST_ROWS:
        found.append(
            f"Columns {_labels(domain, joint[1])} are dependent as a group, though no pair is "
            f"strongly so. {_ASSUMED}"
        )
    return found
