"""Least squares on the frequencies and amplitudes of given tones, by Levenberg and Marquardt.

This is the reference for `Sinusoids.descend`: the host steers all rows in step. The kernels take
each row to its end on their own.
"""

from collections.abc import Callable

import numpy as np

Point = tuple[np.ndarray, ...]
"""f, c, and which frequencies are held."""

# ``kernels/sinusoids.cu`` and ``cpu/compiled/descent.py`` repeat these.
SLOWEST = 0.25
"""In bins. A slower tone of a real row is a trend, and grows against the offset."""

CLOSEST = 0.03
"""In bins. Tones that come closer stand for one whose amplitude changes, and grow without bound."""

RIDGE, FIRST_DAMPING = 1e-13, 1e-5
"""On the normal matrix, over the sum of the weights: always, and after a step that failed."""

SETTLED = 0.01
"""A fit ends when no tone's next step would gain this share of the noise's level. That step is a
tenth of a standard error, and is still taken."""

LAST_STEP = 2e-7
"""Of a tone's amplitude. Without noise, a step so small leaves its square."""

LONGEST_STEP = 0.5
"""In bins, of one step."""


def collided(f: np.ndarray, used: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Which tones have run into one in an earlier slot. A row's bins have this `width`."""
    difference = f[:, :, None] - f[:, None, :]
    close = np.abs(difference - np.rint(difference)) < CLOSEST * width[:, None, None]
    close &= np.tri(f.shape[1], k=-1, dtype=bool)
    return np.asarray(used & (close & used[:, None, :]).any(axis=2))


def _turns(c: np.ndarray) -> np.ndarray:
    sizes = np.abs(c)
    return np.asarray(np.where(sizes > 0, c, 1.0) / np.where(sizes > 0, sizes, 1.0))


class Descent:
    """A tone moves by its amplitude, its phase and its frequency, each scaled to a like effect.

    ``step(at, f, c, turns, free, ridge)`` gives the sums of squares of the rows `at`, and what
    `Sinusoids.solve` does.
    """

    def __init__(
        self, step: Callable[..., list[np.ndarray]], real: bool, span: int, tones: np.ndarray,
        limits: np.ndarray,
    ) -> None:  # fmt: skip
        self._step, self._real, self._span = step, real, span
        f, real_part, imaginary, held, moving, self._levels = np.moveaxis(tones, 2, 0)
        self._bin, self._middle, self._total, self._freedom, self._least = limits.T[..., None]
        self._moving = moving > 0
        self._f, self._c, self._held = self._bounded(
            np.arange(len(f)), f, real_part + 1j * imaginary, held > 0
        )

    def _bounded(self, at: np.ndarray, f: np.ndarray, c: np.ndarray, held: np.ndarray) -> Point:
        """In a real row, a tone that meets its own mirror image at either end stays there."""
        if not self._real:
            return f - np.rint(f), c, held.copy()
        width, tone = self._bin[at], np.arange(f.shape[1]) > 0
        slowest = np.minimum(SLOWEST * width, 0.25)
        low, high = tone & (f <= slowest), tone & (f >= 0.5 - np.minimum(CLOSEST * width, 0.1))
        f = np.where(low, slowest, np.where(high, 0.5, f))
        return f, np.where(high & (c != 0), c.real + 1e-150, c), held | low | high

    def _evaluate(self, at: np.ndarray, point: Point, damping: np.ndarray) -> list[np.ndarray]:
        f, c, held = point
        turning = ~(self._real & ((f == 0) | (f == 0.5)))
        free = self._moving[at, :, None] & np.stack([np.ones_like(held), turning, ~held], axis=2)
        ridge = damping * np.maximum(self._total[at, 0], 1.0)
        squares, solved = self._step(at, f, c, _turns(c), free * 1.0, ridge)
        return [squares.copy(), solved * free[..., None]]

    def _at_rest(self, at: np.ndarray, damping: np.ndarray) -> np.ndarray:
        return self._evaluate(at, (self._f[at], self._c[at], self._held[at]), damping)[1]

    def _moved(self, at: np.ndarray, step: np.ndarray) -> Point:
        f, c, span, middle = self._f[at], self._c[at], self._span, self._middle[at]
        size, reach = np.maximum(np.abs(c), 1e-150), LONGEST_STEP * self._bin[at]
        shift = np.clip(step[..., 2] / (2 * np.pi * span * size), -reach, reach)
        # The phase holds still in the middle of the entries, which with gaps is not the row's.
        change = step[..., 0] + 1j * (step[..., 1] + step[..., 2] * middle)
        f, c = f + shift, (c + _turns(c) * change) * np.exp(-2j * np.pi * span * shift * middle)
        return self._bounded(at, f, c, self._held[at])

    def _keep(self, at: np.ndarray, point: Point, which: np.ndarray) -> None:
        for mine, new in zip((self._f, self._c, self._held), point, strict=True):
            mine[at[which]] = new[which]

    def run(self, steps: int) -> np.ndarray:
        at, damping = np.arange(len(self._f)), np.full(len(self._f), RIDGE)
        squares, solved = self._evaluate(at, (self._f, self._c, self._held), damping)
        rounding = self._total * np.maximum(self._least / 2, LAST_STEP * np.abs(self._c)) ** 2
        for _ in range(steps):
            point = self._moved(at, solved[at, ..., 0])
            gains = np.abs(np.sum(solved[at, ..., 0] * solved[at, ..., 1], axis=2))
            noise = np.minimum(squares[at, None] / self._freedom[at], self._levels[at])
            settled = (gains <= np.maximum(SETTLED * noise, rounding[at])).all(axis=1)
            self._keep(at, point, done := settled & (damping[at] == RIDGE))
            going = ~done & ~collided(self._f[at], self._c[at] != 0, self._bin[at, 0]).any(axis=1)
            at, point = at[going], tuple(a[going] for a in point)
            if not len(at):
                break
            eased = np.where(damping[at] > 1e3 * RIDGE, damping[at] / 10, RIDGE)
            eased[settled[going]] = RIDGE
            new_squares, new = self._evaluate(at, point, eased)
            self._keep(at, point, better := new_squares <= squares[at] * (1 + 1e-12))
            squares[at[better]], solved[at[better]] = new_squares[better], new[better]
            damping[at] = np.where(better, eased, np.maximum(10 * damping[at], FIRST_DAMPING))
            if len(worse := at[~better]):
                solved[worse] = self._at_rest(worse, damping[worse])
            at = at[better | ~settled[going]]
            if not len(at):
                break
        if len(damped := np.flatnonzero(damping > RIDGE)):
            solved[damped] = self._at_rest(damped, np.full(len(damped), RIDGE))
        variances = np.abs(solved[:, :, 0, 2]), np.abs(solved[:, :, 2, 2])
        return np.stack([self._f, self._c.real, self._c.imag, self._held, *variances], axis=2)
