"""From samples to a `Fit`. Nothing here knows a sampler, a budget or a goal.

A `Learner` keeps the terms of a `Residual` fitted. Start reading at `learner`, then `bayes`.
"""

from .bands import FEW_VARIABLES, Band
from .basis import Basis
from .data import PRECISION, ROUNDING, power
from .fit import Fit, Mode
from .forms import Race, Terrain, Witness, expansion, may_race
from .learner import Learner
from .rebase import amplification, rebased
from .relevance import MANY_INPUTS, Relevance
from .residual import Residual
from .solvers import Covariances, dual_limit

__all__ = [
    "FEW_VARIABLES", "MANY_INPUTS", "PRECISION", "ROUNDING", "Band", "Basis", "Covariances", "Fit",
    "Learner", "Mode", "Race", "Relevance", "Residual", "Terrain", "Witness", "amplification",
    "dual_limit", "expansion", "may_race", "power", "rebased",
]  # fmt: skip
