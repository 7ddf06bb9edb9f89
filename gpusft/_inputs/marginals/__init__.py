"""From the ``inputs=`` argument to a marginal distribution, with its basis, for each variable."""

from . import packing
from .categorical import MOST_LABELS, Categorical, of_labels
from .marginal import SCORES, WIDENING, Marginal, Uniform, rounded, score
from .reading import periodic_flags, read_inputs
from .tabulated import of_column

__all__ = [
    "MOST_LABELS", "SCORES", "WIDENING", "Categorical", "Marginal", "Uniform", "of_column",
    "of_labels", "packing", "periodic_flags", "read_inputs", "rounded", "score",
]  # fmt: skip
