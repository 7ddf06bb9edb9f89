"""The posterior of the coefficients under a given prior. `protocol` says how to add a solver."""

from .dense import Columns
from .mean_field import Unexplained, correlation
from .plan import Plan, dual_limit, plan
from .protocol import Covariances, Evidence, Noise, Posterior, Problem, Solver

__all__ = [
    "Columns", "Covariances", "Evidence", "Noise", "Plan", "Posterior", "Problem", "Solver",
    "Unexplained", "correlation", "dual_limit", "plan",
]  # fmt: skip
