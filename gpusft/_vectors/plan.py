"""The shape of a round: how many buckets it has, and which rows spell out the frequencies."""

import math
from dataclasses import dataclass
from functools import lru_cache

from .._backend import SPREAD, Group, prime_factors

SMALLEST, USUAL = 512, 2048
"""Columns of a round. Below the usual number, the calls take longer than the entries."""


def fast_size(size: float) -> int:
    """The next 2ⁿ or 3·2ⁿ: quick to transform, and so few that their windows can be kept."""
    power = 1 << (max(math.ceil(size), SMALLEST) - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= max(size, SMALLEST) else power


@lru_cache(maxsize=64)
def _divisors(n: int) -> list[int]:
    divisors = {1}
    for prime in prime_factors(n):
        divisors |= {prime * divisor for divisor in divisors}
    return sorted(divisors)


def _subgroup(group: Group, wanted: float) -> tuple[int, ...]:
    """The sizes of a whole line and of further directions, for about so many entries."""
    sizes = [group.period]
    for order in group.orders[1:]:
        missing = wanted / math.prod(sizes)
        size = min(_divisors(order), key=lambda n: max(n / missing, missing / n))
        if size == 1:
            break
        sizes.append(size)
    return tuple(sizes)


@dataclass(frozen=True)
class Plan:
    """The arguments of `Strides.draw`, and what a round of that shape is worth."""

    sizes: tuple[int, ...]
    steps: list[tuple[int, int]]
    worth: float
    """The columns under a window that have as low a floor."""
    widest: float
    """The largest ratio between steps, which may be well below the one allowed."""

    @classmethod
    def of(cls, group: Group, size: int, ratio: float) -> "Plan":
        """A round that is worth about `size` columns, with steps that grow by at most `ratio`.

        A line that would cover much of its period is taken whole, which spares it the window.
        """
        windowed = 4 * size <= group.period or group.is_cyclic
        sizes = (size,) if windowed else _subgroup(group, max(size / SPREAD, min(size, USUAL)))
        steps, widest = [], 2.0
        for i, order in enumerate(group.orders):
            if sizes[i : i + 1] != (order,):
                first = 1 if i else size // 4  # a quarter of a row tells places two buckets apart
                span = max(order / first, 2.0)
                count = math.ceil(math.log(span) / math.log(ratio))
                steps += [(i, math.ceil(first * span ** (n / count))) for n in range(count)]
                widest = max(widest, span ** (1 / count))
        return cls(sizes, steps, size if windowed else math.prod(sizes) * SPREAD, widest)

    @property
    def columns(self) -> int:
        return math.prod(self.sizes)

    @property
    def entries(self) -> int:
        return (len(self.steps) + 2) * self.columns
