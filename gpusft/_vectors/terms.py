"""From what a transform found to the terms of a result."""

import numpy as np

from .._backend import Group, to_host
from .._inputs import Domain
from .._series import leading_terms
from .._univariate import Lines, SparseTransform, spectra

_CIRCLE = Domain(1)
_PAIRS_AND_LONE = Domain(2, periodic=[True, False])


def largest(
    sft: SparseTransform, lines: Lines, sparsity: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    omega, c = spectra(sft, lines, sparsity, rng)
    return to_host(omega)[0], to_host(c)[0]


def leading(
    omega: np.ndarray, c: np.ndarray, width: int, count: int | None, real: bool, discrete: bool
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` terms of a function, with frequencies in B_M.

    There M/2 has no partner -M/2, so in a real series it stands for both. On the points j/M the two
    fall into one bucket, whose real part is all that those can see. Between the points they differ,
    and the transform has found only one of them.
    """
    lowest, count = -((width - 1) // 2), count or 2 * len(c) + 1
    k, c = ((omega - lowest) % width + lowest)[c != 0, None], c[c != 0]
    if not real and len(c) <= count:
        return k, c
    lone = real & (2 * k[:, 0] == width)
    paired, both = ~lone, c[lone].real if discrete else 2 * c[lone]
    pairs = leading_terms(k[paired], c[paired], count, real, _CIRCLE)
    if lone.any() and (len(pairs[1]) < count or abs(both[0]) > np.abs(pairs[1]).min()):
        pairs = leading_terms(k[paired], c[paired], count - 1, real, _CIRCLE)
        pairs = np.concatenate([pairs[0], k[lone]]), np.concatenate([pairs[1], both])
    return pairs


def leading_of_array(
    keys: np.ndarray, c: np.ndarray, group: Group, count: int | None, real: bool
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` terms of an array's FFT, with centred frequencies.

    The partner of a term in a real array is its negative modulo the sides, which may be itself.
    """
    keys, c = keys[c != 0] % group.size, c[c != 0]
    if real or len(c) > (count or len(c)):
        # Partners get opposite labels, and a term that is its own gets a degree instead.
        partner = group.negated(keys) if real else keys
        signed = np.sign(partner - keys) * np.minimum(keys, partner)
        labels = np.stack([signed, np.where(signed == 0, keys, 0)], axis=1)
        labels, c = leading_terms(labels, c, count, real, _PAIRS_AND_LONE)
        keys = np.abs(labels).sum(axis=1)
        keys = np.where(labels[:, 0] < 0, group.negated(keys), keys)
    return group.centred(keys), c
