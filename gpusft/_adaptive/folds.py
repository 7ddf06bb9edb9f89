"""Which rows of a table to hold out, so that their errors hold for new designs.

A fit that has seen a near copy of a row, or the rest of its sweep, predicts it far better than a
new one. Such rows form one *design*, and are held out together.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse.csgraph
import scipy.spatial

from .._inputs import Domain
from .._random import random_generator
from .._sampling import check_count
from .._spaces import bits, unique_rows

_LEAST_DESIGNS = 5  # with fewer, a fold would take more than a fifth of them


def _near_copies(x: np.ndarray) -> np.ndarray:
    """A label for each point, shared by those far closer than evenly spread points would be."""
    count, dim = x.shape
    levels = np.linspace(0, 1, 9)  # a few quantiles even out a skewed column, and keep near near
    pairs = zip(x.T, np.quantile(x, levels, axis=0).T, strict=True)
    u = np.column_stack([np.interp(a, quantiles, levels) for a, quantiles in pairs])
    radius = 0.05 * count ** (-1 / dim)  # chance puts another point so near with odds 0.1**dim
    tree = scipy.spatial.KDTree(u, balanced_tree=False)
    nearest = partial(tree.query, k=8, p=np.inf, distance_upper_bound=radius)
    some = nearest(u[:: count // 5000 + 1])[1]
    if np.mean(some[:, 1] < count) <= 3 * 0.1**dim + 4 / len(some):
        return np.arange(count)
    near = nearest(u)[1]
    rows, ranks = np.nonzero(near < count)
    links = scipy.sparse.coo_array((np.ones(len(rows)), (rows, near[rows, ranks])), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])


def _levels(column: np.ndarray) -> np.ndarray:
    """The number of each value. A set point that was measured anew in each row is one level."""
    values, codes = np.unique(column, return_inverse=True)
    gaps = np.diff(values)
    widest = np.sort(gaps)[::-1][_LEAST_DESIGNS - 2 : len(gaps) // 2]
    if len(drops := np.flatnonzero(widest[:-1] > 20 * widest[1:])):
        codes = np.append(0, np.cumsum(gaps >= widest[drops[0]]))[codes]
    return np.asarray(codes)


def _sweeps(x: np.ndarray, continuous: np.ndarray) -> np.ndarray:
    """A label for each point, shared by over two on average that differ only in what is swept.

    That is one column, or all discrete ones with or without one more. If the other columns are all
    discrete, or have few levels beside the sweeps' number, as in a factorial, then a new design has
    their values too. So nothing is shared.
    """
    codes = np.column_stack([_levels(column) for column in x.T])
    parts = codes * random_generator(0).integers(2**63, size=x.shape[1])  # a hash, which wraps
    best, levels = np.arange(len(x)), (codes.max(axis=0) + 1) * continuous
    finest, (second, first) = int(levels.argmax()), np.sort(np.append(0, levels))[-2:]

    def choices() -> Iterator[tuple[np.ndarray, int]]:
        """The hash of the columns that are not swept, and the most levels of any of them."""
        keys, of_continuous = parts.sum(axis=1), parts.sum(axis=1, where=continuous)
        for column in range(len(levels)):
            yield keys - parts[:, column], second if column == finest else first
        if not continuous.all():
            yield of_continuous, first
            for column in np.flatnonzero(continuous).tolist():
                yield of_continuous - parts[:, column], second if column == finest else first

    for keys, others in choices():
        labels = np.unique(keys, return_inverse=True)[1]
        if _LEAST_DESIGNS <= labels.max() + 1 < min(len(x) / 2, best.max() + 1, 4 * others):
            best = labels
    return best


def settings(x: np.ndarray, domain: Domain) -> np.ndarray | None:
    """A label for each row, if several continuous columns take their few values together.

    Such rows are a few machines, say, each run in many conditions.
    """
    codes = [_levels(column) for column in x[:, ~domain.discrete].T]
    codes = [a for a in codes if 2 <= a.max() + 1 <= len(x) / 4][:50]
    for first, second in itertools.permutations(sorted(codes, key=np.max, reverse=True), 2):
        if len(np.unique(first * len(x) + second)) == first.max() + 1 >= _LEAST_DESIGNS:
            return first
    return None


def designs(x: np.ndarray, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's point, which near copies share, and of its design. Both from 0."""
    first, point = unique_rows(bits(x))
    varies = np.ptp(x, axis=0) > 0
    x, continuous = x[first][:, varies], ~domain.discrete[varies]
    if not continuous.any():
        return point, point
    copies, sweeps = _near_copies(x), _sweeps(x, continuous)
    copies = copies if copies.max() + 1 >= _LEAST_DESIGNS else np.arange(len(x))
    return copies[point], (sweeps if sweeps.max() + 1 < len(x) else copies)[point]


def folds(
    point: np.ndarray, design: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rows, by their points in random order, and for each fold which of those it holds out.

    A fold has at most a fifth of the designs, and there are enough to hold out 30. Each costs a
    whole fit, so a longer table gets fewer.
    """
    total = int(design.max()) + 1
    order = np.argsort(rng.permutation(point.max() + 1)[point], kind="stable")
    place = rng.permutation(total)[design[order]]
    size = min(check_count(total), math.ceil(0.2 * total))
    affordable = max(500 // len(design), 2 if size < 15 else 1)
    count = min(math.ceil(30 / size), total // size, affordable) if total > 1 else 0
    return order, [place // size == fold for fold in range(count)]
