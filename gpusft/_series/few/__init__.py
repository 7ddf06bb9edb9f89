"""Values and gradients at one point or a few, as optimisers and Markov chains ask for them.

The time of such a call is that of its NumPy calls, whatever they compute. So all tables are made
once, and each call covers all variables and all degrees. Nothing here changes a shared array.
"""

from .parts import Parts
from .surrogate import Few, attempt, is_small, plain_points
from .terms import Terms

__all__ = ["Few", "Parts", "Terms", "attempt", "is_small", "plain_points"]
