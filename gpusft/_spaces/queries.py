"""What the other layers ask of a set. As methods, these would become part of the public class."""

from collections.abc import Sequence

import numpy as np

from .._backend import Region
from .base import FrequencySet


def fingerprint(space: FrequencySet) -> str:
    """Equal for equal definitions, in every release: checkpoints store it."""
    return space._fingerprint()


def size_up_to(space: FrequencySet, cap: int) -> int:
    """``min(size, cap)``, also for a set that is too intricate to count."""
    return space._size_up_to(cap)


def members(space: FrequencySet) -> np.ndarray:
    """All frequencies, as ``(size, dim)``."""
    return space._enumerate()


def region_of(space: FrequencySet) -> Region:
    """The set as the kernels test it."""
    return space._region()


def dot_range(space: FrequencySet, z: Sequence[int]) -> tuple[int, int]:
    """The least and the greatest ``k·z``."""
    return space._extremes(z)
