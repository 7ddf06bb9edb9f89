"""What a peeling decoder is told: how lines spell frequencies, and which ones it may accept."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.special

from . import phasors
from .symmetry import Symmetry

SIGNIFICANCE = 25.0
"""A term's energy over the noise from which it stands on its own: 5σ, as many buckets are tried."""

MOST_REPEATS = 5
"""Lines for one symbol. Also in ``hashing.cu``."""


class Level(NamedTuple):
    """Symbols that can be read at once, and for each variable the digit that they give."""

    lines: np.ndarray
    radices: np.ndarray
    trials: np.ndarray  # (symbols, repeats, values): the phases that undo each value
    digits: np.ndarray  # (4, d): symbol, weight, width, place. The place is 0 if there is none.


@dataclass(frozen=True)
class Spelling:
    """Shifts whose phases give a frequency in a box, as `symbols` of a few `digits` each.

    A symbol is a number below its radix, and each of its lines turns by a multiple of it over the
    radix. A digit adds ``symbol // weight % width * place`` to its variable's `lower` end. The
    digits of one variable come from the lowest place up.
    """

    lower: np.ndarray
    shifts: np.ndarray  # (symbols·repeats, d)
    radices: np.ndarray
    multipliers: np.ndarray  # (symbols, repeats)
    digits: np.ndarray  # rows of symbol, variable, weight, width and place, by symbol
    needs: float  # the least ratio of a term's energy to the noise in its bucket

    @cached_property
    def firsts(self) -> np.ndarray:
        """Each symbol's first digit, and the number of all."""
        return np.searchsorted(self.digits[:, 0], np.arange(len(self.radices) + 1))

    @cached_property
    def levels(self) -> list[Level]:
        """The lowest digits of all variables, then the next ones, and so on."""
        levels, left, repeats = [], self.digits, self.multipliers.shape[1]
        while len(left):
            first = np.unique(left[:, 1], return_index=True)[1]
            now, left = left[first], np.delete(left, first, axis=0)
            symbols, own = np.unique(now[:, 0], return_inverse=True)
            digits = np.tile([[0], [1], [1], [0]], len(self.lower))
            digits[:, now[:, 1]] = own, *now[:, 2:].T
            radices = self.radices[symbols]
            values = np.arange(radices.max() if repeats > 1 else 0) / radices[:, None, None]
            trials = phasors.cis(-self.multipliers[symbols, :, None] * values)
            lines = (symbols[:, None] * repeats + np.arange(repeats)).ravel()
            levels.append(Level(lines, radices, trials, digits))
        return levels


class Coded(NamedTuple):
    """A lattice with a code: where its unshifted line lies among the buckets, and its others."""

    z: np.ndarray
    offset: np.ndarray
    size: int
    start: int
    code: Spelling
    code_start: int

    def thresholds(self, noise: float) -> tuple[float, float, float, float]:
        """For buckets with this `noise`. The first two choose those that are worth reading.

        They are the least mean energy, and the share of it by which the lines may differ. The
        others judge a reading: its least energy, and the share of that which it may leave.
        """
        lines, needs = len(self.code.shifts) + 1, self.code.needs
        false_alarm = min(0.01, 1000 / self.size)  # reading an empty bucket only takes time
        alarm = float(scipy.special.gammainccinv(lines, false_alarm)) / lines
        # A bucket somewhat below what the code needs is still tried, as a test follows. A
        # difference between the lines cancels to rounding.
        least, slack = max(alarm, needs / 4) * noise, max(1 / needs, 1e-12)
        return least, slack, SIGNIFICANCE * noise / lines, 1 / needs


@dataclass(frozen=True)
class Region:
    """A frequency set as the kernels test it: a box, and up to three more conditions."""

    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray | float = 0.0
    product: float = 1.0
    """The most that ``Π max(1, weights·|k|)`` may be."""
    total: int = -1
    """The most that ``Σ|k|`` may be, unless it is negative."""
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The ascending keys of all members, unless it is empty."""


@dataclass(frozen=True)
class Rules:
    """`Unknowns.admits` as tables. The set need only hold an unknown or, if real, its conjugate."""

    region: Region
    highest: np.ndarray  # of each coordinate
    most_active: int  # Chebyshev variables
    axis_keys: np.ndarray  # the key of k is its product with these, modulo 2**64

    def tables(self, symmetry: Symmetry) -> tuple[np.ndarray, np.ndarray]:
        """For the kernels: a row of integers for each variable, and its weight in the product."""
        region = self.region
        columns = symmetry.chebyshev, region.lower, region.upper, self.highest, self.axis_keys
        return np.column_stack(columns), np.full(len(self.highest), region.weights, np.float64)


class Unknowns(Protocol):
    """The terms that a decoder may find. Their variables are periodic or Chebyshev."""

    @property
    def symmetry(self) -> Symmetry: ...

    @property
    def rules(self) -> Rules: ...

    def admits(self, k: np.ndarray) -> np.ndarray:
        """Whether canonical frequencies are among them."""
        ...
