"""The operations that fit sinusoids to a batch of rows, in the array API alone.

They are the reference for ``cpu/sinusoids.py`` and ``cuda/sinusoids.py``. A tone is
``c·exp(2πi·f·t)``, or in a real row its real part. f and c are ``(rows, tones)``, and a tone with
c = 0 is none. `rows` picks from the rows of the `Entries`. No loop here runs over rows.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._arguments import frozen
from .._arrays import Array
from .descent import Descent
from .judging import PEAKS, PROMISING, Grid, Judge, Judgement, buckets_near
from .layouts import spans
from .library import Library
from .times import Entries, Times
from .transfer import to_host

# ``kernels/sinusoids.cu`` and ``cpu/compiled/sinusoids.py`` repeat these.
CELL = 4
"""Buckets that offer their one highest peak."""

BLOCK = 64
"""Buckets that share an estimate of the noise. The last block also takes the remainder."""

SILENCE, SHARED = 1e-60, 1e-3
"""Before its logarithm is taken, a bucket's power gains the first, and the second times that of the
next bucket. A fit leaves a zero at each tone's frequency, which would pull down its whole block."""

SERIES = 0.005
"""Below this angle the closed form of a sum of waves cancels more than its series omits."""


@lru_cache(maxsize=16)
def pairs(tones: int) -> tuple[np.ndarray, np.ndarray]:
    """All i ≤ j. Their place in this order is ``j·(j + 1)/2 + i``."""
    j, i = np.tril_indices(tones)
    return frozen(i), frozen(j)


class Sinusoids:
    """A backend's `sinusoids`."""

    entry_bytes = 256
    """The most that the work on a row holds for each of its entries."""

    def __init__(self, backend: Library) -> None:
        self.backend, self.xp = backend, backend.xp

    def rows_within(self, memory: int, length: int, extra: int) -> int:
        """How many rows of this `length` fit in the `memory`, with `extra` bytes for each."""
        return memory // (self.entry_bytes * length + extra)

    def in_pieces(
        self, work: Callable[..., tuple[Array, ...]], entries: int, *arrays: np.ndarray
    ) -> tuple[Array, ...]:
        """``work(*arrays)`` for rows of so many `entries`. A backend may cut it up by rows."""
        return work(*arrays)

    def packed(self, values: Array) -> Array:
        """As the `Entries` should hold them."""
        return values

    def indices(self, times: Times) -> Array:
        """The times of all entries, as floats."""
        backend, xp = self.backend, self.xp
        starts, strides = (backend.asarray(a[:, None]) for a in (times.starts, times.strides))
        t = starts + strides * backend.arange(0, times.width)
        return xp.astype(xp.reshape(t, (-1,)), xp.float64)

    def _tones_at_once(self, rows: int, entries: int) -> int:
        return max(self.backend.block_bytes // (16 * max(rows * entries, 1)), 1)

    def weights_of(self, entries: Entries, rows: np.ndarray) -> Array:
        at = self.backend.asarray(rows % entries.weights.shape[0])
        return self.xp.take(entries.weights, at, axis=0)

    def residual(
        self, entries: Entries, rows: np.ndarray, f: np.ndarray, c: np.ndarray
    ) -> tuple[Array, Array]:
        """What the tones leave, times the weights, and each row's weighted sum of its squares."""
        backend, xp, t = self.backend, self.xp, self.indices(entries.times)
        left = xp.take(entries.values, backend.asarray(rows), axis=0)
        for some in spans(f.shape[1], self._tones_at_once(*left.shape)):
            waves = backend.cis(backend.asarray(f[:, some, None]) * t)
            total = xp.sum(backend.asarray(c[:, some, None]) * waves, axis=1)
            left = left - (total if left.dtype == xp.complex128 else xp.real(total))
        weights = self.weights_of(entries, rows)
        return left * weights, xp.sum(xp.abs(left) ** 2 * weights, axis=1)

    def moments(self, values: Array, times: Times, f: np.ndarray) -> Array:
        """``Σ values·τᵖ·exp(2πi·f·t)`` for p = 0, 1, 2, as ``(rows, frequencies, 3)``."""
        backend, xp, t = self.backend, self.xp, self.indices(times)
        tau, parts = t / times.span, [backend.zeros((len(f), 0, 3), xp.complex128)]
        for some in spans(f.shape[1], self._tones_at_once(*values.shape)):
            terms = backend.cis(backend.asarray(f[:, some, None]) * t) * values[:, None, :]
            sums = [xp.sum(terms, axis=2), xp.sum(terms := terms * tau, axis=2)]
            parts.append(xp.stack([*sums, xp.sum(terms * tau, axis=2)], axis=2))
        return xp.concat(parts, axis=1)

    def wave_sums(self, times: Times, f: np.ndarray) -> Array:
        """The `moments` of ones, from Dirichlet's kernel D and its derivatives on each segment."""
        backend, xp, w = self.backend, self.xp, times.width
        at, total = backend.asarray(f[..., None]), backend.zeros((*f.shape, 3), xp.complex128)
        for some in spans(len(times.starts), self._tones_at_once(*f.shape)):
            start, stride = (backend.asarray(1.0 * a[some]) for a in (times.starts, times.strides))
            x = at * stride - xp.round(at * stride)
            a = math.pi * x
            small = xp.abs(w * a) < SERIES
            sine, cosine = xp.where(small, 1.0, xp.sin(a)), xp.cos(a)
            d0 = xp.sin(w * a) / sine
            d1 = (w * xp.cos(w * a) - d0 * cosine) / sine
            d2 = (1 - w * w) * d0 - 2 * cosine / sine * d1
            m2, m4 = w * (w * w - 1) / 3, w * (w * w - 1) * (3 * w * w - 7) / 15 * a * a
            d0 = xp.where(small, w - a * a * (m2 / 2 - m4 / 24), d0)
            d1, d2 = xp.where(small, a * (m4 / 6 - m2), d1), xp.where(small, m4 / 2 - m2, d2)
            middle, half = (start + stride * ((w - 1) / 2)) / times.span, stride / (2 * times.span)
            turn = backend.cis(at * start) * backend.cis(x * ((w - 1) / 2))
            s0, s1 = turn * d0, turn * (half * d1) * -1j  # the second about the segment's middle
            sums = s0, middle * s0 + s1, middle * (middle * s0 + 2 * s1) - turn * (half * half * d2)
            total = total + xp.stack([xp.sum(s, axis=2) for s in sums], axis=2)
        return total

    def solve(
        self, sums: Array, moments: Array, turns: np.ndarray, free: np.ndarray, ridge: np.ndarray
    ) -> Array:
        """One step of Gauss and Newton's, for the three parameters of each tone.

        Their derivatives are ``u·wave`` times 1, i and iτ, where u is the tone's entry in `turns`.
        `sums` has the moments of the weights at ``f[j] - f[i]`` for all `pairs`, and for real rows
        then at ``f[j] + f[i]``. `moments` are the residual's, at -f. Only the parameters that are
        1 in `free` move. Each row's `ridge` is added to the diagonal of its normal matrix.

        Returns ``(rows, tones, 3, 3)``: for each parameter the step, its gradient, and its entry
        on the diagonal of the inverse.
        """
        backend, xp, (rows, tones) = self.backend, self.xp, turns.shape
        tone, power = np.arange(3 * tones) // 3, np.arange(3 * tones) % 3 // 2
        i, j = np.minimum.outer(tone, tone), np.maximum.outer(tone, tone)
        place = backend.asarray((3 * (j * (j + 1) // 2 + i) + power[:, None] + power).ravel())
        u = backend.asarray((turns[..., None] * [1, 1j, 1j] * free).reshape(rows, 3 * tones))

        def table(first: int) -> Array:
            flat = xp.take(xp.reshape(sums, (rows, sums.shape[1] * 3)), place + 3 * first, axis=1)
            return xp.reshape(flat, (rows, 3 * tones, 3 * tones))

        differences, count = table(0), tones * (tones + 1) // 2
        differences = xp.where(backend.asarray(j == tone), differences, xp.conj(differences))
        normal = xp.real(xp.conj(u)[:, :, None] * differences * u[:, None, :])
        if sums.shape[1] > count:
            normal = (normal + xp.real(u[:, :, None] * table(count) * u[:, None, :])) / 2
        diagonal = backend.asarray((ridge[:, None, None] + 1.0 - free).reshape(rows, 1, 3 * tones))
        eye = xp.eye(3 * tones, dtype=xp.float64, device=backend.device)
        inverse = xp.linalg.inv(normal + eye * diagonal)
        picked = xp.take(moments, backend.asarray(power[:3]), axis=2)
        gradient = xp.real(xp.conj(u) * xp.reshape(picked, u.shape))
        step = xp.sum(inverse * gradient[:, None, :], axis=2)
        out = xp.stack([step, gradient, xp.linalg.diagonal(inverse)], axis=2)
        return xp.reshape(out, (rows, tones, 3, 3))

    def descend(
        self, entries: Entries, rows: np.ndarray, tones: np.ndarray, limits: np.ndarray, steps: int
    ) -> np.ndarray:
        """Fit the tones of each row, in at most so many `steps`. A real row's first is its offset.

        `tones` is ``(rows, slots, 6)``: f, the two parts of c, whether f is held, whether the tone
        moves at all, and the level of the noise around it. `limits` is ``(rows, 5)``: the width of
        a bin, the mean τ, the sum of the weights, the degrees of freedom that the tones leave, and
        the amplitude that rounding may make.

        In the result, which is on the host, the last two of the six are the entries of the inverse
        normal matrix for the amplitude and the frequency.
        """
        real, times = entries.values.dtype != self.xp.complex128, entries.times
        i, j = pairs(tones.shape[1])

        def step(
            at: np.ndarray, f: np.ndarray, c: np.ndarray, *rest: np.ndarray
        ) -> list[np.ndarray]:
            residual, squares = self.residual(entries, rows[at], f, c)
            mixed = np.hstack([f[:, j] - f[:, i], *[f[:, j] + f[:, i]] * real])
            if entries.uniform:
                sums = self.wave_sums(times, mixed)
            else:
                sums = self.moments(self.weights_of(entries, rows[at]), times, mixed)
            solved = self.solve(sums, self.moments(residual, times, -f), *rest)
            return [to_host(squares), to_host(solved)]

        return Descent(step, real, times.span, tones, limits).run(steps) if tones.size else tones

    def peaks(self, spectra: Array, wrap: bool) -> tuple[Array, Array, Array]:
        """Each cell's highest peak, as its power and its bucket, and each block's mean log power.

        A peak is higher than the two buckets on either side, which in a spectrum that is padded
        twofold no side lobe is. A cell without one has the power 0 and its first bucket. The ends
        of the `spectra` may `wrap` around.
        """
        backend, xp, (rows, size) = self.backend, self.xp, spectra.shape
        power, cells = xp.real(spectra) ** 2 + xp.imag(spectra) ** 2, -(-size // CELL)
        wide = xp.take(power, backend.asarray(np.arange(-2, size + 2) % size), axis=1)
        if not wrap:
            wide = wide * backend.asarray(np.pad(np.ones(size), 2))
        tops = (power > wide[:, :size]) & (power > wide[:, 1 : size + 1])
        tops = tops & (power >= wide[:, 3 : size + 3]) & (power >= wide[:, 4:])
        padding = backend.zeros((rows, cells * CELL - size), xp.float64)
        heights = xp.concat([xp.where(tops, power, 0.0), padding], axis=1)
        heights = xp.reshape(heights, (rows, cells, CELL))
        places = xp.astype(xp.argmax(heights, axis=2), xp.int64) + CELL * backend.arange(0, cells)
        logs, whole = (
            xp.log(power + SHARED * wide[:, 3 : size + 3] + SILENCE),
            max(size // BLOCK, 1) - 1,
        )
        means = xp.mean(xp.reshape(logs[:, : whole * BLOCK], (rows, whole, BLOCK)), axis=2)
        last = xp.mean(logs[:, whole * BLOCK :], axis=1, keepdims=True)
        return xp.max(heights, axis=2), places, xp.concat([means, last], axis=1)

    def judge(
        self, spectra: Array, squares: Array, lagged: Array, grid: Grid, facts: np.ndarray,
        tones: np.ndarray,
    ) -> Judgement:  # fmt: skip
        """What the `spectra` of residuals show, and how the tones that left them stand out.

        `squares` are those of `residual`, and `lagged` sums each entry times the one before.
        `tones` is ``(rows, slots, 2)``: f, and whether the slot is used. `facts` is ``(rows, 7)``:
        the sums of the squared and of the plain weights; the independent bins in two blocks, or 0
        if the noise is judged over the whole row; the white level for each unit of `squares`, with
        these tones and with one more; and the bins that this level is as good as, likewise.
        """
        backend, xp, (rows, size) = self.backend, self.xp, spectra.shape

        def picked(at: Array) -> Array:
            flat = xp.reshape(at, (rows, at.shape[1] * at.shape[2]))
            return xp.reshape(xp.take_along_axis(spectra, flat, axis=1), at.shape)

        heights, places, logs = self.peaks(spectra, wrap=not grid.real)
        floors = xp.exp(logs + np.euler_gamma)  # noise has an exponential power
        blocks = np.minimum(np.arange(0, size, CELL) // BLOCK, logs.shape[1] - 1)
        promising = heights > PROMISING * xp.take(floors, backend.asarray(blocks), axis=1)
        top = backend.largest(xp.where(promising, heights, heights * 1e-40), PEAKS)
        places = xp.take_along_axis(places, top, axis=1)
        if grid.real:
            places = xp.where(places == 0, 1, xp.where(places == size - 1, size - 2, places))
        is_peak = xp.astype(xp.take_along_axis(heights, top, axis=1) > 0, xp.float64)
        around = picked((places[:, :, None] + backend.arange(-1, 2)) % size) * is_peak[:, :, None]
        near = picked(backend.asarray(buckets_near(tones[..., 0], grid)))
        judge = Judge(grid, facts, tones, to_host(floors), BLOCK / grid.size)
        return judge.run(*(to_host(a) for a in (squares, lagged, places, around, near)))
