"""Which rows of a table not to trust: markers for failed runs, and wild values.

Both are judged by a process on the other rows. Rows that stand out *together*, as neighbours, show
a jump or a spike of the function, and stay.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._random import random_generator
from .._regression import MANY_INPUTS, Relevance
from .._sampling import failed_rows
from .._verdicts import of_doubts
from .markers import LEAST_VALUES, marked_rows
from .wild import wild_rows


@dataclass(frozen=True)
class Doubts:
    """The masks have an entry for each row."""

    marked: np.ndarray
    wild: np.ndarray
    markers: tuple[float, ...] = ()
    plateaus: tuple[float, ...] = ()  # values that look like markers, but fill a region

    @property
    def rows(self) -> np.ndarray:
        return np.asarray(self.marked | self.wild)

    def cleared(self, borne_out: np.ndarray) -> Self:
        """Without the rows that have been borne out. A marker's must be so all together."""
        if borne_out[self.marked].all():
            return replace(
                self, marked=self.marked & False, wild=self.wild & ~borne_out, markers=()
            )
        return replace(self, wild=self.wild & ~borne_out)

    def told(self, y: np.ndarray, stacklevel: int) -> str:
        """Warn the user, and return the same sentences for the message."""
        wild = np.flatnonzero(self.wild)
        sentences = of_doubts(int(self.marked.sum()), self.markers, wild, y[wild], self.plateaus)
        for sentence in sentences:
            warnings.warn(sentence, stacklevel=stacklevel)
        return "".join(f" {sentence}" for sentence in sentences)


def _telling(x: np.ndarray, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of very many columns, those that the values at the `rows` follow, or else the first.

    A process would learn nothing in all of them. Ranks keep wild values from choosing.
    """
    if len(rows) == 0:
        return rows
    ranks = np.column_stack([np.searchsorted(np.sort(column), column) for column in y.T])
    found = Relevance(x[rows], np.zeros(x.shape[1], bool)).inputs(ranks)
    return found if len(found) else np.ptp(x, axis=0).astype(bool).argmax(keepdims=True)


def screened(x: np.ndarray, y: np.ndarray) -> Doubts:
    """For ``(n, m)`` values. Rows that failed are not judged."""
    marked, wild = np.zeros((2, len(x)), bool)
    rows = random_generator(0).permutation(np.flatnonzero(~failed_rows(y)))
    y = np.hstack([y[rows].real, y[rows].imag]) if np.iscomplexobj(y) else y[rows]
    x = x[np.ix_(rows, _telling(x, rows, y))] if x.shape[1] > MANY_INPUTS else x[rows]
    if not (x := x[:, (x != x[:1]).any(axis=0)]).size:
        return Doubts(marked, wild)
    x = x / np.abs(x).max(axis=0)
    marked[rows], markers, plateaus = marked_rows(x, y)
    y = y[:, [len(np.unique(column[~marked[rows]][:1000])) > LEAST_VALUES for column in y.T]]
    for _ in range(2):  # many very wild rows can hide some that are less so
        trusted = ~(marked | wild)[rows]
        if y.size == 0 or trusted.sum() <= LEAST_VALUES + 2:
            break
        if not (found := wild_rows(x, y, trusted)).any():
            break
        wild[rows] |= found
    return Doubts(marked, wild, tuple(markers), tuple(plateaus))


def agree(doubted: np.ndarray, again: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Whether a second run has borne out each `doubted` row. It is NaN where there was none."""
    if len(doubted) == 0:
        return np.zeros(0, bool)
    size = np.abs(doubted - np.nanmedian(trusted.real, axis=0)).max(axis=1)
    return np.asarray(np.abs(again - doubted).max(axis=1) <= size / 10)
