"""The only code that calls the user's function."""

from .run import Run
from .sampler import Sampler

__all__ = ["Run", "Sampler"]
