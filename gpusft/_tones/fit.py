"""Least squares on the frequencies and amplitudes of given tones, by Levenberg and Marquardt."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._backend import pairs, spans
from .model import Model
from .pruning import CLOSEST, merged
from .rows import Rows

Point = tuple[np.ndarray, ...]
"""f, c, and which frequencies are held."""

STEPS = 40

SLOWEST = 0.25
"""In bins. A slower tone of a real row is a trend, and grows against the offset."""

_RIDGE, _FIRST_DAMPING = 1e-13, 1e-5
"""On the normal matrix, over the sum of the weights: always, and after a step that failed."""

_SETTLED = 0.01
"""A fit ends when no tone's next step would gain this share of the noise's level. That step is a
tenth of a standard error, and is still taken."""

_LAST_STEP = 2e-7
"""Of a tone's amplitude. Without noise, a step so small leaves its square."""

_REACH = 0.5
"""In bins, of one step."""

_TAPERED_SIZE, _TAPERED_TURN = 0.75, 0.46
"""Under Hann's window, the variances over those that the normal matrix gives: ∫w²/∫w, and the same
with τ²."""

_MATRIX_BYTES = 128
"""For each entry of a normal matrix, with the portable operation's temporaries."""


def most_tones(memory: int) -> int:
    """That the fit of one row can hold in a quarter of the `memory`."""
    return int((memory / (4 * _MATRIX_BYTES)) ** 0.5 / 3) - 1


def fit(
    data: Rows, rows: np.ndarray, model: Model, steps: int = STEPS, moving: np.ndarray | None = None
) -> Model:
    """Rows with about as many tones go together, so that a rich one does not slow the others.

    Only the tones that are `moving` change, of a model that has its strongest first.
    """
    kinds = np.frexp(np.maximum(model.counts - 1, 7))[1]
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        size = _MATRIX_BYTES * (3 * int(model.counts[alike].max()) + 3) ** 2
        for part in spans(len(alike), data.backend.max_memory // (4 * size)):
            some = model[alike[part]]
            which = some.used if moving is None else moving[alike[part], : some.f.shape[1]]
            descent = _Descent(data, rows[alike[part]], some, which)
            model = model.with_rows(alike[part], descent.run(steps))
    return model[np.arange(len(rows))]


class _Descent:
    """A tone moves by its amplitude, its phase and its frequency, each scaled to a like effect."""

    def __init__(self, data: Rows, rows: np.ndarray, model: Model, moving: np.ndarray) -> None:
        self._data, self._rows, self._model = data, rows, model
        self._first = int(data.real)  # the slot after the offset
        before = np.ones((len(rows), self._first), bool)
        self._moving = np.hstack([before, model.used & moving])
        f, c = model.with_offset(data.real)
        self._f, self._c, self._held = self._bounded(
            np.arange(len(rows)), f, c + 0j, np.hstack([before, model.held])
        )

    def _bounded(self, at: np.ndarray, f: np.ndarray, c: np.ndarray, held: np.ndarray) -> Point:
        """In a real row, a tone that meets its own mirror image at either end stays there."""
        if not self._data.real:
            return f - np.rint(f), c, held.copy()
        width, tone = self._data.bin[self._rows[at], None], np.arange(f.shape[1]) > 0
        slowest = np.minimum(SLOWEST * width, 0.25)
        low, high = tone & (f <= slowest), tone & (f >= 0.5 - np.minimum(CLOSEST * width, 0.1))
        f = np.where(low, slowest, np.where(high, 0.5, f))
        return f, np.where(high & (c != 0), c.real + 1e-150, c), held | low | high

    def _evaluate(self, at: np.ndarray, point: Point, damping: np.ndarray) -> list[np.ndarray]:
        """The sum of squares, and what `Sinusoids.solve` gives."""
        data, work, entries = self._data, self._data.work, self._data.entries
        f, c, held = point
        i, j = pairs(f.shape[1])
        turning = ~(data.real & ((f == 0) | (f == 0.5)))
        free = self._moving[at, :, None] & np.stack([np.ones_like(held), turning, ~held], axis=2)

        def evaluate(
            rows: np.ndarray, f: np.ndarray, c: np.ndarray, turns: np.ndarray, free: np.ndarray,
            ridge: np.ndarray,
        ) -> tuple[Array, Array]:  # fmt: skip
            residual, squares = work.residual(entries, rows, f, c)
            mixed = np.hstack([f[:, j] - f[:, i], *[f[:, j] + f[:, i]] * data.real])
            if entries.uniform:
                sums = work.wave_sums(entries.times, mixed)
            else:
                sums = work.moments(work.weights_of(entries, rows), entries.times, mixed)
            return squares, work.solve(
                sums, work.moments(residual, entries.times, -f), turns, free, ridge
            )

        ridge = damping * np.maximum(data.total[self._rows[at]], 1.0)
        arrays = self._rows[at], f, c, _turns(c), free * 1.0, ridge
        squares, solved = data.fetch(evaluate, entries.times.count + 3 * f.shape[1] ** 2, *arrays)
        return [squares, solved * free[..., None]]

    def _moved(self, at: np.ndarray, step: np.ndarray) -> Point:
        f, c, span = self._f[at], self._c[at], self._data.span
        size, reach = np.maximum(np.abs(c), 1e-150), _REACH * self._data.bin[self._rows[at], None]
        shift = np.clip(step[..., 2] / (2 * np.pi * span * size), -reach, reach)
        # The phase holds still in the middle of the entries, which with gaps is not the row's.
        middle = self._data.middle[self._rows[at], None]
        change = step[..., 0] + 1j * (step[..., 1] + step[..., 2] * middle)
        f, c = f + shift, (c + _turns(c) * change) * np.exp(-2j * np.pi * span * shift * middle)
        return self._bounded(at, f, c, self._held[at])

    def _keep(self, at: np.ndarray, point: Point, which: np.ndarray) -> None:
        for mine, new in zip((self._f, self._c, self._held), point, strict=True):
            mine[at[which]] = new[which]

    def run(self, steps: int) -> Model:
        data, rows, first = self._data, self._rows, self._first
        if self._f.shape[1] == 0:
            return self._model
        at, damping = np.arange(len(rows)), np.full(len(rows), _RIDGE)
        squares, solved = self._evaluate(at, (self._f, self._c, self._held), damping)
        freedom = np.maximum(data.freedom(rows, self._model.counts), 1)
        # The noise around a tone may lie far below the row's.
        levels = np.maximum(self._model.level, self._model.near * (self._model.blur > 0))
        levels = np.pad(
            np.where(levels > 0, levels, np.inf), [(0, 0), (first, 0)], constant_values=np.inf
        )
        last_step = np.maximum(data.least[rows, None] / 2, _LAST_STEP * np.abs(self._c))
        rounding = data.total[rows, None] * last_step**2
        for _ in range(steps):
            point = self._moved(at, solved[at, ..., 0])
            gains = np.abs(np.sum(solved[at, ..., 0] * solved[at, ..., 1], axis=2))
            noise = np.minimum((squares / freedom)[at, None], levels[at])
            settled = (gains <= np.maximum(_SETTLED * noise, rounding[at])).all(axis=1)
            self._keep(at, point, done := settled & (damping[at] == _RIDGE))
            going = ~done & ~merged(self._f[at], self._c[at] != 0, data.bin[rows[at]]).any(axis=1)
            at, point = at[going], tuple(a[going] for a in point)
            if not len(at):
                break
            eased = np.where(damping[at] > 1e3 * _RIDGE, damping[at] / 10, _RIDGE)
            eased[settled[going]] = _RIDGE
            new_squares, new = self._evaluate(at, point, eased)
            self._keep(at, point, better := new_squares <= squares[at] * (1 + 1e-12))
            squares[at[better]], solved[at[better]] = new_squares[better], new[better]
            damping[at] = np.where(better, eased, np.maximum(10 * damping[at], _FIRST_DAMPING))
            if len(worse := at[~better]):
                solved[worse] = self._at_rest(worse, damping[worse])
            at = at[better | ~settled[going]]
            if not len(at):
                break
        if len(damped := np.flatnonzero(damping > _RIDGE)):
            solved[damped] = self._at_rest(damped, np.full(len(damped), _RIDGE))

        # The real and the imaginary part of complex noise each have half of its level.
        variances = np.abs(solved[:, first:, :, 2]) / (1 if data.real else 2)
        variances *= (_TAPERED_SIZE, 1.0, _TAPERED_TURN) if data.tapered else 1.0
        model, moving = self._model, self._moving[:, first:]
        return replace(
            model, offset=self._c[:, 0].real if first else model.offset, f=self._f[:, first:],
            c=self._c[:, first:], held=self._held[:, first:],
            size_variance=np.where(moving, variances[..., 0], model.size_variance),
            turn_variance=np.where(moving, variances[..., 2], model.turn_variance),
        )  # fmt: skip

    def _at_rest(self, at: np.ndarray, damping: np.ndarray) -> np.ndarray:
        return self._evaluate(at, (self._f[at], self._c[at], self._held[at]), damping)[1]


def _turns(c: np.ndarray) -> np.ndarray:
    sizes = np.abs(c)
    return np.asarray(np.where(sizes > 0, c, 1.0) / np.where(sizes > 0, sizes, 1.0))
