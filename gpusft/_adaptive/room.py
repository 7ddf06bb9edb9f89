"""The memory that the samples of a run may take, and what a loose point takes of it."""

import math

from .._backend import Backend
from .._regression import MANY_INPUTS
from .._sampling import check_count
from .goal import Goal


def sample_memory(backend: Backend, goal: Goal) -> int:
    """A tiny max_memory should not end a run at once, and a budget is leave to store more."""
    return max(backend.host_memory, 2**26) * (1 if goal.max_samples is None else 16)


def point_bytes(dim: int) -> int:
    """With very many inputs the points outweigh the fit, so their copies count too."""
    return 8 * dim * (1 if dim <= MANY_INPUTS else 4)


def require_room(backend: Backend, goal: Goal, dim: int) -> None:
    """Refuse a run whose check alone would not fit."""
    points = min(max(check_count(0), goal.min_samples), goal.max_samples or 2**31)
    needed, allowed = points * point_bytes(dim), sample_memory(backend, goal)
    if needed > allowed:
        enough = math.ceil(4 * needed / allowed * max(backend.host_memory, 2**26) / 2**20)
        raise ValueError(
            f"The {points} points that check a fit in {dim:,} inputs take {needed // 2**20:,} MiB, "
            f"which is more than max_memory allows. Give max_memory={enough} * 2**20 or more, "
            f"{'a smaller' if goal.max_samples else 'a small'} max_samples, or fewer inputs."
        )
