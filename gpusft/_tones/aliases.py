"""The side lobes that long or regular gaps give a tone, and the choice among its aliases.

The highest peak need not be the tone: its lobes are nearly as high, and those of other tones add to
them. Further tones would then patch up the wrong choice. So a tone is moved to its lobes on trial.
"""

import numpy as np
import scipy.special

from .fit import fit
from .model import Model, apart
from .rows import Rows

_TRIALS, _STEPS = 3, 5
"""The likeliest moves of a row are each fitted in so many steps."""

_MOST_MOVES = 20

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
    f = (model.f[..., None] + offsets).reshape(len(rows), -1)
    c = (model.c[..., None] * gains.conj()).reshape(f.shape)
    total = np.maximum(data.total[rows, None], 1e-9)
    left = data.residual_sums(rows, model, f) / total
    # Only the part of an alias that differs from its tone can explain anything further.
    apart_from = np.tile(np.maximum(1 - np.abs(gains[:, 0]) ** 2, 1e-6), model.f.shape[1])
    promise = np.where(c != 0, np.abs(left) ** 2 * total / apart_from, 0.0)
    best = np.argsort(-promise, axis=1)[:, :_TRIALS]
    owners, rank = np.nonzero(np.take_along_axis(promise, best, axis=1) > white[:, None] / 2)
    move, trial = (owners, best[owners, rank]), model[owners]
    slot = np.arange(len(owners)), move[1] // offsets.shape[2]
    trial.f[slot], trial.c[slot] = _folded(data, f[move], (c + left * (1 + data.real))[move])
    trial.held[slot] = False
    return owners, trial


def best_aliases(data: Rows, rows: np.ndarray, model: Model) -> Model:
    """With tones moved to their aliases, as long as that leaves less of a row."""
    at = np.flatnonzero(data.lobes.are_high[rows] & (model.counts > 0))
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
        gain = squares[owners] - data.residual_squares(rows[at[owners]], trial)
        order = np.lexsort((-gain, owners))
        best = order[np.unique(owners[order], return_index=True)[1]]
        best = best[gain[best] > white[owners[best]] / 10]
        at = at[owners[best]]
        model = model.with_rows(at, fit(data, rows[at], trial[best]))
    return model


def alias_errors(data: Rows, model: Model, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For all rows: each tone's RMS error by the chance that it is an alias, and if that matters.

    So does a tone that lies on a side lobe of another, which it may only patch up.
    """
    offsets, sizes = np.abs(data.lobes.offsets), np.abs(data.lobes.gains)
    lead = (
        2 * (model.power / np.maximum(level, 1e-300))[..., None] * (1 - _TWIN - sizes[:, None] ** 2)
    )
    chances = scipy.special.ndtr(-np.sqrt(np.maximum(lead, 0.0)) / 2) * (sizes[:, None] > 0)
    errors = np.sqrt(chances * offsets[:, None] ** 2).max(axis=2, initial=0.0)
    doubtful = (chances > 1e-3).any(axis=2)
    for offset, size in zip(offsets.T, sizes.T, strict=True):
        on_lobe = np.abs(apart(model.f, model.f) - offset[:, None, None]) < 0.25 / data.span
        doubtful |= (on_lobe & model.used[:, None, :]).any(axis=2) & (size[:, None] > 0.5)
    return errors, doubtful
