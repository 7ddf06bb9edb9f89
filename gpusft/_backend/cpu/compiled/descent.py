"""The moves and the tests of one row's descent. ``_backend/descent.py`` explains them.

A point is ``(slots, 4 or more)``: f, the two parts of c, and whether f is held.
"""

import math

import numpy as np

from .jit import helper

# As in ``descent.py``. They are compiled in, and the disk cache watches only this folder.
SLOWEST, CLOSEST, RIDGE, FIRST_DAMPING = 0.25, 0.03, 1e-13, 1e-5
SETTLED, LAST_STEP, LONGEST_STEP = 0.01, 2e-7, 0.5


@helper
def place(
    point: np.ndarray, slot: int, f: float, c: complex, held: float, real: bool, width: float
) -> None:
    """Within the bounds."""
    if not real:
        f -= np.rint(f)
    elif slot > 0:
        slowest = min(SLOWEST * width, 0.25)
        low, high = f <= slowest, f >= 0.5 - min(CLOSEST * width, 0.1)
        if high and c != 0:
            c = complex(c.real + 1e-150, 0.0)
        if low or high:
            f, held = slowest if low else 0.5, 1.0
    point[slot, 0], point[slot, 1], point[slot, 2], point[slot, 3] = f, c.real, c.imag, held


@helper
def turn_of(c: complex) -> complex:
    size = abs(c)
    return complex(c.real / size, c.imag / size) if size > 0 else 1 + 0j


@helper
def move(
    point: np.ndarray, solved: np.ndarray, real: bool, span: int, width: float, middle: float,
    out: np.ndarray,
) -> None:  # fmt: skip
    for j in range(len(point)):
        c, along = complex(point[j, 1], point[j, 2]), solved[3 * j + 2, 0]
        shift = along / (2 * math.pi * span * max(abs(c), 1e-150))
        shift = min(max(shift, -LONGEST_STEP * width), LONGEST_STEP * width)
        c += turn_of(c) * complex(solved[3 * j, 0], solved[3 * j + 1, 0] + along * middle)
        angle = -2 * math.pi * span * shift * middle
        c *= complex(math.cos(angle), math.sin(angle))
        place(out, j, point[j, 0] + shift, c, point[j, 3], real, width)


@helper
def has_settled(solved: np.ndarray, tones: np.ndarray, noise: float, rounding: np.ndarray) -> bool:
    settled = True
    for j in range(len(tones)):
        gain = 0.0
        for p in range(3 * j, 3 * j + 3):
            gain += solved[p, 0] * solved[p, 1]
        settled &= abs(gain) <= max(SETTLED * min(noise, tones[j, 5]), rounding[j])
    return settled


@helper
def has_collided(point: np.ndarray, width: float) -> bool:
    for j in range(len(point)):
        for i in range(j):
            used = (point[i, 1] != 0 or point[i, 2] != 0) and (point[j, 1] != 0 or point[j, 2] != 0)
            difference = point[j, 0] - point[i, 0]
            if used and abs(difference - np.rint(difference)) < CLOSEST * width:
                return True
    return False
