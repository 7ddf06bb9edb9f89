"""The side lobes that long or regular gaps give a tone, and the choice among its aliases.

The highest peak need not be the tone: its lobes are nearly as high, and those of other tones add to
them. Further tones would then patch up the wrong choice. So a tone is moved to its lobes on trial.
"""

from dataclasses import replace

import numpy as np
import scipy.special

from .fit import fit
from .model import Model, apart
from .rows import Rows

_STEPS = 4
"""Of the fit of each move."""

_LEAST_TRIALS, _WORK = 4, 2e6
"""A row's likeliest moves are tried: so many, or as many as take this many products in a step."""

_SIGN = 3.0
"""In levels. Moves are tried if a further tone at some alias would explain so much."""

_MOST_MOVES, _MOST_TONES = 10, 24
"""After one fit; and in a row whose tones are still moved, as each trial fits them all."""

_MISLEADING, _ABOVE_MISFIT = 0.5, 10.0
"""The height of a lobe, and the amplitude over the misfit, for `alias_errors`."""

_TWIN = 1e-9
"""A lobe whose power is within this of the tone's is as high."""


def _folded(data: Rows, f: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    f = f - np.rint(f)
    return (np.abs(f), np.where(f < 0, c.conj(), c)) if data.real else (f, c)


def _trials(
    data: Rows, rows: np.ndarray, model: Model, white: np.ndarray
) -> tuple[np.ndarray, Model]:
    """Models with one tone moved to where the residual asks for it, and whose row each is."""
    offsets, gains = data.lobes.offsets[rows, None, :], data.lobes.gains[rows, None, :]
    gains = gains * (np.abs(gains) ** 2 < 1 - _TWIN)  # a twin fits no better
    f = (model.f[..., None] + offsets).reshape(len(rows), -1)
    c = (model.c[..., None] * gains.conj()).reshape(f.shape)
    total = np.maximum(data.total[rows, None], 1e-9)
    left = data.residual_sums(rows, model, f) / total
    # Only the part of an alias that differs from its tone can explain anything further.
    apart_from = np.tile(np.maximum(1 - np.abs(gains[:, 0]) ** 2, 1e-6), model.f.shape[1])
    promise = np.where(c != 0, np.abs(left) ** 2 * total / apart_from, 0.0)
    moved = c + left * (1 + data.real)
    gain = np.where(c != 0, np.abs(moved), 0.0)
    gain = gain**2 - np.repeat(np.abs(model.c), offsets.shape[2], axis=1) ** 2
    # Neither figure allows for the other tones, the offset or a mirror image. The fit does.
    ranks = np.minimum(*(np.argsort(np.argsort(-a, axis=1), axis=1) for a in (promise, gain)))
    trials = np.maximum(_WORK / (data.entries.times.count * (model.counts + 1) ** 2), _LEAST_TRIALS)
    asked = (promise.max(axis=1) > _SIGN * white) | (gain.max(axis=1) > 0)
    move = np.nonzero((2 * ranks < trials[:, None]) & (c != 0) & asked[:, None])
    owners = move[0]
    trial = model[owners]
    slot = np.arange(len(owners)), move[1] // offsets.shape[2]
    new_f, new_c, held = trial.f.copy(), trial.c.copy(), trial.held.copy()
    new_f[slot], new_c[slot] = _folded(data, f[move], moved[move])
    held[slot] = False
    return owners, replace(trial, f=new_f, c=new_c, held=held)


def best_aliases(data: Rows, rows: np.ndarray, model: Model) -> Model:
    """With tones moved to their aliases, as long as that leaves less of a row."""
    at = np.flatnonzero(
        data.lobes.are_high[rows] & (model.counts > 0) & (model.counts <= _MOST_TONES)
    )
    for _ in range(_MOST_MOVES):
        if not len(at):
            break
        part = model[at]
        squares = data.residual_squares(rows[at], part)
        white = np.maximum(
            data.white_level(rows[at], squares, part.counts), data.least[rows[at]] ** 2
        )
        owners, trial = _trials(data, rows[at], part, white)
        if not len(owners):
            break
        trial = fit(data, rows[at[owners]], trial, _STEPS)
        # A fit that has not settled gains from further steps without any move.
        squares = data.residual_squares(rows[at], fit(data, rows[at], part, _STEPS))
        gain = squares[owners] - data.residual_squares(rows[at[owners]], trial)
        order = np.lexsort((-gain, owners))
        best = order[np.unique(owners[order], return_index=True)[1]]
        best = best[gain[best] > white[owners[best]] / 10]
        at = at[owners[best]]
        model = model.with_rows(at, fit(data, rows[at], trial[best]))
    return model


def alias_errors(
    data: Rows, model: Model, level: np.ndarray, misfit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For all rows: each tone's RMS error by the chance that it is an alias, and if that matters.

    So does a tone that lies on a side lobe of another, which it may only patch up. And so does one
    that is not far above a row's `misfit`, the RMS of a residual that is no white noise: the lobes
    of several tones can add up to a peak that no single move undoes.
    """
    offsets, sizes = np.abs(data.lobes.offsets), np.abs(data.lobes.gains)
    lead = (
        2 * (model.power / np.maximum(level, 1e-300))[..., None] * (1 - _TWIN - sizes[:, None] ** 2)
    )
    chances = scipy.special.ndtr(-np.sqrt(np.maximum(lead, 0.0)) / 2) * (sizes[:, None] > 0)
    # With a lead below 1, it may lie several lobes away.
    lobes = np.where(lead < 1, 1 / np.maximum(lead, 1e-30), chances) * (sizes[:, None] > 0)
    errors = (np.sqrt(lobes) * offsets[:, None]).max(axis=2, initial=0.0)
    doubtful = (chances > 1e-3).any(axis=2)
    lobed = (sizes > _MISLEADING).any(axis=1)
    doubtful |= np.abs(model.c) < (_ABOVE_MISFIT * misfit * lobed)[:, None]
    for offset, size in zip(offsets.T, sizes.T, strict=True):
        on_lobe = np.abs(apart(model.f, model.f) - offset[:, None, None]) < 0.25 / data.span
        doubtful |= (on_lobe & model.used[:, None, :]).any(axis=2) & (size[:, None] > _MISLEADING)
    return errors, doubtful
