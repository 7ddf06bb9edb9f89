"""The rounds of an array's sparse FFT. ``_backend/rounds.py`` says what each kernel computes."""

import math

import numpy as np
from numba import complex128, float64, int64

from .jit import helper, kernel, reads, writes

# As in ``peaks.py``. They are compiled in, and the disk cache watches only this folder.
TAPS, LEFT, DEGREE, REACH = 24, 11, 13, 2

_DIGIT = 2**31
_ONE_STEP = 2**50  # up to here, floats give the quotient of a whole product to ±1
_SHORT = 2**26  # up to here, a product of two digits is exact in floats
_CHUNK = 256  # values that pass through a few vectorised loops together

_TABLES = int64, reads(int64), reads(int64), reads(int64, 2), reads(int64, 2)  # `Strides.tables`
_LAYOUT = *_TABLES, int64, reads(float64, 2), reads(complex128)  # windowed, shape, roots


@helper
def _reduced(carry: int, a: int, b: int, modulus: int) -> int:
    """``(carry·2³¹ + a·b) mod modulus``. Unsigned, as the products wrap around and cancel."""
    quotient = np.int64(np.rint((float(carry) * _DIGIT + float(a) * float(b)) / modulus))
    total = np.uint64(carry) * np.uint64(_DIGIT) + np.uint64(a) * np.uint64(b)
    rest = np.int64(total - np.uint64(quotient) * np.uint64(modulus))
    return rest + modulus if rest < 0 else rest  # type: ignore[return-value]


@helper
def _mulmod(a: int, b: int, modulus: int) -> int:
    if modulus <= _ONE_STEP:
        return _reduced(0, a, b, modulus)
    return _reduced(_reduced(0, a, b >> 31, modulus), a, b & (_DIGIT - 1), modulus)


@helper
def _dot(k: int, x: np.ndarray, sides: np.ndarray, period: int) -> int:
    """The phase of the frequency with the key `k` at the digits `x`, in units of 1/period."""
    total = 0
    for axis in range(len(sides) - 1, 0, -1):
        k, digit = divmod(k, sides[axis])
        total = (total + _mulmod(digit, x[axis], sides[axis]) * (period // sides[axis])) % period
    total += _mulmod(k, x[0], sides[0]) * (period // sides[0])
    return total if total < period else total - period


@helper
def _cis(turns: float, roots: np.ndarray) -> complex:
    """From the table of ``phasors.py``, and two Taylor terms."""
    turns *= len(roots)
    angle = (turns - np.rint(turns)) * (2 * math.pi / len(roots))
    half, at = -0.5 * angle * angle, np.uint64(int(np.rint(turns)) & (len(roots) - 1))
    return roots[at] * complex(1 + half, angle + angle * half * (1 / 3))


@helper
def _phase(k: int, centre: np.ndarray, sides: np.ndarray, roots: np.ndarray) -> complex:
    turns = 0.0
    for axis in range(len(sides) - 1, 0, -1):
        rest = np.int64(np.uint64(k) // np.uint64(sides[axis]))
        turns += _mulmod(k - rest * sides[axis], centre[axis], sides[axis]) / sides[axis]
        k = rest  # type: ignore[assignment]
    return _cis(turns + _mulmod(k, centre[0], sides[0]) / sides[0], roots)


@helper
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _position(moved: int, size: int, length: int) -> tuple[int, float]:
    fraction = _mulmod(moved, size, length) / length
    return int(np.rint(moved * (size / length) - fraction)), fraction


@helper
def _column(
    k: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray, period: int
) -> int:
    """The one bucket of a tone, where there is no window."""
    column = 0
    for i in range(len(sizes) - 1, -1, -1):
        if sizes[i] > 1:
            bucket = _dot(k, directions[i], sides, period) // (period // sizes[i])
            column = column * sizes[i] + bucket
    return column


@helper
def _peak(moved: int, size: int, period: int, shape: np.ndarray, taps: np.ndarray) -> int:
    """Fill `taps`, and return the column of the first."""
    below, fraction = _position(moved, size, period)
    x = 2 * fraction - 1
    for t in range(TAPS):
        tap = shape[0, t]
        for power in range(1, DEGREE + 1):
            tap = tap * x + shape[power, t]
        taps[t] = tap
    return (below - LEFT) % size


@helper
def _wrapped(x: int, side: int) -> int:
    """From ``[-side, side)`` to ``[0, side)``, without a branch."""
    return x + (side & (x >> 63))


@kernel(*_TABLES, writes(int64, 2))
def indices(
    period: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray, centres: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    moves, line = np.empty(out.shape[1], np.int64), sizes[0]
    for axis in range(len(sides)):
        side, stride, up, down = sides[axis], directions[0, axis], 0, 0
        for j in range(line // 2):
            moves[j] = up
            up, down = _wrapped(up + stride - side, side), _wrapped(down - stride, side)
            moves[line - 1 - j] = down
        if line % 2:
            moves[line // 2] = _wrapped(down - stride, side)
        filled = line
        for i in range(1, len(sizes)):
            for j in range(filled, filled * sizes[i]):
                moves[j] = _wrapped(moves[j - filled] + directions[i, axis] - side, side)
            filled *= sizes[i]
        for row in range(len(centres)):
            centre, keys, radix = centres[row, axis] - side, out[row], side if axis else 0
            for j in range(len(moves)):
                keys[j] = keys[j] * radix + _wrapped(moves[j] + centre, side)


@kernel(reads(float64), int64, int64, writes(float64))
def kaiser(series: np.ndarray, size: int, start: int, out: np.ndarray) -> None:
    """The window from the column `start` on."""
    x, half = np.empty(_CHUNK), size / 2
    for first in range(0, len(out), _CHUNK):
        part = out[first : first + _CHUNK]
        for j in range(len(part)):
            rest = abs(half - (start + first + j))  # to the window's end, in the row's middle
            x[j], part[j] = rest * (size - rest) / (half * half), 0.0
        for term in series:
            for j in range(len(part)):
                part[j] = part[j] * x[j] + term


@kernel(writes(float64, 2), reads(float64), int64, float64)
def taper(parts: np.ndarray, window: np.ndarray, start: int, scale: float) -> None:
    for row in range(len(parts)):
        line = parts[row, 2 * start :]
        for j in range(len(window)):
            line[2 * j] = line[2 * j] * scale * window[j]
            line[2 * j + 1] = line[2 * j + 1] * scale * window[j]


@kernel(reads(int64), reads(complex128), reads(int64, 2), reads(int64), writes(complex128, 2))
def waves(
    sides: np.ndarray, roots: np.ndarray, x: np.ndarray, k: np.ndarray, out: np.ndarray
) -> None:
    digits, turns = np.empty((len(sides), _CHUNK), np.int64), np.empty(_CHUNK)
    floats = np.empty((len(sides), _CHUNK))
    for first in range(0, len(k), _CHUNK):
        count = min(_CHUNK, len(k) - first)
        for i in range(count):
            key = k[first + i]
            for axis in range(len(sides) - 1, 0, -1):
                key, digits[axis, i] = divmod(key, sides[axis])
                floats[axis, i] = digits[axis, i]
            digits[0, i] = floats[0, i] = key
        for point in range(len(x)):
            turns[:count] = 0.0
            for axis in range(len(sides)):
                side, digit, inverse = sides[axis], x[point, axis], 1 / sides[axis]
                if side <= _SHORT:
                    for i in range(count):
                        product = floats[axis, i] * digit
                        turns[i] += (product - np.rint(product * inverse) * side) * inverse
                else:
                    for i in range(count):
                        turns[i] += _mulmod(digits[axis, i], digit, side) / side
            line = out[point, first:]
            for i in range(count):
                line[i] = _cis(turns[i], roots)


@kernel(*_TABLES, int64, reads(int64), writes(float64))
def near_terms(
    period: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray, centres: np.ndarray,
    windowed: int, k: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    for i in range(len(k)):
        if windowed:
            below = _position(_dot(k[i], directions[0], sides, period), len(out), period)[0]
            for column in range(below - 1, below + 3):
                out[column % len(out)] += 1
        else:
            out[_column(k[i], sides, sizes, directions, period)] += 1


@kernel(writes(complex128, 2), *_LAYOUT, reads(int64), reads(complex128), float64)
def add_peaks(
    buckets: np.ndarray, period: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray,
    centres: np.ndarray, windowed: int, shape: np.ndarray, roots: np.ndarray, k: np.ndarray,
    c: np.ndarray, factor: float,
) -> None:  # fmt: skip
    size, taps = buckets.shape[1], np.ones(TAPS)
    for i in range(len(k)):
        if windowed:
            first = _peak(_dot(k[i], directions[0], sides, period), size, period, shape, taps)
        else:
            first = _column(k[i], sides, sizes, directions, period)
        for row in range(len(centres)):
            height, at = factor * c[i] * _phase(k[i], centres[row], sides, roots), first
            for t in range(TAPS if windowed else 1):
                buckets[row, np.uint64(at)] += complex(height.real * taps[t], height.imag * taps[t])
                at = at + 1 if at + 1 < size else 0


@kernel(reads(complex128, 2), *_LAYOUT, reads(int64), writes(complex128))
def sum_peaks(
    buckets: np.ndarray, period: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray,
    centres: np.ndarray, windowed: int, shape: np.ndarray, roots: np.ndarray, k: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    size, taps = buckets.shape[1], np.ones(TAPS)
    for i in range(len(k)):
        if windowed:
            first = _peak(_dot(k[i], directions[0], sides, period), size, period, shape, taps)
        else:
            first = _column(k[i], sides, sizes, directions, period)
        total = 0j
        for row in range(len(centres)):
            height, at = 0j, first
            for t in range(TAPS if windowed else 1):
                value = buckets[row, np.uint64(at)]
                height += complex(value.real * taps[t], value.imag * taps[t])
                at = at + 1 if at + 1 < size else 0
            total += height * _phase(k[i], centres[row], sides, roots).conjugate()
        out[i] = total


@helper
def _cleanest(buckets: np.ndarray, top: int, misfit: float) -> int:
    rows, size = buckets.shape
    best, chosen = -1.0, 0
    for offset in range(-REACH, REACH + 1):
        at = (top + offset) % size
        first = math.sqrt(_square(buckets[0, at]))
        total = squares = 0.0  # of the differences from the first, which do not cancel
        for row in range(1, rows):
            difference = math.sqrt(_square(buckets[row, at])) - first
            total += difference / rows
            squares += difference * difference / rows
        scatter = squares - total * total
        score = ((first + total) ** 2 + scatter) / (scatter + misfit)
        if score > best:
            best, chosen = score, offset
    return chosen


@helper
def _spell(
    column: np.ndarray, top: int, sizes: np.ndarray, orders: np.ndarray, steps: np.ndarray,
    u: np.ndarray,
) -> None:  # fmt: skip
    """Fill `u` with the coordinates of the tone that has these phases in the rows."""
    for i in range(len(u)):
        top, u[i] = divmod(top, sizes[i])
    u[0] = int(np.rint(u[0] * (orders[0] / sizes[0]))) % orders[0]
    for row in range(len(steps)):
        i, step = steps[row, 0], steps[row, 1]
        turned = column[row + 1] * column[0].conjugate()
        miss = math.atan2(turned.imag, turned.real) / (2 * math.pi)
        miss -= _mulmod(u[i], step, orders[i]) / orders[i]
        u[i] = (u[i] + int(np.rint((miss - np.rint(miss)) * (orders[i] / step)))) % orders[i]


@helper
def _frequency(u: np.ndarray, duals: np.ndarray, sides: np.ndarray) -> int:
    key = 0
    for axis in range(len(sides)):
        side, digit = sides[axis], 0
        for i in range(len(u)):
            digit = _wrapped(digit + _mulmod(u[i] % side, duals[i, axis], side) - side, side)
        key = key * side + digit
    return key


@helper
def _gain(moved: int, top: int, offset: int, size: int, period: int, shape: np.ndarray) -> float:
    below, fraction = _position(moved, size, period)
    top_offset, gain = (top - below + size // 2) % size - size // 2, 0.0
    if abs(top_offset - fraction) <= 1.5:
        for power in range(DEGREE + 1):
            gain = gain * (2 * fraction - 1) + shape[power, top_offset + offset + LEFT]
    return gain


@kernel(
    reads(complex128, 2), *_LAYOUT, reads(int64), reads(int64, 2), reads(int64, 2), reads(int64),
    float64, float64, writes(int64), writes(complex128),
)  # fmt: skip
def read_peaks(
    buckets: np.ndarray, period: int, sides: np.ndarray, sizes: np.ndarray, directions: np.ndarray,
    centres: np.ndarray, windowed: int, shape: np.ndarray, roots: np.ndarray, orders: np.ndarray,
    duals: np.ndarray, steps: np.ndarray, tops: np.ndarray, misfit: float, least: float,
    k: np.ndarray, c: np.ndarray,
) -> None:  # fmt: skip
    (rows, size), u = buckets.shape, np.empty(len(orders), np.int64)
    for i in range(len(tops)):
        offset = _cleanest(buckets, tops[i], misfit) if windowed else 0
        column = buckets[:, (tops[i] + offset) % size]
        _spell(column, tops[i], sizes, orders, steps, u)
        frequency = _frequency(u, duals, sides)
        first = column[0] * _phase(frequency, centres[0], sides, roots).conjugate()
        total, squares = 0j, 0.0
        for row in range(1, rows):
            value = column[row] * _phase(frequency, centres[row], sides, roots).conjugate() - first
            total += value
            squares += _square(value)
        height = first + total * (1 / rows)
        variance = (squares - _square(total) / rows) / (rows - 1)
        if windowed:
            gain = _gain(u[0], tops[i], offset, size, period, shape)
        else:
            gain = 1.0 if _column(frequency, sides, sizes, directions, period) == tops[i] else 0.0
        if gain > 0 and variance <= misfit and _square(height) >= least:
            k[i], c[i] = frequency, height * (1 / gain)
