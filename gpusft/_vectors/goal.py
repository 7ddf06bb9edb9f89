"""What the caller asks of an array's transform."""

from dataclasses import dataclass

from .._univariate import default_tolerance

_NEGLIGIBLE = 3e-13
"""Of the norm: the least peak, safely above the errors of the terms that were subtracted."""


@dataclass(frozen=True)
class Goal:
    sparsity: int | None
    rtol: float | None
    precision: float
    """The machine epsilon of the entries."""
    of_array: bool = False
    """Whether `sparse_fftn` asks, whose messages have other advice."""

    @property
    def most_terms(self) -> int | None:
        return None if self.sparsity is None else 2 * self.sparsity

    @property
    def least_term(self) -> float:
        """Relative to the norm."""
        return max(_NEGLIGIBLE, self.precision / 2)

    @property
    def tolerance(self) -> float:
        """The relative error at which the result has converged."""
        return self.rtol or default_tolerance(self.precision)
