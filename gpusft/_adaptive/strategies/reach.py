"""How high the missing frequencies are, where no set says so. A code must spell that far."""

import math

import numpy as np

from ..._backend import HOST, to_host
from ..._hashing import Lattices
from ..._regression import power
from ..._sampling import failed_rows
from ..log import log
from .protocol import Points, Requests

_CENTRES = 3
_FINER = 2**7  # each step than the last, as the boxes are wider


def reach_cost(lattices: Lattices) -> int:
    """The samples that `measure_reach` takes; 0 if there is no wider box."""
    return _CENTRES * (2 + len(lattices.bounds)) * (len(lattices.bounds) > 1)


def measure_reach(lattices: Lattices, rng: np.random.Generator) -> Requests[None]:
    """Widen the box until the residual is linear over a step that turns its waves by two radians.

    Then the change over that step is in proportion to that over the next, unless noise hides it.
    """
    residual, domain = lattices.residual, lattices.residual.domain
    step = 1 / (math.pi * lattices.bounds[0])
    steps = np.append(0, step / float(_FINER) ** np.arange(len(lattices.bounds) + 1))
    signs = rng.choice([-1, 1], (_CENTRES, domain.dim))
    t = (rng.random(signs.shape) + steps[:, None, None] * signs) % 1
    x = to_host(domain.from_torus(HOST, t.reshape(-1, domain.dim)))
    y = (yield Points(x)).values
    whole = np.tile(~failed_rows(y).reshape(len(steps), -1).any(axis=0), len(steps))
    residual.add_points(x[~whole], y[~whole])
    if not whole.any():
        return
    residual.add_points(x[whole], y[whole])
    misses = residual.misses(slice(-np.count_nonzero(whole), None))
    misses = misses.reshape(len(steps), -1, misses.shape[1])
    changes = power(misses[1:] - misses[0]).mean(axis=1)
    bent = (changes[:-2] < changes[1:-1] * _FINER**2 / 2) & (changes[1:-1] > 100 * changes[-1])
    for _ in range(int(np.flatnonzero(bent).max(initial=-1)) + 1):
        lattices.widen()
    log.debug("%d close points show frequencies up to %d", len(x), lattices.bounds[0])
