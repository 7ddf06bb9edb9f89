"""Shifts that spell out the frequency in a bucket, for a decoder to read.

A frequency is cut into *digits*: whole coordinates, or pieces of one that is too wide. With little
noise, one line's phase carries several digits. With much noise, several lines carry one, and it is
read by correlating against all its values.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._backend import MOST_REPEATS, Spelling
from .._random import random_generator

WIDEST_DIGIT = 160
"""The most values that one correlation tries, which bounds its work."""


@lru_cache(maxsize=256)
def _multipliers(radix: int, count: int) -> tuple[tuple[int, ...], float]:
    """Multiples of 1/radix whose phases keep the values far apart, and that squared distance."""
    if count == 1:
        return (1,), 4 * math.sin(math.pi / radix) ** 2
    steps = np.arange(1, radix // 2 + 1)
    distance = 4 * np.sin(np.pi / radix * np.outer(steps, steps)) ** 2
    tries = random_generator(radix).integers(len(steps), size=(2000, count))  # all are too many
    least = distance[tries].sum(axis=1).min(axis=1)
    return tuple(steps[tries[least.argmax()]].tolist()), float(least.max())


@dataclass(frozen=True)
class _Symbol:
    """The number ``Σ weights·(k - lower)[variables] // place``, modulo `radix`."""

    variables: tuple[int, ...]
    widths: tuple[int, ...]  # of its digits, lowest first
    place: int
    repeats: int

    @property
    def radix(self) -> int:
        return math.prod(self.widths)

    @property
    def weights(self) -> np.ndarray:
        return np.cumprod([1, *self.widths[:-1]])

    @property
    def multipliers(self) -> np.ndarray:
        return np.array(_multipliers(self.radix, self.repeats)[0])


class Code:
    """Lines for all frequencies in a box: `repeats` for each symbol of at most `radix` values."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray, radix: int, repeats: int) -> None:
        self._lower = lower
        symbols: list[_Symbol] = []
        pack: _Symbol | None = None
        for ell, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
            width = high - low + 1
            if width > radix:  # digits from the lowest up: the higher ones turn by whole circles
                digits = math.ceil(math.log(width, radix) - 1e-12)
                base = math.ceil(width ** (1 / digits)) + 1
                symbols += [_Symbol((ell,), (base,), base**i, repeats) for i in range(digits)]
            elif pack and repeats == 1 and width > 1 and pack.radix * width <= radix:
                pack = _Symbol((*pack.variables, ell), (*pack.widths, width), 1, 1)
            elif width > 1:
                symbols += [pack] if pack else []
                pack = _Symbol((ell,), (width,), 1, repeats)
        self._symbols = [*symbols, *([pack] if pack else [])]
        self._repeats = repeats
        self.lines = len(self._symbols) * repeats
        distances = [_multipliers(radix, repeats)[1] for radix in {s.radix for s in self._symbols}]
        # A misreading is then a 5σ event. Where one line carries a symbol, the unshifted line's
        # noise weighs as much as its own.
        self.needs = 50.0 * (2 if repeats == 1 else 1) / min(distances, default=4.0)
        """The least ratio of a term's energy to the noise in its bucket."""

    @cached_property
    def shifts(self) -> np.ndarray:
        shifts = np.zeros((len(self._symbols), self._repeats, len(self._lower)))
        for rows, symbol in zip(shifts, self._symbols, strict=True):
            period = symbol.radix * symbol.place
            rows[:, symbol.variables] = np.outer(symbol.multipliers, symbol.weights) / period
        return shifts.reshape(self.lines, len(self._lower))

    @cached_property
    def spelling(self) -> Spelling:
        """The code as a decoder takes it."""
        digits = [
            (i, variable, weight, width, symbol.place)
            for i, symbol in enumerate(self._symbols)
            for variable, weight, width in zip(
                symbol.variables, symbol.weights.tolist(), symbol.widths, strict=True
            )
        ]
        radices = np.array([symbol.radix for symbol in self._symbols], np.int64)
        multipliers = np.array([symbol.multipliers for symbol in self._symbols], np.int64)
        return Spelling(
            self._lower, self.shifts, radices, multipliers.reshape(-1, self._repeats),
            np.array(digits, np.int64).reshape(-1, 5), self.needs,
        )  # fmt: skip


def catalogue(lower: np.ndarray, upper: np.ndarray) -> list[Code]:
    """Codes from the cheapest to the most robust, each more robust than all with fewer lines."""
    options = [(2**bits, 1) for bits in (32, 26, 21, 16, 11, 8)]  # from exact data to mild noise
    options += [
        (WIDEST_DIGIT, repeats) for repeats in (1, 2, 3, MOST_REPEATS)
    ]  # for more and more noise
    codes: list[Code] = []
    for code in sorted(
        (Code(lower, upper, *option) for option in options), key=lambda c: (c.lines, c.needs)
    ):
        if not codes or code.needs < codes[-1].needs:
            codes.append(code)
    return codes
