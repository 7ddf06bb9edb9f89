"""The sampling grids of the sublinear transforms."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._arguments import flag, magnitude, real
from .._backend import Folds, fft_cost
from .._random import random_generator
from .._spaces import primes_from

_FIRST_PRIME = 53
"""The primes start here at the least, above all the bases of the short factors."""

_BASES = primes_from(2, 15).tolist()
_POOL_LIMIT = 10**7


@cache
def _best_products() -> list[tuple[int, tuple[int, ...]]]:
    """For each sum, the coprime prime powers with the greatest product (Landau's function)."""
    best: list[tuple[int, tuple[int, ...]]] = [(1, ())] * 340
    for base in _BASES:
        powers = [base**e for e in range(1, 7) if base**e <= 64]
        best = [
            max([best[total]] + [
                (best[total - t][0] * t, (*best[total - t][1], t)) for t in powers if t <= total
            ])
            for total in range(len(best))
        ]  # fmt: skip
    return best


def short_factors(prime: int, bandwidth: int) -> tuple[int, ...]:
    """Pairwise coprime t with the least sum for which ``prime·Πt >= bandwidth``."""
    factors = next(ts for product, ts in _best_products() if prime * product >= bandwidth)
    return tuple(sorted(factors)) or (1,)


@dataclass(frozen=True, kw_only=True)
class PrimeSettings:
    """The settings that choose the primes. `NonequispacedSFT` explains them."""

    random_scale: float
    deterministic: bool
    C: float | None
    sigma: float

    def __post_init__(self) -> None:
        checked = {
            "random_scale": real("random_scale", self.random_scale, 0),
            "deterministic": flag("deterministic", self.deterministic),
            "C": None if self.C is None else real("C", self.C, 0),
            "sigma": real("sigma", self.sigma, 0, 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _pool(self, sparsity: int, bandwidth: int) -> np.ndarray:
        """The K consecutive primes of the deterministic transform."""
        first = int(primes_from(max(2 * sparsity, _FIRST_PRIME), 1)[0])
        collisions = 0  # ⌊log_first(bandwidth)⌋: two frequencies agree modulo at most so many
        while first ** (collisions + 1) <= bandwidth:
            collisions += 1
        constant = self.C or (2 if self.deterministic else 1)
        count = math.ceil(constant * 2 * sparsity * collisions) + 1
        if count > _POOL_LIMIT:
            raise ValueError(
                f"sparsity {sparsity} needs {magnitude(count)} primes, above the limit of "
                f"{_POOL_LIMIT:.0e}. Lower it, or use gpusft.approximate."
            )
        return primes_from(first, count)

    def _draws(self, bandwidth: int) -> int:
        return math.ceil(self.random_scale * math.log(bandwidth / (1 - self.sigma)))

    def _is_partial(self, sparsity: int, bandwidth: int) -> bool:
        """Whether the draw leaves out some of the pool, so that it can be unlucky."""
        pool = self._pool(sparsity, bandwidth)
        return not self.deterministic and self._draws(bandwidth) < len(pool)

    def _plan(self, sparsity: int, bandwidth: int, rng: np.random.Generator) -> list[Folds]:
        pool = self._pool(sparsity, bandwidth)
        if self.deterministic:  # equally many grids for each prime, or a majority means nothing
            factors = short_factors(int(pool[0]), bandwidth)
            return [Folds(prime, factors) for prime in pool.tolist()]
        # One prime from each of equal stretches of the pool. Every prime is as likely as in a
        # plain draw, so a frequency is as often clear, but the sample count barely varies.
        stretches = np.array_split(pool, min(self._draws(bandwidth), len(pool)))
        if self.C is None:  # outside the theorem anyway: keep the primes with the quickest FFTs
            costs = np.array_split(fft_cost(pool), len(stretches))
            stretches = [
                s[np.argsort(cost, kind="stable")[: 1 + len(s) // 8]]
                for s, cost in zip(stretches, costs, strict=True)
            ]
        primes = [int(rng.choice(stretch)) for stretch in stretches]
        return [Folds(prime, short_factors(prime, bandwidth)) for prime in primes]

    def _nodes(self, sparsity: int, bandwidth: int) -> int:
        """About how many nodes a line takes."""
        return nodes_of(self._plan(sparsity, bandwidth, random_generator(0)))


def nodes_of(plan: list[Folds]) -> int:
    return sum(folds.prime * folds.rows for folds in plan)
