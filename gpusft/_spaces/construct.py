"""Construction of reconstructing lattices."""

import math
from typing import Any

import numpy as np
import scipy.fft

from .._arguments import INTEGER_LIMIT, magnitude
from .._backend import dot_mod
from .base import FrequencySet, checked_space
from .box import Box
from .lattice import Rank1Lattice
from .rows import unique_rows

SEARCH_LIMIT = 10**7
"""The most entries, frequencies times dimensions, for which a lattice is searched."""

_CHEAP = 2 * 10**5  # entries that `lattice=None` searches without being asked
_SIEVE_SPAN = 2**25  # the widest range of k·z whose differences are marked in a table
_SIEVE_PAIRS = 2 * 10**7


def _mixed_radix(space: FrequencySet) -> Rank1Lattice | None:
    """The lattice of the bounding box, unless it is too large."""
    widths = space._widths
    if math.prod(widths) > INTEGER_LIMIT:
        return None
    z = np.cumprod([1, *widths[:-1]])
    return Rank1Lattice(np.where(np.array(widths) > 1, z, 0), math.prod(widths))


def _mark_differences(values: np.ndarray, table: np.ndarray) -> None:
    """Set ``table[v - w]`` for all `values` v >= w, by pairs or by autocorrelation."""
    values = np.sort(values - values.min())
    span = int(values[-1]) + 1
    if len(values) ** 2 < max(16 * span, _SIEVE_PAIRS):
        for i in range(0, len(values), 64):
            table[np.abs(values[i : i + 64, None] - values[None, : i + 64])] = True
        return
    length = scipy.fft.next_fast_len(2 * span, real=True)
    present = np.zeros(length)
    present[values] = 1.0
    power = np.abs(scipy.fft.rfft(present, overwrite_x=True)) ** 2
    table[:span] |= scipy.fft.irfft(power, length)[:span] > 0.5


def _sieved_size(values: list[np.ndarray], least: int, span: int) -> int:
    """The smallest size that divides no difference within any of `values`."""
    table = np.zeros(span + 1, bool)
    for some in values:
        _mark_differences(some, table)
    while True:
        sizes = np.arange(least, 2 * least)
        for multiple in range(1, span // least + 1):
            sizes = sizes[~table[np.minimum(multiple * sizes, span)]]
            if len(sizes) == 0:
                break
        else:
            return int(sizes[0])
        least *= 2


def _probed_size(
    families: list[np.ndarray], z: np.ndarray, least: int, rng: np.random.Generator
) -> int:
    """The first size on a slowly rising ladder that works. Most fail on a few rows already."""
    families = [rng.permutation(k) for k in families]

    def works(k: np.ndarray, size: int) -> bool:
        residues = np.sort(dot_mod(k, z[None], size)[:, 0])
        return bool((residues[1:] != residues[:-1]).all())

    size = least
    while not all(works(k[: 4 * math.isqrt(size)], size) and works(k, size) for k in families):
        size += 1 + int(rng.integers(size // 256 + 1))
    return size


def _smallest_size(families: list[np.ndarray], z: np.ndarray, rng: np.random.Generator) -> int:
    least = max(map(len, families))
    if max(int(np.abs(k).max()) for k in families) * sum(z.tolist()) < INTEGER_LIMIT:
        values = [k @ z for k in families]
        span = max(int(np.ptp(v)) for v in values) + 1
        if span <= _SIEVE_SPAN:
            return _sieved_size(values, least, span)
    return _probed_size(families, z, least, rng)


def _distinct(k: np.ndarray) -> np.ndarray:
    return k[unique_rows(k)[0]]


def _families(k: np.ndarray, project: bool) -> list[np.ndarray]:
    """Sets whose reconstruction implies that of `k` and, if asked, of its projections."""
    if not project:
        return [k]
    if np.count_nonzero(k) < len(k) * math.sqrt(k.shape[1]):  # their union has fewer pairs
        rows, columns = np.nonzero(k)
        projected = k[rows]
        projected[np.arange(len(rows)), columns] = 0
        return [_distinct(np.concatenate([k, projected]))]
    return [k, *(_distinct(k * (np.arange(k.shape[1]) != ell)) for ell in range(k.shape[1]))]


def _search(space: FrequencySet, project: bool, rng: np.random.Generator) -> Rank1Lattice:
    """Add one component at a time.

    If (z, M) reconstructs the leading coordinates, then z with M appended gives distinct integers
    k·z on one more. The smallest size that keeps them distinct is the next M. A coordinate that
    separates nothing new gets the entry 0, and drops out of all later work.
    """
    k = space._enumerate()
    project = project and not space._closed
    z, size, count = np.zeros(space.dim, np.int64), 1, [1, 0]
    used: list[int] = []

    def census(columns: list[int], known: int) -> list[int]:
        """Distinct rows in `columns`, and in them without each of the first `known` in turn."""
        others = [columns[:i] + columns[i + 1 :] for i in range(known if project else 0)]
        sizes = [len(unique_rows(k[:, some])[0]) if some else 1 for some in [columns, *others]]
        return [sizes[0], sum(sizes[1:])]

    for ell in range(space.dim):
        if census([*used, ell], len(used)) == count:
            continue
        used.append(ell)
        z[ell], count = size, census(used, len(used))
        size = _smallest_size(_families(_distinct(k[:, used]), project), z[used], rng)
    return Rank1Lattice(z, size)


def _smaller(found: Rank1Lattice, box: Rank1Lattice | None) -> Rank1Lattice:
    return box if box is not None and box.size <= found.size else found


def reconstructing_lattice(space: FrequencySet, rng: Any = None) -> Rank1Lattice:
    """Find a small lattice that reconstructs `space` and its projections along each axis.

    A box gets its mixed-radix lattice, which is optimal. Any other set is listed and searched one
    component at a time, and is refused if it has more than 10⁷ entries (frequencies times
    dimensions).

    Parameters
    ----------
    space : frequency set
    rng : seed or numpy.random.Generator, optional
        Chooses the sizes to try where there are too many to try all.

    Examples
    --------
    >>> from gpusft import HyperbolicCross
    >>> reconstructing_lattice(HyperbolicCross(3, 33))
    Rank1Lattice([1, 33, 579], 3628)
    """
    box = _mixed_radix(checked_space(space))
    if isinstance(space, Box) and box is not None:
        return box
    if isinstance(space, Box) or space.size * space.dim > SEARCH_LIMIT:
        fallback = "" if box is None else "lattice=None uses the lattice of the bounding box, and "
        raise ValueError(
            f"{space!r} has {magnitude(space.size)} frequencies. A lattice has at most 2**62 "
            f"points, and the search covers {SEARCH_LIMIT:.0e} entries (frequencies times dim). "
            f"{fallback}gpusft.approximate needs no lattice."
        )
    return _smaller(_search(space, True, np.random.default_rng(rng)), box)


def cheap_lattice(space: FrequencySet) -> Rank1Lattice:
    """The best lattice that takes about a second at most; the search, if nothing else serves.

    Projections are left out: `two_dim_dft` reads only the entries (h, ω - h·z_ℓ), and two
    frequencies that met in one of those would collide on the whole lattice too.
    """
    box = _mixed_radix(space)
    entries = space._size_up_to(SEARCH_LIMIT + 1) * space.dim
    if box is not None and (isinstance(space, Box) or entries > _CHEAP):
        return box
    if entries > SEARCH_LIMIT:
        raise ValueError(
            f"No lattice is at hand for {space!r}: its bounding box needs "
            f"{magnitude(math.prod(space._widths))} points, above the limit of 2**62, and it is "
            "too large to search. Pass a lattice, or use gpusft.approximate, which needs none."
        )
    return _smaller(_search(space, False, np.random.default_rng(0)), box)
