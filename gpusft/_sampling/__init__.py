"""The only code that calls the user's function."""

from .checkpoint import Samples, read_samples
from .failures import Failures, failed_rows
from .fresh import check_count, check_points
from .run import Run
from .sampler import Sampler
from .values import clean, widened

__all__ = [
    "Failures",
    "Run",
    "Sampler",
    "Samples",
    "check_count",
    "check_points",
    "clean",
    "failed_rows",
    "read_samples",
    "widened",
]
