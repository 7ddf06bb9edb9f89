"""The indices of an array as a group under addition, and its frequencies as the dual group.

An element is either a row of `digits`, one for each axis, or its `key`: the position in C order.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._arguments import frozen
from . import phasors
from .modular import dot_mod, mulmod

Digits = list[int]

_TABLE = 2**15
"""Up to this period, the roots of unity stay in the cache."""


@lru_cache(maxsize=4)
def _roots(period: int) -> np.ndarray:
    return frozen(phasors.cis(np.arange(period) / period))


class Basis(NamedTuple):
    """Indices and frequencies, one of each for each of a group's `orders`.

    At index i, frequency j has the phase ``1/orders[i]`` if i is j, and else 0. So a wave whose
    phases at the indices are ``u[i]/orders[i]`` has the frequency ``Σ u[i]·duals[i]``.
    """

    indices: list[Digits]
    duals: list[Digits]


class Group:
    """``Z_n₁ × … × Z_n_d`` for the `sides` n. It is also ``Z_L₁ × … × Z_L_r`` for its `orders` L.

    Each order divides the one before, which is Smith's normal form. The first is the `period` of
    the longest line ``j·stride``. A vector has only that one, and so have coprime sides.
    """

    def __init__(self, sides: Sequence[int]) -> None:
        self.sides, self.size = tuple(sides), math.prod(sides)
        self.side_array = frozen(np.array(sides, np.int64))
        self.radices = [math.prod(sides[axis + 1 :]) for axis in range(len(sides))]
        dim, orders = len(sides), list(sides)
        indices, duals = ([[int(i == j) for j in range(dim)] for i in range(dim)] for _ in "id")
        for i in range(dim):
            for j in range(i + 1, dim):
                if orders[i] % orders[j]:  # Z_a × Z_b is Z_lcm × Z_gcd
                    common = math.gcd(orders[i], orders[j])
                    a, b = orders[i] // common, orders[j] // common
                    u = pow(a, -1, b)
                    v = (1 - u * a) // b
                    x, y, f, g = indices[i], indices[j], duals[i], duals[j]
                    indices[i], indices[j] = self.mix(1, x, 1, y), self.mix(u * a, x, -v * b, y)
                    duals[i], duals[j] = self.mix(v, f, u, g), self.mix(a, f, -b, g)
                    orders[i], orders[j] = a * b * common, common
        rank = max(dim - orders.count(1), 1)
        self.orders, self.period = tuple(orders[:rank]), orders[0]
        self._basis = Basis(indices[:rank], duals[:rank])

    @staticmethod
    @lru_cache(maxsize=16)
    def of(*sides: int) -> "Group":
        return Group(sides)

    @property
    def has_several_axes(self) -> bool:
        return len(self.sides) > 1

    @property
    def is_cyclic(self) -> bool:
        return len(self.orders) == 1

    @cached_property
    def order_array(self) -> np.ndarray:
        return np.array(self.orders, np.int64)

    def mix(self, a: int, x: Digits, b: int, y: Digits) -> Digits:
        """``a·x + b·y``."""
        return [(a * i + b * j) % n for i, j, n in zip(x, y, self.sides, strict=False)]

    def element(self, key: int) -> Digits:
        return [key // radix % n for radix, n in zip(self.radices, self.sides, strict=False)]

    def random_basis(self, numbers: Iterator[int], mixed: int) -> Basis:
        """A basis whose first `mixed` indices are random. `numbers` are uniform below `size`."""
        indices, duals = map(list, self._basis)
        unit = next(n for n in numbers if math.gcd(n, self.period) == 1)
        indices[0] = self.mix(unit, indices[0], 0, indices[0])
        duals[0] = self.mix(pow(unit, -1, self.period), duals[0], 0, duals[0])
        for i in range(mixed):
            for j in range(i + 1, len(indices)):
                times, ratio = next(numbers), self.orders[i] // self.orders[j]
                indices[i] = self.mix(1, indices[i], times, indices[j])
                duals[j] = self.mix(1, duals[j], -times * ratio, duals[i])
        return Basis(indices, duals)

    def digits(self, keys: np.ndarray) -> np.ndarray:
        """From ``(n,)`` keys to ``(n, d)``."""
        if not self.has_several_axes:
            return keys[:, None]
        return np.array(np.unravel_index(keys, self.sides), np.int64).T

    def keys(self, digits: np.ndarray) -> np.ndarray:
        """From ``(..., d)`` digits, which may be out of range."""
        keys = digits[..., 0] % self.sides[0]
        for axis, side in enumerate(self.sides[1:], 1):
            keys = keys * side + digits[..., axis] % side
        return np.asarray(keys)

    def sums(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The keys of all sums of two lists of digits, as ``(x, y)``."""
        keys = np.add.outer(x @ self.radices, y @ self.radices)
        for axis, (side, radix) in enumerate(zip(self.sides, self.radices, strict=True)):
            keys -= (x[:, axis, None] >= side - y[:, axis]) * (side * radix)
        return np.asarray(keys)

    def negated(self, keys: np.ndarray) -> np.ndarray:
        return self.keys(-self.digits(keys))

    def centred(self, keys: np.ndarray) -> np.ndarray:
        """The digits of frequencies, each in ``(-⌈n/2⌉, ⌊n/2⌋]``."""
        digits = self.digits(keys)
        return np.where(2 * digits > self.side_array, digits - self.side_array, digits)

    def phases(self, x: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Of the frequencies k at the indices x, both digits: ``(x, k)`` multiples of 1/period.

        They are reduced in integers, as in floats they would lose log2(period) bits.
        """
        if not self.has_several_axes:
            return mulmod(x % self.period, k.T % self.period, self.period)
        scaled = k % self.side_array * (self.period // self.side_array)
        return dot_mod(x, scaled, self.period)

    def waves(self, x: np.ndarray, k: np.ndarray) -> np.ndarray:
        """``exp(2πi·phases/period)``, as ``(x, k)``."""
        if self.period > _TABLE:
            return phasors.cis(self.phases(x, k) / self.period)
        return _roots(self.period).take(self.phases(x, k), mode="clip")
