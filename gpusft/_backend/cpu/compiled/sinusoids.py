"""Sinusoids in a batch of rows. ``_backend/sinusoids.py`` says what each kernel computes.

A wave advances by one complex product for each pack of entries, and starts anew in each tile, so
that its rounding does not build up.
"""

import math

import numpy as np
from numba import complex64, complex128, float32, float64, int64

from . import judging
from .descent import (
    FIRST_DAMPING,
    LAST_STEP,
    RIDGE,
    has_collided,
    has_settled,
    move,
    place,
    turn_of,
)
from .jit import helper, kernel, reads, writes
from .packs import LANES, Pack, get, imag, load, put, real, splat, store
from .phases import cis

# As in ``sinusoids.py``. They are compiled in, and the disk cache watches only this folder.
CELL, BLOCK, SILENCE, SHARED, SERIES = 4, 64, 1e-60, 1e-3, 0.005

_TILE = 64 * LANES

_TIMES = reads(int64), reads(int64), int64  # starts, strides, width
_TONES = reads(float64, 2), reads(int64), *_TIMES, reads(float64, 2), reads(complex128, 2)


@helper
def _total(pack: Pack, room: np.ndarray) -> complex:
    store(room, 0, LANES, pack)
    total = 0j
    for lane in range(LANES):
        total += room[lane]
    return total


@helper
def _residual(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, f: np.ndarray, c: np.ndarray, out: np.ndarray,
    squares: np.ndarray,
) -> None:  # fmt: skip
    lanes, room = load(np.arange(1.0 * LANES), 0, LANES), np.empty(LANES, np.complex128)
    model = np.zeros(_TILE, values.dtype)
    for row in range(len(rows)):
        y, w, left = values[rows[row]], weights[rows[row] % len(weights)], out[row]
        total = splat(0.0)
        for segment in range(len(starts)):
            stride, end = float(strides[segment]), (segment + 1) * width
            for first in range(0, width, _TILE):
                packs = (min(_TILE, width - first) + LANES - 1) // LANES
                t = (lanes + float(first)) * stride + float(starts[segment])
                for i in range(packs):
                    put(model, i, splat(0.0))
                for tone in range(f.shape[1]):
                    if c[row, tone] != 0:
                        wave = cis(t * f[row, tone]) * c[row, tone]
                        turn = cis(splat(f[row, tone] * stride * LANES))
                        other, turn = wave * turn, turn * turn  # two chains hide the latency
                        for i in range(0, packs, 2):
                            put(model, i, get(model, i) + wave)
                            put(model, i + 1, get(model, i + 1) + other)
                            wave, other = wave * turn, other * turn
                for i in range(packs):
                    at = segment * width + first + i * LANES
                    miss, weight = load(y, at, end) - get(model, i) + 0j, load(w, at, end)
                    store(left, at, end, miss * weight)
                    total += (real(miss) * real(miss) + imag(miss) * imag(miss)) * weight
        squares[row] = _total(total, room).real


@kernel(reads(float64, 2), *_TONES, writes(float64, 2), writes(float64))
def real_residual(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, f: np.ndarray, c: np.ndarray, out: np.ndarray,
    squares: np.ndarray,
) -> None:  # fmt: skip
    _residual(values, weights, rows, starts, strides, width, f, c, out, squares)


@kernel(reads(complex128, 2), *_TONES, writes(complex128, 2), writes(float64))
def complex_residual(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, f: np.ndarray, c: np.ndarray, out: np.ndarray,
    squares: np.ndarray,
) -> None:  # fmt: skip
    _residual(values, weights, rows, starts, strides, width, f, c, out, squares)


@helper
def _moments(
    values: np.ndarray, starts: np.ndarray, strides: np.ndarray, width: int, span: int,
    f: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    lanes, room = load(np.arange(1.0 * LANES), 0, LANES), np.empty(LANES, np.complex128)
    for row in range(len(values)):
        y = values[row]
        for tone in range(f.shape[1]):
            s0 = s1 = s2 = splat(0j)
            for segment in range(len(starts)):
                stride, end = float(strides[segment]), (segment + 1) * width
                turn, step = cis(splat(f[row, tone] * stride * LANES)), stride * LANES / span
                for first in range(0, width, _TILE):
                    t = (lanes + float(first)) * stride + float(starts[segment])
                    wave, tau, begin = cis(t * f[row, tone]), t * (1 / span), end - width + first
                    for at in range(begin, min(begin + _TILE, end), LANES):
                        term = load(y, at, end) * wave
                        s0, term = s0 + term, term * tau
                        s1, s2 = s1 + term, s2 + term * tau
                        wave, tau = wave * turn, tau + step
            out[row, tone, 0], out[row, tone, 1] = _total(s0, room), _total(s1, room)
            out[row, tone, 2] = _total(s2, room)


@kernel(reads(float64, 2), *_TIMES, int64, reads(float64, 2), writes(complex128, 3))
def real_moments(
    values: np.ndarray, starts: np.ndarray, strides: np.ndarray, width: int, span: int,
    f: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    _moments(values, starts, strides, width, span, f, out)


@kernel(reads(complex128, 2), *_TIMES, int64, reads(float64, 2), writes(complex128, 3))
def complex_moments(
    values: np.ndarray, starts: np.ndarray, strides: np.ndarray, width: int, span: int,
    f: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    _moments(values, starts, strides, width, span, f, out)


@helper
def _turn(turns: float) -> complex:
    angle = 2 * math.pi * (turns - np.rint(turns))
    return complex(math.cos(angle), math.sin(angle))


@helper
def _wave_sums(
    starts: np.ndarray, strides: np.ndarray, width: int, span: int, f: np.ndarray, out: np.ndarray
) -> None:
    w = float(width)
    for i in range(len(f)):
        t0 = t1 = t2 = 0j
        for segment in range(len(starts)):
            start, stride = starts[segment], strides[segment]
            x = f[i] * stride - np.rint(f[i] * stride)
            a, one, whole = math.pi * x, _turn(x / 2), _turn(x * w / 2)
            if abs(w * a) < SERIES:
                m2 = w * (w * w - 1) / 3
                m4 = m2 * (3 * w * w - 7) / 5 * a * a
                d0, d1, d2 = w - a * a * (m2 / 2 - m4 / 24), a * (m4 / 6 - m2), m4 / 2 - m2
            else:
                d0 = whole.imag / one.imag
                d1 = (w * whole.real - d0 * one.real) / one.imag
                d2 = (1 - w * w) * d0 - 2 * one.real / one.imag * d1
            middle, half = (start + stride * ((w - 1) / 2)) / span, stride / (2 * span)
            turn = _turn(f[i] * start) * whole * one.conjugate()
            s0, s1 = turn * d0, turn * complex(0.0, -half * d1)
            t0, t1 = t0 + s0, t1 + middle * s0 + s1
            t2 += middle * (middle * s0 + 2 * s1) - turn * (half * half * d2)
        out[i, 0], out[i, 1], out[i, 2] = t0, t1, t2


@kernel(*_TIMES, int64, reads(float64), writes(complex128, 2), fused=False)
def wave_sums(
    starts: np.ndarray, strides: np.ndarray, width: int, span: int, f: np.ndarray, out: np.ndarray
) -> None:
    _wave_sums(starts, strides, width, span, f, out)


@helper
def _invert(matrix: np.ndarray, least: float, pivots: np.ndarray) -> None:
    """In place, by Gauss and Jordan. A positive definite matrix has no pivot below `least`."""
    size = len(matrix)
    for k in range(size):
        scale, matrix[k, k] = 1 / max(matrix[k, k], least), 1.0
        for q in range(size):
            pivots[q] = matrix[k, q] * scale
        for p in range(size):
            line, factor = matrix[p], matrix[p, k]
            line[k] = 0.0
            for q in range(size):
                line[q] -= factor * pivots[q]
        for q in range(size):
            matrix[k, q] = pivots[q]


@helper
def _solve(
    sums: np.ndarray, moments: np.ndarray, turns: np.ndarray, free: np.ndarray, ridge: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    size, count = out.shape[1], turns.shape[1] * (turns.shape[1] + 1) // 2
    normal, u, pivots = np.empty((size, size)), np.empty(size, np.complex128), np.empty(size)
    for row in range(len(turns)):
        for q in range(size):
            j, kind = q // 3, q % 3
            u[q] = turns[row, j] * (1j if kind else 1 + 0j) * free[row, j, kind]
            out[row, q, 1] = (u[q].conjugate() * moments[row, j, kind // 2]).real
            for p in range(q + 1):
                pair, power = j * (j + 1) // 2 + p // 3, kind // 2 + p % 3 // 2
                entry = (u[p].conjugate() * u[q] * sums[row, pair, power]).real
                if sums.shape[1] > count:
                    entry = (entry + (u[p] * u[q] * sums[row, count + pair, power]).real) / 2
                normal[p, q] = normal[q, p] = entry
            normal[q, q] += ridge[row] + (1.0 - free[row, j, kind])
        _invert(normal, ridge[row], pivots)
        for p in range(size):
            step = 0.0
            for q in range(size):
                step += normal[p, q] * out[row, q, 1]
            out[row, p, 0], out[row, p, 2] = step, normal[p, p]


@kernel(
    reads(complex128, 3), reads(complex128, 3), reads(complex128, 2), reads(float64, 3),
    reads(float64), writes(float64, 3),
)  # fmt: skip
def solve(
    sums: np.ndarray, moments: np.ndarray, turns: np.ndarray, free: np.ndarray, ridge: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    _solve(sums, moments, turns, free, ridge, out)


@helper
def _descend(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, span: int, uniform: int, tones: np.ndarray,
    limits: np.ndarray, steps: int, out: np.ndarray, is_real: bool,
) -> None:  # fmt: skip
    slots = tones.shape[1]
    pairs = slots * (slots + 1) // 2
    left, trial = np.empty((1, values.shape[1]), values.dtype), np.empty((slots, 4))
    f, back, mixed = (
        np.empty((1, slots)),
        np.empty((1, slots)),
        np.empty((1, pairs * (1 + is_real))),
    )
    c, turns = np.empty((1, slots), np.complex128), np.empty((1, slots), np.complex128)
    moments = np.empty((1, slots, 3), np.complex128)
    sums = np.empty((1, mixed.shape[1], 3), np.complex128)
    free, solved = np.empty((1, slots, 3)), np.empty((1, 3 * slots, 3))
    found, ridge, rounding = np.empty(1), np.empty(1), np.empty(slots)
    for row in range(len(rows)):
        given, point, own = tones[row], out[row], rows[row] % len(weights)
        bin_width, middle, total = limits[row, 0], limits[row, 1], limits[row, 2]
        for j in range(slots):
            start = complex(given[j, 1], given[j, 2])
            place(trial, j, given[j, 0], start, given[j, 3], is_real, bin_width)
            size = math.hypot(trial[j, 1], trial[j, 2])
            rounding[j] = total * max(limits[row, 4] / 2, LAST_STEP * size) ** 2
        squares, damping, tried, taken, on_trial, settled = 0.0, RIDGE, RIDGE, 0, False, False
        while True:  # each turn evaluates the trial, with the damping that is tried
            for j in range(slots):
                f[0, j], c[0, j] = trial[j, 0], complex(trial[j, 1], trial[j, 2])
                back[0, j], turns[0, j] = -f[0, j], turn_of(c[0, j])
                still = is_real and (f[0, j] == 0 or f[0, j] == 0.5)
                free[0, j, 0], free[0, j, 1] = given[j, 4], 0.0 if still else given[j, 4]
                free[0, j, 2] = given[j, 4] * (1 - trial[j, 3])
                for i in range(j + 1):
                    mixed[0, j * (j + 1) // 2 + i] = f[0, j] - f[0, i]
                    if is_real:
                        mixed[0, pairs + j * (j + 1) // 2 + i] = f[0, j] + f[0, i]
            _residual(values, weights, rows[row:][:1], starts, strides, width, f, c, left, found)
            if on_trial and not found[0] <= squares * (1 + 1e-12):
                damping = max(10 * damping, FIRST_DAMPING)
                taken = steps if settled else taken
                tried, on_trial = damping if taken < steps else RIDGE, False
                for j in range(4 * slots):
                    trial[j // 4, j % 4] = point[j // 4, j % 4]
                continue
            _moments(left, starts, strides, width, span, back, moments)
            if uniform:
                _wave_sums(starts, strides, width, span, mixed[0], sums[0])
            else:
                _moments(weights[own : own + 1], starts, strides, width, span, mixed, sums)
            ridge[0] = tried * max(total, 1.0)
            _solve(sums, moments, turns, free, ridge, solved)
            squares, damping = found[0], tried
            for j in range(slots):
                for part in range(4):
                    point[j, part] = trial[j, part]
                point[j, 4] = abs(solved[0, 3 * j, 2]) * free[0, j, 0]
                point[j, 5] = abs(solved[0, 3 * j + 2, 2]) * free[0, j, 2]
            if taken < steps:
                taken += 1
                settled = has_settled(solved[0], given, squares / limits[row, 3], rounding)
                if settled and damping == RIDGE:
                    move(point, solved[0], is_real, span, bin_width, middle, point)
                    break
                if not has_collided(point, bin_width):
                    move(point, solved[0], is_real, span, bin_width, middle, trial)
                    tried = damping / 10 if damping > 1e3 * RIDGE and not settled else RIDGE
                    on_trial = True
                    continue
            if damping == RIDGE:
                break
            tried, taken, on_trial = RIDGE, steps, False


_FITS = (
    reads(float64, 2), reads(int64), *_TIMES, int64, int64, reads(float64, 3), reads(float64, 2),
    int64, writes(float64, 3),
)  # fmt: skip


@kernel(reads(float64, 2), *_FITS)
def real_descend(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, span: int, uniform: int, tones: np.ndarray,
    limits: np.ndarray, steps: int, out: np.ndarray,
) -> None:  # fmt: skip
    _descend(
        values, weights, rows, starts, strides, width, span, uniform, tones, limits, steps, out,
        True,
    )  # fmt: skip


@kernel(reads(complex128, 2), *_FITS)
def complex_descend(
    values: np.ndarray, weights: np.ndarray, rows: np.ndarray, starts: np.ndarray,
    strides: np.ndarray, width: int, span: int, uniform: int, tones: np.ndarray,
    limits: np.ndarray, steps: int, out: np.ndarray,
) -> None:  # fmt: skip
    _descend(
        values, weights, rows, starts, strides, width, span, uniform, tones, limits, steps, out,
        False,
    )  # fmt: skip


@helper
def _cell_peaks(
    wide: np.ndarray, tops: np.ndarray, heights: np.ndarray, places: np.ndarray
) -> None:
    for j in range(len(wide) - 4):
        here, before, after = wide[j + 2], max(wide[j], wide[j + 1]), max(wide[j + 3], wide[j + 4])
        tops[j] = here if (here > before) & (here >= after) else 0.0
    for cell in range(len(heights)):
        best, place = tops[cell * CELL], 0
        for j in range(1, CELL):
            height = tops[cell * CELL + j]
            place, best = j if height > best else place, height if height > best else best
        heights[cell], places[cell] = best, cell * CELL + place


@helper
def _block_logs(power: np.ndarray, raised: np.ndarray, logs: np.ndarray) -> None:
    """Exponents add up as integers, so one logarithm serves a whole block."""
    for j in range(len(raised)):
        raised[j] = power[j] + SHARED * power[j + 1] + SILENCE
    bits, room = raised.view(np.int64), np.empty(LANES)
    for block in range(len(logs)):
        first, last = block * BLOCK, len(raised) if block == len(logs) - 1 else (block + 1) * BLOCK
        some, exponents, products, product = bits[first:last], 0, splat(1.0), 1.0
        for j in range(len(some)):
            exponents += (some[j] >> 52) - 1023
            some[j] = some[j] & (2**52 - 1) | 1023 << 52
        whole = last - (last - first) % LANES
        for j in range(first, whole, LANES):
            products *= load(raised, j, whole)
        store(room, 0, LANES, products)
        for j in range(LANES):
            product *= room[j] * (raised[whole + j] if whole + j < last else 1.0)
        logs[block] = (math.log(product) + exponents * math.log(2.0)) / (last - first)


@kernel(reads(float32, 2), int64, writes(float64, 2), writes(int64, 2), writes(float64, 2))
def peaks(
    parts: np.ndarray, wrap: int, heights: np.ndarray, places: np.ndarray, logs: np.ndarray
) -> None:
    """`parts` are the real and the imaginary ones in turn."""
    size = parts.shape[1] // 2
    wide, tops, raised = np.empty(size + 4), np.zeros(heights.shape[1] * CELL), np.empty(size)
    for row in range(len(parts)):
        line, power = parts[row], wide[2:]
        for j in range(size):
            x, y = np.float64(line[2 * j]), np.float64(line[2 * j + 1])
            power[j] = x * x + y * y
        for j in range(2):
            wide[j], power[size + j] = wrap * power[(j - 2) % size], wrap * power[j % size]
        _cell_peaks(wide, tops, heights[row], places[row])
        _block_logs(power, raised, logs[row])


@kernel(
    reads(complex64, 2), int64, int64, int64, reads(float64, 2), reads(int64, 2), reads(float64, 2),
    reads(float64), reads(complex128), reads(float64, 2), reads(float64, 3), int64,
    writes(float64, 2), fused=False,
)  # fmt: skip
def judge(
    spectra: np.ndarray, span: int, size: int, real: int, heights: np.ndarray, places: np.ndarray,
    floors: np.ndarray, squares: np.ndarray, lagged: np.ndarray, facts: np.ndarray,
    tones: np.ndarray, peaks: int, out: np.ndarray,
) -> None:  # fmt: skip
    slots, width, turn = tones.shape[1], BLOCK / size, (span - 1) / (2 * size)
    found, scores, cells = np.empty((peaks, 6)), np.empty(peaks), np.empty(peaks, np.int64)
    step, side, known, threshold = judging.wave(turn), np.empty(8), np.nan, 0.0
    for row in range(len(spectra)):
        line, mine, total, bins = spectra[row], out[row], facts[row, 1], facts[row, 2]
        unit, white = size**2 / facts[row, 0], squares[row] * facts[row, 3]
        levels, highest, lowest = mine[5 * peaks + 4 * slots : -2], 0.0, np.inf
        for block in range(len(levels)):
            levels[block] = floors[row, block] * unit
        judging.choose(heights[row], floors[row], scores, cells)
        for i in range(peaks + slots):
            if i < peaks:
                at, x, value = places[row, cells[i]], 0.0, 0j
                at = max(min(at, len(line) - 2), 1) if real else at
                if heights[row, cells[i]] > 0:
                    x, value = judging.refined(line, at, step)
                phase = at * (span // 2) % size / size + x * (span // 2 / size - turn)
                c = value * judging.wave(phase) * ((1 + real) * size / total)
                f, freedom = (at + x) / size - np.rint((at + x) / size), facts[row, 6]
                level = max(squares[row] - judging.square(c) * total / (1 + real), 0.0)
                level *= facts[row, 4]
                found[i, 0], found[i, 1], found[i, 2] = f, c.real, c.imag
                found[i, 5] = judging.square(value) * unit
            else:
                f, freedom = tones[row, i - peaks, 0], facts[row, 5]
                rho = 0.99 * lagged[row] * (1 / max(squares[row], 1e-300))
                red = (1 - judging.square(rho)) / judging.square(1 - rho * judging.wave(-f))
                level = white * max(red, 1.0)
            if bins > 0:
                left = judging.share_left(tones[row], width, f, bins)
                freedom = judging.EFFICIENCY * bins * left
                level = judging.around(levels, real, width, f) / left**2
            if freedom != known:
                known, threshold = freedom, judging.threshold_of(span / (1 + real), freedom)
            if i < peaks:
                found[i, 3] = found[i, 5] > threshold * level
                found[i, 4] = level if bins > 0 else white
                highest, lowest = max(highest, found[i, 5]), min(lowest, threshold)
            else:
                at = 4 * peaks + i
                far = 3 * judging.background(levels, real, width, f, side) if bins > 0 else level
                mine[at], mine[at + slots] = level, judging.power_near(line, size, real, f) * unit
                mine[at + 2 * slots], mine[at + 3 * slots] = min(level, far), threshold
        judging.write_in_order(found, scores, cells, mine)
        mine[-2], mine[-1] = white, highest / lowest
