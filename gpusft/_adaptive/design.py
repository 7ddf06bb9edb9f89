"""Choosing loose points."""

import itertools
import math

import numpy as np
import scipy.spatial
import scipy.special

from .._inputs import FAR_SCORE, Domain
from .._regression import MANY_INPUTS, Covariances, Learner, Residual
from .._spaces import RowIndex, bits
from .ledger import unseen_rows

FEW_COMBINATIONS = 128
"""The most combinations of discrete values that are all run before a run converges."""

_POOL = 600  # random points to choose from: the choice costs their square


def _pool(residual: Residual) -> int:
    """The most points to choose from. Drawing them takes about eight copies."""
    dim = residual.domain.dim
    return 4 * _POOL if dim <= MANY_INPUTS else max(residual.backend.host_memory // (128 * dim), 4)


def latin_hypercube(domain: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points that each follow the inputs, and together cover each input's range evenly."""
    strata = rng.permuted(np.tile(np.arange(count), (domain.dim, 1)), axis=1).T
    return domain.draw((strata + rng.random(strata.shape)) / count, rng)


def combinations(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """All values of the inputs that can be listed, the last varying fastest, and their masses."""
    values, masses = zip(*domain.outcomes.values(), strict=True)
    x = np.array(list(itertools.product(*values)))
    return x, np.array(list(itertools.product(*masses))).prod(axis=1)


def unrun_count(domain: Domain, seen: np.ndarray) -> float:
    """The points of the inputs that are not among those `seen`. Mostly they are infinitely many."""
    if len(domain.outcomes) < domain.dim or domain.combinations > 2**53:
        return math.inf
    return domain.combinations - len(unseen_rows(seen, seen[:0]))


def each_combination(
    domain: Domain, seen: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A random point for each discrete combination, if those are few, and its runs so far.

    The runs are the standard points `seen`, and the fewest come first. Ties are in random order,
    so the first few already bring rare values together.
    """
    if not 1 < domain.combinations <= FEW_COMBINATIONS:
        return seen[:0], np.empty(0, np.int64)
    x, listed = domain.quantiles(rng.random((domain.combinations, domain.dim))), [*domain.outcomes]
    x[:, listed] = rng.permutation(combinations(domain)[0])
    at = RowIndex(bits(domain.standard(x)[:, listed])).find(bits(seen[:, listed]))
    runs = np.bincount(at[at >= 0], minlength=len(x))
    order = np.argsort(runs, kind="stable")
    return x[order], runs[order]


def rare_points(domain: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random points that favour rare values and tails.

    Each widens the normal scores of three of the inputs that have such values, and every other one
    also those of all switches. A value of probability 0.01 then comes once in six draws.
    """
    risky = np.where(domain.has_tails | domain.discrete, rng.random((count, domain.dim)), np.inf)
    widened = np.isfinite(risky) & (np.argsort(np.argsort(risky, axis=1), axis=1) < 3)
    widened[::2] |= domain.discrete & ~domain.has_tails
    score = rng.normal(size=risky.shape) * np.where(widened, 2.5, 1.0)
    x = domain.draw(scipy.special.ndtr(np.clip(score, -FAR_SCORE, FAR_SCORE)), rng)
    for ell in domain.ranks if domain.dependence is None else ():  # labels have no tails
        x[:, ell] = domain.marginals[ell].wide(rng.random(count))
    return x


def unseen(residual: Residual, x: np.ndarray) -> np.ndarray:
    """The distinct points of `x` that are not among the runs of the fit."""
    seen = np.vstack([residual.t, residual.failed])
    return np.asarray(x[unseen_rows(residual.domain.standard(x), seen)])


def beside_failures(residual: Residual, t: np.ndarray) -> np.ndarray:
    """Whether the nearest run to each standard point failed, or two of the nearest five.

    A variable counts in the distance as far as it tells the failed runs from the others.
    """
    failed, good = residual.failed[-10_000:], residual.t[-10_000:]
    runs = np.vstack([failed, good])
    unit, weight = runs.std(axis=0) + 1e-100, np.ones(runs.shape[1])
    if len(good):
        a, b = ((some - runs.mean(axis=0)) / unit for some in (failed, good))
        weight = (a.mean(0) - b.mean(0)) ** 2 + ((a**2).mean(0) - (b**2).mean(0)) ** 2 / 2
    scale = (weight / (weight.max() + 1e-100) + 0.02) / unit  # few failures may hide a variable
    tree = scipy.spatial.KDTree(runs * scale)
    nearest = tree.query(t * scale, 5)[1] < len(failed)
    return np.asarray(nearest[:, 0] | (nearest.sum(axis=1) >= 2))


def new_points(
    residual: Residual, count: int, rng: np.random.Generator, taken: np.ndarray
) -> np.ndarray:
    """Random points away from the failed ones, and unlike all runs and the points `taken`.

    They are fewer than `count` only if the inputs have no more values.
    """
    domain, x = residual.domain, taken[:0]
    for attempt in range(20):
        u = rng.random((max(count, min(_POOL, _pool(residual))), domain.dim))
        plain = rng.random((len(u), 1)) < 0.3  # the error follows the inputs; the rest is wider
        drawn = np.where(plain, domain.draw(u, rng), domain.wide(u, rng))
        if len(residual.failed) and attempt < 10:
            drawn = drawn[~beside_failures(residual, domain.standard(drawn))]
        if len(x := unseen(residual, np.vstack([x, drawn[unseen_rows(drawn, taken)]]))) >= count:
            break
    return x[:count]


def greedy(
    shared: np.ndarray, overlap: np.ndarray, noise: np.ndarray, known: int, count: int
) -> list[int]:
    """The points that lower the mean square error most, if the first `known` ones are sampled.

    Each choice conditions both matrices by a change of low rank, which is kept in factors.
    """
    noise = noise + 1e-6 * shared.diagonal().real  # so that the updates keep their digits
    variance, gain = shared.diagonal().real + noise, overlap.diagonal().real.copy()
    factors, partners = np.zeros((2, known + count, len(noise)), shared.dtype)
    chosen: list[int] = []
    for j in range(known + count):
        variance = np.maximum(variance, noise)
        score = gain / variance
        score[chosen] = -np.inf
        chosen.append(best := j if j < known else int(score.argmax()))
        a, b, root = factors[:j, best].conj(), partners[:j, best].conj(), np.sqrt(variance[best])
        factors[j] = (shared[best] - a @ factors[:j]) / root
        partners[j] = (overlap[best] - a @ partners[:j] - b @ factors[:j]) / root
        partners[j] -= factors[j] * score[best] / 2
        variance -= np.abs(factors[j]) ** 2
        gain -= 2 * (factors[j].conj() * partners[j]).real
    return chosen[known:]


def _informative(
    residual: Residual,
    covariances: Covariances,
    count: int,
    rng: np.random.Generator,
    taken: np.ndarray,
    queued: np.ndarray,
    pending: np.ndarray | None = None,
) -> np.ndarray:
    """New points that lower the posterior's mean square error most, chosen from a random pool.

    Failed points count as sampled. Else the error that they leave would draw every batch to them.
    So do those `taken` that are `queued`, and the runs that are `pending` for a form. Its
    `covariances` take the user's coordinates.
    """
    best = min(count, 400, residual.backend.host_memory // 2**19 + 20)  # the rest are random
    best = min(best, _pool(residual) // 4)
    size = min(max(_POOL, 4 * best), _pool(residual))
    pool, rest = np.split(new_points(residual, size + count - best, rng, taken), [size])
    if len(pool) + len(rest) <= count:
        return np.vstack([pool, rest])
    known = np.vstack([residual.failed[-300:], residual.domain.standard(queued[-300:])])
    known = known if pending is None else np.vstack([pending, taken])[-600:]
    t = np.vstack([known, residual.domain.standard(pool) if pending is None else pool])
    chosen = np.array(greedy(*covariances(t), len(known), best)) - len(known)
    return np.vstack([pool[chosen], rest, np.delete(pool, chosen, axis=0)])[:count]


def next_points(
    learner: Learner, count: int, aim: float, rng: np.random.Generator, queued: np.ndarray
) -> np.ndarray:
    """New points, shared among the leading fits whose outputs have not reached the `aim`.

    They are fewer than `count` only if the inputs have no more values. The `queued` points count
    as run.
    """
    residual, x, race = learner.residual, queued, learner.winner
    forms = race.uncertain(aim) if race else [None]
    priors = [(covariances, race.pending) for covariances in forms if covariances and race]
    plain = [(covariances, None) for covariances in learner.uncertain(aim) if None in forms]
    if residual.domain.discrete.any():  # the prior cannot know what a rare value does
        seen = np.vstack([residual.t, residual.failed, residual.domain.standard(queued)])
        rare = each_combination(residual.domain, seen, rng)[0]
        rare = np.vstack([rare, rare_points(residual.domain, count // 3, rng)])
        x = np.vstack([x, unseen(residual, rare[unseen_rows(rare, x)])[: (count + 1) // 3]])
    shares = np.array_split(range(len(queued) + count - len(x)), len(priors) + len(plain))
    for (covariances, pending), share in zip([*plain, *priors], map(len, shares), strict=True):
        if share and covariances:
            x = np.vstack([x, _informative(residual, covariances, share, rng, x, queued, pending)])
        elif share:
            x = np.vstack([x, new_points(residual, share, rng, x)])
    return x[len(queued) :]
