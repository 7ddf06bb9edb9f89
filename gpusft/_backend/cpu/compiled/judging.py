"""The steps of `sinusoids.judge`. ``_backend/judging.py`` and ``floors.py`` say what they do."""

import cmath
import math

import numpy as np

from .jit import helper

# As in those files. They are compiled in, and the disk cache watches only this folder.
CELL, BLOCK, NEAR = 4, 64, 4
PROMISING, EFFICIENCY, FALSE_ALARMS, STEEPEST = 12.0, 0.75, 0.005, 3.0


@helper
def _insert(scores: np.ndarray, items: np.ndarray, score: float, item: int) -> None:
    """Among descending scores, after its equals. The last one drops out."""
    at = len(scores) - 1
    while at and scores[at - 1] < score:
        scores[at], items[at] = scores[at - 1], items[at - 1]
        at -= 1
    scores[at], items[at] = score, item


@helper
def choose(heights: np.ndarray, floors: np.ndarray, scores: np.ndarray, cells: np.ndarray) -> None:
    """The `cells` whose peaks are offered."""
    scores.fill(-1.0)
    cells.fill(0)
    for cell, height in enumerate(heights):
        promising = height > PROMISING * floors[min(cell * CELL // BLOCK, len(floors) - 1)]
        if (score := height if promising else height * 1e-40) > scores[-1]:
            _insert(scores, cells, score, cell)


@helper
def write_in_order(
    found: np.ndarray, scores: np.ndarray, order: np.ndarray, out: np.ndarray
) -> None:
    """A row of `found` is a peak's f, the two parts of c, its sharpness, level and power."""
    scores.fill(-1.0)
    order.fill(0)
    peaks = len(order)
    for i in range(peaks):
        _insert(scores, order, found[i, 5] * (1.0 if found[i, 3] else 1e-40), i)
    for to, i in enumerate(order):
        out[to], out[3 * peaks + to], out[4 * peaks + to] = found[i, 0], found[i, 3], found[i, 4]
        out[peaks + 2 * to], out[peaks + 2 * to + 1] = found[i, 1], found[i, 2]


@helper
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def refined(line: np.ndarray, place: int, step: complex) -> tuple[float, complex]:
    before, after = line[place - 1] * step.conjugate(), line[(place + 1) % len(line)] * step
    top = line[place] * (1 + 0j)
    a, b, c = math.sqrt(square(before)), math.sqrt(square(top)), math.sqrt(square(after))
    x = max(min((c - a) / max(2 * (2 * b - a - c), 1e-300), 0.5), -0.5)
    return x, top + (after - before) * (x / 2) + ((after + before) * 0.5 - top) * (x * x)


@helper
def wave(turns: float) -> complex:
    return cmath.rect(1.0, 2 * math.pi * turns)


@helper
def _floor(levels: np.ndarray, real: int, width: float, f: float, offset: int) -> float:
    block = min(int((f - np.floor(f)) / width), len(levels) - 1) + offset
    block = max(min(block, len(levels) - 1), 0) if real else block % len(levels)
    level: float = levels[block]
    return level


@helper
def around(levels: np.ndarray, real: int, width: float, f: float) -> float:
    side = max(_floor(levels, real, width, f, -1), _floor(levels, real, width, f, 1))
    level, last = (_floor(levels, real, width, f, 0) + side) / 2, (len(levels) - 1) // (2 - real)
    if abs(f) >= width:
        return level
    for near in range(2):
        far = min(2 + 3 * near, last)
        if near < far:
            start, high, low = 1.5 if near else 1 / math.e, levels[near], levels[far]
            if f < 0:
                high, low = levels[-1 - near], levels[-1 - far]
            slope = min(math.log(high / low) / math.log((far + 0.5) / start), STEEPEST)
            if slope >= near:
                level = max(level, high * (start / max(abs(f) / width, 1 / 64)) ** slope)
    return level


@helper
def background(levels: np.ndarray, real: int, width: float, f: float, side: np.ndarray) -> float:
    """On each side, the highest of eight levels that has at most four below it."""
    median = 0.0
    for sign in (-1, 1):
        for i in range(8):
            side[i] = _floor(levels, real, width, f, sign * (2 + i))
        for level in side:
            below = 0
            for other in side:
                below += other < level
            median = max(median, level if below <= 4 else 0.0)
    return median


@helper
def share_left(tones: np.ndarray, width: float, f: float, bins: float) -> float:
    """Of the noise around a frequency, by the tones there."""
    count = 0
    for j in range(len(tones)):
        apart = f - tones[j, 0]
        count += abs(apart - np.rint(apart)) < width and tones[j, 1] > 0
    return max(1 - 1.5 * count / bins, 0.05)


@helper
def threshold_of(bins: float, freedom: float) -> float:
    freedom, ratio = max(freedom, 0.5), 10.0
    for _ in range(2):
        chances = max(bins, 1.0) * math.sqrt(ratio / (1 + ratio / freedom))
        ratio = freedom * math.expm1(math.log(chances / FALSE_ALARMS) / freedom)
    return ratio


@helper
def power_near(line: np.ndarray, size: int, real: int, f: float) -> float:
    total = 0.0
    for j in range(-2 * NEAR, 2 * NEAR + 1):
        at = (int(np.rint(f * size)) + j) % size
        total += square(line[min(at, size - at) if real else at] * (1 + 0j))
    return total / (4 * NEAR + 1)
