"""What steers an array's sparse FFT. ``_backend/surveys.py`` says what each kernel computes."""

import numpy as np
from numba import complex128, float64, int64

from .jit import helper, kernel, reads, writes

_UNSIGNED = 2**63 - 1
_GOLDEN = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, which scatters any progression of keys


@helper
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel(reads(int64))
def largest_entry(bits: np.ndarray) -> int:
    """Without their sign, floats order as their bits do, and NaN comes last. Integers vectorise."""
    highest = top = 0
    for i in range(len(bits)):
        highest = max(highest, bits[i] & _UNSIGNED)
    while bits[top] & _UNSIGNED != highest:
        top += 1
    return top // 2


@kernel(reads(complex128, 2), int64, int64, writes(float64))
def power(buckets: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    share, part = 1 / len(buckets), out[start:stop]
    part[:] = 0.0
    for row in range(len(buckets)):
        line = buckets[row, start:stop]
        for j in range(len(part)):
            part[j] += share * _square(line[j])


@helper
def _total(values: np.ndarray) -> float:
    """Four sums, so that no addition waits for the last."""
    a = b = c = d = 0.0
    for i in range(len(values) // 4):
        a, b = a + values[4 * i], b + values[4 * i + 1]
        c, d = c + values[4 * i + 2], d + values[4 * i + 3]
    for i in range(len(values) // 4 * 4, len(values)):
        a += values[i]
    return a + b + c + d


@helper
def _quiet(power: np.ndarray, step: int, rank: int, least: float) -> float:
    """The sample's entry of a low rank, or `least` if that is more, as it is on exact data."""
    lowest = np.full(rank + 1, np.inf)
    for j in range(0, len(power), step):
        value, i = max(power[j], least), rank
        if value < lowest[rank]:
            while i and value < lowest[i - 1]:
                lowest[i] = lowest[i - 1]
                i -= 1
            lowest[i] = value
    return lowest[rank]


@kernel(
    reads(float64), int64, reads(complex128), float64, int64, int64, *[float64] * 6, writes(int64)
)
def survey(
    power: np.ndarray, windowed: int, c: np.ndarray, spread: float, step: int, rank: int,
    quantile: float, least_floor: float, least_peak: float, tolerated: float, clear: float,
    alarm: float, tops: np.ndarray,
) -> tuple[float, float, float, float, int, float, float, int]:  # fmt: skip
    """The numbers of a `Survey`, and that of the `tops`."""
    size, total, known = len(power), _total(power), 0.0
    for i in range(len(c)):
        known += _square(c[i])
    energy = total / spread
    norm = known + energy
    quiet = _quiet(power, step, rank, quantile * least_floor * norm)
    floor = max(min(quiet / quantile, total / size), least_floor * norm)
    ratio = max(alarm, clear if energy <= tolerated * norm else 0.0)
    threshold = max(ratio * floor, least_peak * norm)
    covered, count, lowest, highest = 0, 0, np.inf, 0.0
    for j in range(size):
        if power[j] > threshold:
            covered += 1
            if windowed == 0 or (power[j] > power[j - 1] and power[j] >= power[j + 1 - size]):
                tops[count] = j
                count += 1
    for i in range(count):
        lowest, highest = min(lowest, power[tops[i]]), max(highest, power[tops[i]])
    return energy, known, floor, threshold, covered, min(lowest, highest), highest, count


@kernel(reads(int64), writes(float64), reads(float64), *[float64] * 4)
def tally(
    tops: np.ndarray, heights: np.ndarray, near: np.ndarray, low: float, wanted: float,
    clear: float, far: float,
) -> tuple[int, int, int, float]:  # fmt: skip
    errors, left, due, lowest, highest = 0, 0, 0, np.inf, 0.0
    for i in range(len(tops)):
        error = len(near) > 0 and heights[i] <= low and near[tops[i]] > 0
        if error or heights[i] < wanted:
            heights[i] = 0.0
        errors, left, highest = errors + error, left + (heights[i] > 0), max(highest, heights[i])
    for i in range(len(tops)):
        if heights[i] > 0 and heights[i] >= min(clear, highest / far):
            due, lowest = due + 1, min(lowest, heights[i])
    return errors, left, due, min(lowest, highest)


@helper
def _negated(k: int, sides: np.ndarray) -> int:
    key, radix = 0, 1
    for axis in range(len(sides) - 1, -1, -1):
        k, digit = divmod(k, sides[axis])
        key += (sides[axis] - digit if digit else 0) * radix
        radix *= sides[axis]
    return key


@helper
def _slot(table: np.ndarray, bits: int, keys: np.ndarray, key: int) -> int:
    """Where the table has the place of this key among the `keys`, or else a vacancy."""
    slot = np.int64((np.uint64(key) * np.uint64(_GOLDEN)) >> np.uint64(64 - bits))
    while table[slot] >= 0 and keys[table[slot]] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot  # type: ignore[return-value]


@kernel(
    reads(int64), int64, reads(int64), reads(complex128), reads(int64), reads(complex128),
    writes(int64, 2), writes(complex128, 2),
)  # fmt: skip
def merge(
    sides: np.ndarray, real: int, k: np.ndarray, c: np.ndarray, read_k: np.ndarray,
    read_c: np.ndarray, keys: np.ndarray, values: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Row 0 of `keys` and `values` gets the terms, and row 1 the readings. Returns their counts."""
    bits, terms, read = 1, len(k), 0
    while 1 << bits < 2 * keys.shape[1]:
        bits += 1
    table, changed = np.full(1 << bits, -1), np.zeros(keys.shape[1], np.bool_)
    for i in range(len(k)):
        keys[0, i], values[0, i] = k[i], c[i]
        table[_slot(table, bits, keys[0], k[i])] = i
    for conjugated in range(1 + real):
        for i in range(len(read_k)):
            if read_c[i] == 0:
                continue
            key = _negated(read_k[i], sides) if conjugated else read_k[i]
            value = read_c[i].conjugate() if conjugated else read_c[i]
            slot = _slot(table, bits, keys[0], key)
            if table[slot] < 0:
                table[slot], keys[0, terms], values[0, terms] = terms, key, 0
                terms += 1
            at = table[slot]
            if not changed[at]:
                changed[at], keys[1, read], values[1, read] = True, key, value
                values[0, at] += value
                read += 1
    return terms, read


@kernel(*[writes(complex128)] * 3, reads(complex128))
def descend(
    change: np.ndarray, gradient: np.ndarray, direction: np.ndarray, back: np.ndarray
) -> float:
    earlier = curvature = slope = 0.0
    for i in range(len(back)):
        earlier += _square(gradient[i])
        curvature += direction[i].real * back[i].real + direction[i].imag * back[i].imag
    step = earlier / curvature
    for i in range(len(back)):
        change[i] += step * direction[i]
        gradient[i] -= step * back[i]
        slope += _square(gradient[i])
    for i in range(len(back)):
        direction[i] = gradient[i] + slope / earlier * direction[i]
    return slope
