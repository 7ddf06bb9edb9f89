"""What every kind of input provides, and the two plainest kinds."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.special

from ..variables import Variable

LAST_SCORE = 8.3  # the normal score of the last float64 below 1, rounded up
COMPACT = 6.5  # standard deviations: a support this narrow has much of its mass near the ends
_TAIL = 0.01  # the mass that a plot leaves out at each end of a support with tails
WIDENING = 1.25  # of the normal score: it reaches the tails where high degrees are large

SCORES = np.linspace(-8, 8, 1025)
"""At which a continuous distribution is tabulated. Cubics between them err by about 1e-7."""


def score(u: np.ndarray) -> np.ndarray:
    """The normal score of probabilities, finite at 0 and 1 too."""
    return np.asarray(np.clip(scipy.special.ndtri(u), -LAST_SCORE, LAST_SCORE))


def rounded(value: float, digits: int) -> float:
    """To significant `digits`, which hides the last bits of another processor or library.

    The nudge moves the ties away from numbers that do occur, such as 29/128 = 0.2265625.
    """
    return float(f"{value * (1 + math.pi * 0.1 ** (digits + 2)):.{digits - 1}e}") + 0.0


class Marginal(ABC):
    """The distribution of one variable."""

    low: float
    high: float
    variable: Variable
    compact = True
    """Whether good points for regression crowd at the ends of the support."""

    @abstractmethod
    def quantile(self, u: np.ndarray) -> np.ndarray:
        """The quantiles of probabilities in [0, 1]: finite, and within the support."""

    @abstractmethod
    def fingerprint(self) -> list[str | float]:
        """JSON that tells this distribution from others, and does not depend on the machine."""

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The closest points of the support."""
        return np.asarray(np.clip(x, self.low, self.high))

    @cached_property
    def range(self) -> tuple[float, float]:
        """The support if it is compact, and otherwise its central part."""
        if self.compact and math.isfinite(self.high - self.low):
            return self.low, self.high
        low, high = self.quantile(np.array([_TAIL, 1 - _TAIL])).tolist()
        return low, high

    @property
    def levels(self) -> np.ndarray | None:
        """If it is discrete, its values within `range`, or some of them if there are many."""
        return None

    @property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray] | None:
        """All its values and their probabilities, if they can be listed."""
        return None

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray] | None:
        """If it is discrete, its values in the order of the quantiles, and their probabilities.

        Of very many integers, one stands for those around it.
        """
        return None

    @cached_property
    def table(self) -> np.ndarray:
        """The quantiles at the `SCORES`."""
        return self.quantile(scipy.special.ndtr(SCORES))

    def stored(self) -> dict[str, np.ndarray]:
        """What it takes beside its bounds and its basis to rebuild it."""
        return {}

    def wide(self, u: np.ndarray) -> np.ndarray:
        """The quantiles of a wider distribution on the same support."""
        if self.compact:
            return self.quantile(np.sin(math.pi / 2 * u) ** 2)
        return self.quantile(scipy.special.ndtr(WIDENING * score(u)))


class Uniform(Marginal):
    def __init__(self, low: float, high: float) -> None:
        if not (low < high and math.isfinite(high - low)):
            raise ValueError(f"bounds need finite low < high, got {(low, high)}")
        self.low, self.high = low, high
        self.variable = Variable.of_interval(low, high, "legendre")

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.minimum(self.low + (self.high - self.low) * u, self.high)

    def fingerprint(self) -> list[str | float]:
        return ["uniform", self.low, self.high]  # the user's own numbers, or their sum


class Fixed(Marginal):
    def __init__(self, value: float) -> None:
        if not math.isfinite(value):
            raise ValueError(f"a fixed value must be finite, got {value}")
        self.low = self.high = value
        self.variable = Variable.fixed(value)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.full(u.shape, self.low)

    def fingerprint(self) -> list[str | float]:
        return ["fixed", self.low]

    @property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([self.low]), np.ones(1)
