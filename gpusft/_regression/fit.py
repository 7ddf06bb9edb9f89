"""Terms, and what the samples that they were fitted to say of their error."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from .basis import Basis
from .data import PRECISION, power
from .residual import Terms


class Mode(Enum):
    LEAST_SQUARES = "least squares"  # every term stands on its own
    TRIAL = "the prior, on trial"  # no new samples have borne out the terms that rest on it
    TRUSTED = "the prior"


@dataclass(frozen=True)
class Fit:
    """Its errors are estimates from samples that it has seen. They only say when to check."""

    basis: Basis
    terms: Terms
    errors: np.ndarray  # each column's expected mean square error at a new point
    sizes: np.ndarray  # each column's mean square
    mode: Mode

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each column: that of the series, and its error."""
        energy = power(self.terms.c[:, :, None])
        return np.asarray(energy[self.terms.varying].sum(axis=0) + self.errors + 1e-300)

    @property
    def estimates(self) -> np.ndarray:
        """Each column's error over its standard deviation, or 0 if that is only rounding."""
        rounding = PRECISION**2 * self.sizes
        return np.asarray(np.sqrt(np.maximum(self.errors - rounding, 0) / self.variances))

    @property
    def estimate(self) -> float:
        return float(self.estimates.max())

    @property
    def precision(self) -> float:
        """The error of the worst column, over its size."""
        worst = self.estimates.argmax()
        return float(np.sqrt(self.errors[worst] / (self.sizes[worst] + 1e-300)))

    def truncation(self, terms: int | None) -> float:
        """What a limit on the terms adds to `estimate`, in quadrature."""
        if terms is None or len(self.terms) == 0:
            return 0.0
        freedom = self.basis.freedom(self.terms.k)
        energy = np.repeat(power(self.terms.c[:, :, None]) / freedom[:, None], freedom, axis=0)
        lost = energy[np.argsort(energy.sum(axis=1))[:-terms]].sum(axis=0)
        return float(np.sqrt((lost / self.variances).max()))
