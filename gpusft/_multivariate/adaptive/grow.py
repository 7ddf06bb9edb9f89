"""Finding terms next to the known ones, as smooth functions have them. It needs no shifts."""

import numpy as np
import scipy.special

from ..._spaces import RowIndex, row_keys, unique_rows
from .model import Model, power

import os
E=lambda n,v: float(os.environ.get(n,v))
_FALSE_SHARE = E("Q",0.3)  # of the accepted candidates, at most, in expectation
_ADMIT = E("AD",2.5)  # scores are energies in units of what noise alone gives
_KEEP = E("KP",1.5)
_LOAD = E("LD",0.5)  # unknowns for each sample, at most
_MOVES = 2**20  # (term, step) pairs looked at
_ENTRIES = 2**23  # candidates times dimensions
_CAND=E("CA",4)
_EXP=E("EX",3)
_REL=E("REL",0.01)
_STOP=E("ST",0.15)


def _steps(variables: np.ndarray, dim: int) -> np.ndarray:
    """±1 and ±2 along some variables: the longer steps cross the gaps that parity leaves."""
    steps = np.zeros((len(variables), 4, dim), np.int8)
    steps[np.arange(len(variables)), :, variables] = [1, -1, 2, -2]
    return steps.reshape(-1, dim)


def neighbours(model: Model, limit: int) -> np.ndarray:
    """Unknowns near the terms, the most promising first.

    A candidate is promising if large terms lie below it along all of its variables. Until they are
    ranked, candidates exist only as linear hashes, so the dimension does not enter their cost.
    """
    basis, dim = model.basis, model.k.shape[1]
    origin = np.clip(0, basis.space.lower, basis.space.upper)[None]
    size = np.sqrt(power(model.c))
    order = np.argsort(-size, kind="stable")
    parents = np.concatenate([origin, model.k[order]])
    size = np.append(size.max(initial=1e-300), size[order])
    used = parents.any(axis=0)

    # All terms step along the variables in use, and the largest few along the others too.
    steps = np.concatenate([_steps(np.flatnonzero(used), dim), _steps(np.flatnonzero(~used), dim)])
    reach = 4 * int(used.sum())
    many, few = min(len(parents), _MOVES // max(reach, 1)), min(len(parents), 8 + 2**12 // dim)
    parent = np.concatenate([np.repeat(np.arange(many), reach), np.repeat(np.arange(few), 4 * dim - reach)])
    step = np.concatenate([np.tile(np.arange(reach), many), np.tile(np.arange(reach, 4 * dim), few)])
    along = np.abs(steps).argmax(axis=1)
    stride = steps[np.arange(len(steps)), along][step]
    before = parents[parent, along[step]]
    after = before + stride
    periodic = basis.domain.periodic
    valid = periodic[along[step]] | (after >= 0)
    parent, step, stride, before, after = (a[valid] for a in (parent, step, stride, before, after))

    def keys(k: np.ndarray) -> np.ndarray:
        return np.column_stack([row_keys(k * periodic), row_keys(k * ~periodic)])

    def merge(key: np.ndarray) -> np.ndarray:  # k and its conjugate get one key
        return np.asarray((np.abs(key[:, 0]) if basis.real else key[:, 0]) + key[:, 1])

    parent_keys = keys(parents)
    key, first, group = np.unique(merge(parent_keys[parent] + keys(steps)[step]), True, True)
    outward = np.abs(after) > np.abs(before)
    active = np.count_nonzero(parents, axis=1)[parent] + (before == 0) - (after == 0)
    support = np.where(outward, 1.0, 0.0) * np.where(np.abs(stride) == 1, 1.0, E("S2",1))
    votes = np.bincount(group, support)
    logsize = np.log(size / size[0] + 1e-30)
    mean = np.bincount(group, (support + 1e-3) * logsize[parent]) / np.bincount(group, support + 1e-3)
    promise = mean + _EXP * np.log(np.minimum((votes + 0.1) / np.maximum(active[first], 1), E("CAP",1.3)))
    promise[np.isin(key, merge(parent_keys[1:]))] = -np.inf
    best = first[np.argsort(-promise, kind="stable")[: min(2 * limit, np.isfinite(promise).sum())]]
    near = [origin, parents[parent[best]] + steps[step[best]]]
    if not basis.real:
        near.insert(1, basis.domain.mirror(parents[1 : 1 + limit // 4]))
    return np.concatenate(near)


def _candidates(model: Model, wide: bool) -> np.ndarray:
    basis, dim = model.basis, model.k.shape[1]
    limit = min((int(_CAND * len(model.k)) + 8 * dim + 64) * (8 if wide else 1), _ENTRIES // dim)

    def fresh(k: np.ndarray) -> np.ndarray:
        k = basis.canonical(k)[0]
        k = k[np.sort(unique_rows(k)[0])]
        return np.asarray(k[basis.admits(k) & (RowIndex(model.k).find(k) < 0)])

    near = fresh(neighbours(model, limit))[:limit]
    affordable = len(basis.everything) <= 16 * model.samples
    return fresh(np.concatenate([near, basis.everything])) if affordable else near


def _scores(model: Model, c: np.ndarray) -> np.ndarray:
    """Energies in units of the variance of a coefficient: about exponential for pure noise."""
    return power(c) * model.samples / (model.noise() * (2 if model.basis.real else 1))


def _discoveries(odds: np.ndarray, false_share: float) -> np.ndarray:
    """Benjamini and Hochberg's rule, in strata of doubling length, so that rank counts too."""
    accepted = np.zeros(len(odds), bool)
    start = 0
    while start < len(odds):
        stratum = odds[start : 2 * start + 16]
        ordered = np.sort(stratum)
        passed = ordered[ordered <= false_share * np.arange(1, len(stratum) + 1) / len(stratum)]
        accepted[start : start + len(stratum)] = stratum <= passed.max(initial=-1.0)
        start += len(stratum)
    return accepted


def _extend(model: Model, trusted: bool, wide: bool) -> int:
    """Admit the candidates that correlate with the residual beyond chance."""
    k = _candidates(model, wide)
    if len(k) == 0:
        return 0
    # The fit has taken its share of the freedom out of the residual, and out of each candidate.
    score = _scores(model, model.correlate(k)) / (1 - min(model.freedom / model.samples, 0.9))
    odds = np.where(model.basis.self_conjugate(k), scipy.special.erfc(np.sqrt(score)), np.exp(-score))
    chosen = np.flatnonzero(_discoveries(odds, _FALSE_SHARE if trusted else E('Q0',0.03)) & (score > max(_ADMIT, _REL * score.max())))
    chosen = chosen[np.argsort(-score[chosen], kind="stable")][: 8 + len(model.k)]
    room = _LOAD * model.samples - model.freedom
    chosen = chosen[np.cumsum(model.basis.freedom(k[chosen])) <= room]
    model.admit(k[chosen])
    return len(chosen)


def settle(model: Model, tolerance: float = 1e-3) -> None:
    """Refit, and drop the terms that the samples do not tell from zero."""
    model.refit(tolerance)
    score = _scores(model, model.c) * (1 - min(model.freedom / model.samples, 0.9))
    weak = (score < _KEEP) | (power(model.c) < 1e-29 * model.mean_square)
    if weak.any():
        model.drop(weak)
        model.refit(tolerance)


def confirmation(model: Model, which: np.ndarray, latest: int) -> tuple[float, float]:
    """How well the `latest` lines, not yet fitted, bear out some terms; and the standard error.

    It is 1 if taking the terms out would add their energy to the residual there, and -1 if it would
    remove as much. Growth needs this check: a sparse residual makes false candidates look sure.
    """
    c, lines = model.c[which], model.lines[-latest:]
    energy = float(power(c).sum()) + 1e-300
    overlap = float(np.vdot(c, model.correlate(model.k[which], latest)).real)
    fresh = power(model.residual[-lines.total :]) @ (1 / lines.sizes_at(slice(0, lines.total)))
    variance = fresh / lines.total**2 * (4 if model.basis.real else 2) / energy
    return 1 + 2 * overlap / energy, float(np.sqrt(variance))


def grow(model: Model, goal: float, trusted: bool, wide: bool = False) -> None:
    """Extend and settle while it pays, or until the residual's mean square is at most `goal`."""
    if not wide:
        settle(model)
    noise = model.noise()
    for step in range(60):
        if noise <= goal or _extend(model, trusted, wide and step == 0) == 0:
            break
        settle(model)
        previous, noise = noise, model.noise()
        if noise > (1 - _STOP) * previous:
            break
