"""Exact modular products in 64-bit integers."""

from typing import Any, overload

import numpy as np

from .._arrays import Array, Namespace

_DIGIT = 2**31


@overload
def mulmod(a: np.ndarray, b: np.ndarray | np.int64, modulus: int) -> np.ndarray: ...
@overload
def mulmod(a: Array, b: Array, modulus: int, xp: Namespace) -> Array: ...
def mulmod(a: Array, b: Any, modulus: int, xp: Any = np) -> Array:
    """Return ``a * b % modulus`` for int64 arrays in ``[0, modulus)``, with modulus <= 2**62."""
    if modulus <= _DIGIT:
        return a * b % modulus

    def step(carry: Array, digit: Array) -> Array:
        # The quotient is below 2**32, so floats give it to ±1. The remainder then fits int64,
        # and the wrap-around of the products on the way to it cancels.
        estimate = xp.astype(carry, xp.float64) * float(_DIGIT)
        estimate = estimate + xp.astype(a, xp.float64) * xp.astype(digit, xp.float64)
        quotient = xp.astype(xp.round(estimate / float(modulus)), xp.int64)
        return (carry * _DIGIT + a * digit - quotient * modulus) % modulus

    return step(step(xp.zeros_like(a), b // _DIGIT), b % _DIGIT)


def dot_mod(k: np.ndarray, z: np.ndarray, moduli: np.ndarray | int) -> np.ndarray:
    """Return ``k·z mod modulus`` as ``(terms, lines)``, for `z` of shape ``(lines, d)``."""
    moduli = np.full(len(z), moduli)
    z = z % moduli[:, None]
    bound = int(np.abs(k).max(initial=0)) * int(moduli.max(initial=1)) * max(k.shape[1], 1)
    if bound < 2**51:  # exact in floats, where BLAS and SIMD division apply
        dots, sizes = k.astype(np.float64) @ z.T.astype(np.float64), moduli.astype(np.float64)
        wholes = dots / sizes
        dots -= np.multiply(np.floor(wholes, out=wholes), sizes, out=wholes)
        return dots.astype(np.int64)
    if bound < 2**63:
        return k @ z.T % moduli
    result = np.zeros((len(k), len(z)), np.int64)
    for modulus in np.unique(moduli).tolist():
        lines = moduli == modulus
        for column, factor in zip(k.T, z[lines].T, strict=True):
            term = mulmod(column[:, None] % modulus, factor[None, :], modulus)
            result[:, lines] = (result[:, lines] + term) % modulus
    return result


def prime_factors(n: int) -> list[int]:
    """Ascending and with repeats, by trial division."""
    factors, trial = [], 2
    while trial * trial <= n:
        if n % trial:
            trial += 1
        else:
            factors.append(trial)
            n //= trial
    return [*factors, n]


def primitive_root(prime: int) -> int:
    """The least number whose powers are all of 1 to ``prime - 1``, for an odd prime."""
    orders = {(prime - 1) // factor for factor in prime_factors(prime - 1)}
    return next(g for g in range(2, prime) if all(pow(g, e, prime) != 1 for e in orders))
