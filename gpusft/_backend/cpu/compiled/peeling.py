"""Reading the buckets of a coded lattice. The formulas are explained in ``_backend/peeling.py``."""

import cmath
import math

import numpy as np
from numba import boolean, complex128, float64, int64

from ...peeling import MISFIT, UNEVEN
from ...spelling import Coded, Unknowns
from .. import threads
from .jit import helper, kernel, reads, writes

_PIECE = 2**15  # buckets of all lines: up to a few milliseconds

_CODE = (
    reads(int64),
    reads(float64, 2),
    reads(int64),
    reads(int64, 2),
    reads(int64),
    reads(int64, 2),
)
_RULES = reads(int64, 2), reads(float64), reads(int64), float64, int64, int64, boolean
_OUT = writes(int64, 2), writes(complex128, 2), writes(int64), writes(complex128, 2)


@helper
def _cis(turns: float) -> complex:
    angle = 2 * math.pi * (turns - np.rint(turns))
    return complex(math.cos(angle), math.sin(angle))


@helper
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _turns(k: np.ndarray, shift: np.ndarray, digits: np.ndarray) -> float:
    """A line shifts only the variables of its symbol's `digits`."""
    turns = 0.0
    for digit in range(len(digits)):
        turns += k[digits[digit, 1]] * shift[digits[digit, 1]]
    return turns


@helper
def _correlate(turned: np.ndarray, multipliers: np.ndarray, radix: int, steps: np.ndarray) -> int:
    """The value whose phases match best. `turned` is overwritten."""
    for r in range(len(multipliers)):
        steps[r] = _cis(-multipliers[r] / radix)
    best, highest = 0, -math.inf
    for value in range(radix):
        score = 0.0
        for r in range(len(multipliers)):
            score += turned[r].real
            turned[r] *= steps[r]
        if score > highest:
            best, highest = value, score
    return best


@helper
def _inside(
    k: np.ndarray, sign: int, variables: np.ndarray, weights: np.ndarray, members: np.ndarray,
    product: float, total: int,
) -> bool:  # fmt: skip
    """Whether the set holds k, with this `sign` on its periodic coordinates."""
    key, left, size = 0, total, 1.0
    for ell in range(len(k)):
        entry = k[ell] if variables[ell, 0] else sign * k[ell]
        left -= abs(entry)
        if not variables[ell, 1] <= entry <= variables[ell, 2] or left < 0 <= total:
            return False
        key, size = key + entry * variables[ell, 4], size * max(abs(entry) * weights[ell], 1.0)
    low, high = 0, len(members) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if members[middle] < key else (low, middle)
    return size <= product and (len(members) == 0 or members[low] == key)


@kernel(
    reads(complex128, 2), reads(int64), reads(int64), reads(float64), reads(float64), *_CODE,
    *_RULES, *_OUT, int64, int64,
)  # fmt: skip
def _read(
    buckets: np.ndarray, starts: np.ndarray, z: np.ndarray, offset: np.ndarray, levels: np.ndarray,
    lower: np.ndarray, shifts: np.ndarray, radices: np.ndarray, multipliers: np.ndarray,
    firsts: np.ndarray, digits: np.ndarray, variables: np.ndarray, weights: np.ndarray,
    members: np.ndarray, product: float, total: int, most_active: int, real: bool,
    found: np.ndarray, coefficients: np.ndarray, keys: np.ndarray, work: np.ndarray,
    start: int, stop: int,
) -> int:  # fmt: skip
    """Returns the number of readings. `starts` has those of the lines, and then their size."""
    lines, size, repeats = len(starts) - 1, starts[-1], multipliers.shape[1]
    least, slack, weakest, share, noise = levels[0], levels[1], levels[2], levels[3], levels[4]
    mixed, back, turned, steps = work[0], work[1], work[2], work[3]
    dim, outputs, count = len(lower), buckets.shape[1], 0
    for at in range(start, stop):
        energy = 0.0
        for line in range(lines):
            height = 0.0
            for m in range(outputs):
                height += _square(buckets[np.uint64(starts[line] + at), m])
            energy, back[line] = energy + height, height
        energy /= lines
        if not energy > least:
            continue
        length = 0.0
        for line in range(lines):
            length += math.sqrt(back[line].real)
        if energy - (length / lines) ** 2 > max(UNEVEN * noise, energy * slack):
            continue

        for line in range(lines):
            mixed[line] = 0
            for m in range(outputs):
                mixed[line] += (
                    buckets[starts[line] + at, m] * buckets[starts[0] + at, m].conjugate()
                )
        k, c, reference, back[0] = found[count], coefficients[count], mixed[0], 1
        for _ in range(3 if repeats > 1 else 1):
            for ell in range(dim):
                k[ell] = lower[ell]
            for symbol in range(len(radices)):
                own, radix = digits[firsts[symbol] : firsts[symbol + 1]], radices[symbol]
                if repeats == 1:
                    turns = cmath.phase(mixed[1 + symbol] * reference.conjugate()) / (2 * math.pi)
                    turns -= _turns(k, shifts[symbol], own)
                    value = np.int64(np.rint((turns - np.floor(turns)) * radix)) % radix
                else:
                    for line in range(symbol * repeats, (symbol + 1) * repeats):
                        known = _cis(-_turns(k, shifts[line], own))
                        turned[line % repeats] = mixed[1 + line] * reference.conjugate() * known
                    value = _correlate(turned, multipliers[symbol], radix, steps)
                for digit in range(len(own)):
                    k[own[digit, 1]] += value // own[digit, 2] % own[digit, 3] * own[digit, 4]
            reference = mixed[0]
            for line in range(lines - 1):
                own = digits[firsts[line // repeats] : firsts[line // repeats + 1]]
                back[1 + line] = _cis(-_turns(k, shifts[line], own))
                reference += mixed[1 + line] * back[1 + line]

        height = misfit = turns = 0.0
        for m in range(outputs):
            c[m] = 0
            for line in range(lines):
                c[m] += buckets[starts[line] + at, m] * back[line]
            c[m] *= 1 / lines
            height += _square(c[m])
            for line in range(lines):
                misfit += _square(buckets[starts[line] + at, m] * back[line] - c[m]) / lines
        residue = active = sign = key = 0
        for ell in range(dim):
            residue, turns = (residue + k[ell] % size * z[ell]) % size, turns + k[ell] * offset[ell]
            if variables[ell, 0]:
                k[ell], active = abs(k[ell]), active + (k[ell] != 0)
            elif sign == 0 and k[ell]:
                sign = 1 if k[ell] > 0 else -1
        good = residue == at and height > weakest and misfit <= max(MISFIT * noise, height * share)
        flipped = real and sign < 0
        for ell in range(dim):
            k[ell] = -k[ell] if flipped and not variables[ell, 0] else k[ell]
            key, good = key + k[ell] * variables[ell, 4], good and k[ell] <= variables[ell, 3]
        if not good or active > most_active:
            continue
        good = False
        for side in range(1 + real):
            good = good or _inside(k, 1 - 2 * side, variables, weights, members, product, total)
        factor = _cis(-turns) * math.sqrt(2.0 ** (active + (real and sign != 0)) / size)
        for m in range(outputs):
            c[m] = (c[m] * factor).conjugate() if flipped else c[m] * factor
            c[m] = c[m].real if real and sign == 0 else c[m]
        keys[count] = key
        count += good
    return count


@kernel(writes(int64, 2), reads(int64), int64, writes(boolean))
def _claim(claims: np.ndarray, keys: np.ndarray, stamp: int, allowed: np.ndarray) -> None:
    """A slot of the hash table has a key, and four times its last `stamp` plus its readings."""
    for i in range(len(keys)):
        mixed = np.uint64(keys[i]) ^ np.uint64(keys[i]) >> np.uint64(32)
        slot = int(np.int64(mixed % np.uint64(len(claims))))
        while claims[slot, 1] and claims[slot, 0] != keys[i]:
            slot = slot + 1 if slot + 1 < len(claims) else 0
        last, readings = claims[slot, 1] >> 2, claims[slot, 1] & 3
        allowed[i] = last < stamp and readings < 2
        if allowed[i]:
            claims[slot, 0], claims[slot, 1] = keys[i], 4 * stamp + readings + 1


def read(
    buckets: np.ndarray, lattice: Coded, levels: np.ndarray, unknowns: Unknowns,
    tables: tuple[np.ndarray, np.ndarray],
) -> list[np.ndarray]:  # fmt: skip
    """The unknowns that explain a bucket each, their coefficients, and their keys."""
    z, offset, size, start, code, code_start = lattice
    starts = np.concatenate([[start], code_start + size * np.arange(len(code.shifts)), [size]])
    if starts[:-1].max() + size > len(buckets):
        raise ValueError(f"{len(buckets)} buckets do not hold lines that start at {starts[:-1]}")
    rules, buckets, parts = unknowns.rules, np.ascontiguousarray(buckets, complex), {}
    arguments = (
        buckets, starts, z % size, offset, levels, code.lower, code.shifts, code.radices,
        code.multipliers, code.firsts, code.digits, *tables, rules.region.keys,
        rules.region.product, rules.region.total, rules.most_active, unknowns.symmetry.real,
    )  # fmt: skip

    def some(first: int, stop: int) -> None:
        k, keys = np.empty((stop - first, len(z)), np.int64), np.empty(stop - first, np.int64)
        c = np.empty((stop - first, buckets.shape[1]), complex)
        count = _read(*arguments, k, c, keys, np.empty((4, len(starts)), complex), first, stop)
        parts[first] = [a[:count].copy() for a in (k, c, keys)]

    threads.parallel(some, size, _PIECE // (len(starts) - 1))
    return list(map(np.concatenate, zip(*(parts[first] for first in sorted(parts)), strict=True)))


def claim(claims: np.ndarray, keys: np.ndarray, stamp: int) -> np.ndarray:
    """Whether each key is the first of its kind in this pass, and was read at most once before.

    `claims` start as zeros, and must have a slot to spare. The `stamp` of each pass is higher.
    """
    allowed = np.empty(len(keys), bool)
    _claim(claims, keys, stamp, allowed)
    return allowed
