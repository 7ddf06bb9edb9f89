"""An input whose values are labels. A function gets a label's position in the user's list."""

import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..coordinates import Coordinate
from ..polynomials import MOST_DEGREE, stieltjes
from ..variables import Variable
from .marginal import Marginal, rounded

MOST_LABELS = MOST_DEGREE
_SLACK = 1e-6  # in the sum of the probabilities, as of thirds that were typed out


class Categorical(Marginal):
    """All that is computed goes by the labels' `ranks`, so the order of their list has no effect.

    Its basis is any orthonormal one: the prior treats all its functions alike.
    """

    def __init__(self, labels: tuple[str, ...], masses: np.ndarray) -> None:
        self.labels, self.masses, count = labels, masses, len(labels)
        self.low, self.high = 0.0, count - 1.0
        self._order = np.array(sorted(range(count), key=lambda i: (masses[i], labels[i])))
        self.ranks = np.argsort(self._order)
        self.variable = Variable.fixed(0.0)
        if count > 1:  # on Chebyshev's nodes, the recurrence is stable up to the last degree
            nodes = -math.sqrt(2) * np.cos(np.pi * (np.arange(count) + 0.5) / count)
            family = replace(stieltjes(nodes, masses[self._order]), unordered=True)
            if family.highest < count - 1:
                raise ValueError(f"a probability of {masses.min():.1g} is too small for a label")
            at, ones = np.arange(count), np.ones(count)
            table = np.column_stack([at - 0.5, at, ones, nodes[self.ranks], 0 * ones])
            self.variable = Variable(Coordinate(table=table), family)

    def _pick(self, masses: np.ndarray, u: np.ndarray) -> np.ndarray:
        borders = np.cumsum(masses[self._order])[:-1] / masses[self._order].sum()
        return np.asarray(self._order[np.searchsorted(borders, u, side="right")], float)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._pick(self.masses, u)

    def wide(self, u: np.ndarray) -> np.ndarray:
        return self._pick(np.ones(len(self.masses)), u)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.rint(super().nearest(x)))

    @property
    def levels(self) -> np.ndarray | None:
        return np.arange(self.high + 1) if self.high else None

    @property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._order + 0.0, self.masses[self._order]

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.outcomes

    def fingerprint(self) -> list[str | float]:
        return ["labels", *self.labels, *(rounded(mass, 6) for mass in self.masses.tolist())]

    def stored(self) -> dict[str, np.ndarray]:
        return {"labels": np.array(self.labels, str), "masses": self.masses}


def lists_labels(entry: object) -> bool:
    """Whether an entry of ``inputs=`` is meant as labels."""
    if isinstance(entry, Mapping):
        return True
    if isinstance(entry, str | bytes) or not isinstance(entry, Collection):
        return False
    return getattr(entry, "ndim", 1) == 1 and any(isinstance(item, str) for item in entry)


def of_labels(entry: Iterable[object]) -> Categorical:
    """From a list of labels, or a mapping to their probabilities."""
    if isinstance(entry, set | frozenset):
        raise TypeError("labels need a list, not a set: f gets a label's position")
    labels = list(entry)
    for label in labels:
        if not isinstance(label, str) or "\0" in label:
            raise TypeError(
                f"labels must be text, got {reprlib.repr(label)}. Numbers with an order take "
                "scipy.stats.rv_discrete(values=(numbers, probabilities))."
            )
    if not 1 <= len(labels) <= MOST_LABELS:
        raise ValueError(f"there must be 1 to {MOST_LABELS} labels, got {len(labels):,}")
    if (twice := Counter(labels).most_common(1)[0])[1] > 1:
        raise ValueError(f"the label {twice[0]!r} is listed {twice[1]} times")
    masses = entry if isinstance(entry, Mapping) else dict.fromkeys(labels, 1 / len(labels))
    for label, mass in masses.items():
        if not (isinstance(mass, numbers.Real) and 0 < float(mass) <= 1):
            raise ValueError(
                f"the probability of {label!r} must lie above 0 and at most at 1, got {mass!r}"
            )
    if abs((total := math.fsum(masses.values())) - 1) > _SLACK:
        raise ValueError(f"the probabilities of the labels must sum to 1, but sum to {total:.8g}")
    return Categorical(tuple(map(str, labels)), np.array([*masses.values()], float) / total)
