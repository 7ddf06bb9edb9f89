"""Frequency identification: hash and peel until the heavy buckets are gone."""

import math

import numpy as np

from ..._hashing import LEAST_LATTICE, Code, Lattice, Lattices, Levels, impute, missing_terms, peel
from ..._spaces import axis_keys, row_keys
from ..log import log
from .protocol import Lines, Requests
from .reach import measure_reach, reach_cost

_LOAD = 1.6  # missing terms a bucket: peeling across lattices copes with more than one
_FEW_MISSING = 30  # terms that get a bucket each, since few collide more than their load suggests
_MANY_MISSING = 500  # terms, from which chance hardly moves the threshold of peeling


def sample_unshifted(lattices: Lattices, new: list[Lattice]) -> Requests[int]:
    """Returns the samples that may still be taken."""
    reply = yield Lines([lattice.lines() for lattice in new])
    impute(lattices.residual)
    return reply.account.allowance


def sample_shifted(lattices: Lattices, lattice: Lattice, code: Code) -> Requests[None]:
    lattice.code, lattice.code_start = code, lattices.residual.lines.total
    if code.lines:
        yield Lines([lattice.lines(code.shifts)])
        impute(lattices.residual)


def _size(code: Code, missing: float, noise: float, level: float) -> float:
    """Buckets enough to keep the terms apart, and to lift those of this `level` above the noise."""
    return max(
        missing / _LOAD, min(missing, _FEW_MISSING), code.needs * noise / level, LEAST_LATTICE
    )


def _planned(terms: float, sizes: list[int]) -> float:
    """For a great many terms, the next of three like lattices after these; else 0.

    Peeling on three lattices succeeds from 1.222 buckets a term on, and is quick a little beyond.
    """
    if terms < _MANY_MISSING or len(sizes) >= 3:
        return 0.0
    return max(((1.26 + 2 / math.sqrt(terms)) * terms - sum(sizes)) / (3 - len(sizes)), terms / 4)


def _reusable(lattices: Lattices, code: Code, size: float, least: float) -> Lattice | None:
    """A lattice of about this size whose unshifted line is already paid for."""
    low, high = max(0.7 * size, least), size * (1.15 + 1 / max(code.lines, 1))
    spare = [
        lattice
        for lattice in lattices.all
        if low <= lattice.size <= high and (lattice.code is None or lattice.code.needs > code.needs)
    ]
    return min(spare, key=lambda lattice: abs(lattice.size - size), default=None)


def _is_clustered(k: np.ndarray) -> bool:
    """Whether most of these frequencies have a neighbour among them, as scattered ones have not."""
    keys, steps = row_keys(k[:256]), axis_keys(k.shape[1])
    beside = np.isin(keys[:, None] + np.concatenate([steps, -steps]), keys).any(axis=1)
    return len(keys) >= 8 and bool(beside.mean() > 0.5)


def identify(
    lattices: Lattices, sought: Levels, rng: np.random.Generator, allowance: int, once: bool
) -> Requests[tuple[bool, bool]]:
    """Find the terms that are `sought`, until three lattices in a row yield nothing.

    Returns whether any were found, and whether it left a cluster to the prior. With `once` it
    ends at the first success, since a fit then lowers the floor for the rest.
    """
    residual, noise = lattices.residual, sought.peeling_noise
    found, failures, fewest, known = False, 0, math.inf, len(residual.terms)
    limit = residual.taken + allowance
    probe = reach_cost(lattices)
    left, top = missing_terms(lattices, noise)
    terms, sizes = left * (sought.sparse and not once), list[int]()
    while failures < 3:
        missing = left
        if missing < 0.5 or top < sought.level / 1000:  # a far fainter rest is a new problem
            break
        # Regular spectra collide in families, which leaves more buckets empty than the count
        # assumes. Each failure therefore makes the next lattice larger.
        missing *= 1.5**failures
        # On a floor of rounding, a code that also reads far weaker terms costs little more.
        level = min(sought.level, top) / (100 if sought.sparse else 1)
        code = min(lattices.codes, key=lambda c: (c.lines + 1) * _size(c, missing, noise, level))
        size = _size(code, missing, noise, level)
        if planned := _planned(terms, sizes):
            size = _size(code, planned * _LOAD, noise, level)
        least = code.needs * noise / min(sought.level, top)
        allowance = limit - residual.taken
        # Measure how far a code must spell once one has failed, or would waste far more.
        if 0 < 2 * probe <= allowance and (failures or (code.lines + 1) * size > 8 * probe):
            yield from measure_reach(lattices, rng)
            probe = 0
            continue
        most = allowance // (code.lines + 1)
        lattice = _reusable(lattices, code, min(size, most), least)
        if lattice is None or lattice.size * code.lines > allowance:
            if most < max(least / 2, missing / 6, 2):  # hardly any term would be legible and alone
                break
            (lattice,) = lattices.draw(rng, [size], most)
            yield from sample_unshifted(lattices, [lattice])
        yield from sample_shifted(lattices, lattice, code)
        missing, top = missing_terms(lattices, noise)
        # Peeling empties more buckets than the count assumes, so only the first count is true.
        terms, sizes = terms if sizes or not terms else missing, [*sizes, lattice.size]
        left, top = missing_terms(lattices, noise) if peel(lattices, noise) else (missing, top)
        log.debug(
            "%d shifted lines of %d points took the missing terms from about %.0f to %.0f",
            code.lines, lattice.size, missing, left,
        )  # fmt: skip
        if left < min(fewest, missing) - 0.5:
            found, failures, fewest = True, 0, left
            if once:
                break
            # The prior finds the rest of a cluster without shifted lines, but takes time to learn.
            if (left > 60 or not sought.sparse) and _is_clustered(residual.terms.k[known:]):
                return True, True
        else:
            failures += 1
    return found, False
