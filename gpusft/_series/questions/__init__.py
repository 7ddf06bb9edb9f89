"""What a result is asked beyond its values: intervals, quantiles, probabilities and shares.

`uncertainty` says how far f may be from the surrogate at a point. `law` maps normal numbers to
inputs, `tails` finds where they make a rare event, and `distribution` and `shares` integrate.
"""

from .distribution import Distribution, Estimate
from .law import Law, Normals
from .runs import Runs, Test
from .shares import Shares
from .surrogate import Surrogate
from .uncertainty import Uncertainty

__all__ = [
    "Distribution", "Estimate", "Law", "Normals", "Runs", "Shares", "Surrogate", "Test",
    "Uncertainty",
]  # fmt: skip
