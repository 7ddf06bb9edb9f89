"""Dropping the tones that a fit does not bear out."""

from dataclasses import replace

import numpy as np

from .._backend import collided
from .model import Model, apart

_NEIGHBOURS = 2.0
"""In bins. Of doubtful tones so close, only the weakest is dropped at a time."""


def without_doubtful(
    model: Model, threshold: np.ndarray | float, width: np.ndarray, faintest: np.ndarray, real: bool
) -> tuple[Model, np.ndarray]:
    """Less the tones whose power over the level is below a threshold, and which rows changed.

    The `model` has its strongest tones first.
    """
    void = collided(model.f, model.used, width) | (np.abs(model.c) <= faintest[:, None])
    # What lies around a blurred tone is its own misfit.
    doubtful = model.used & (model.power < threshold * model.level) & (model.blur == 0)
    # At an end of a real spectrum, it may be only the frequency that leaves the amplitude open.
    at_end = real & (np.minimum(model.f, 0.5 - model.f) < width[:, None])
    hold = doubtful & at_end & ~(void | model.held)
    doubtful = (doubtful & ~hold) | (void & model.used)
    distances = apart(model.f, model.f) / width[:, None, None]
    weaker = ~np.tri(model.f.shape[1], dtype=bool) & (distances < _NEIGHBOURS)
    dropped = doubtful & ~(weaker & doubtful[:, None, :]).any(axis=2)
    # The nearest stronger neighbour takes over what it can, which may be most of its own size.
    heirs = np.where(weaker & model.used[:, :, None], distances, np.inf)
    heirs = (heirs == heirs.min(axis=1, keepdims=True, initial=np.inf)) & (heirs < 1)
    c = model.c + np.sum(heirs * np.sinc(distances) * (model.c * dropped)[:, None, :], axis=2)
    f = np.where(hold & (model.f > 0.25), 0.5, model.f)
    model = replace(model, f=f, c=np.where(dropped, 0, c), held=model.held | hold)
    return model, np.asarray((dropped | hold).any(axis=1))


def at_half_the_rate(model: Model, span: int) -> tuple[Model, np.ndarray]:
    """With the tones of real rows moved there if they may lie there, and which rows changed.

    Their distance acts by its square, which is three errors from 0 when the distance is six.
    """
    distances = 2 * np.pi * span * np.abs(model.c) * (0.5 - model.f)
    moved = model.used & ~model.held & (distances**2 < 36 * model.level * model.turn_variance)
    moved &= model.f > 0.5 - 0.5 / span
    model = replace(model, f=np.where(moved, 0.5, model.f), held=model.held | moved)
    return model, np.asarray(moved.any(axis=1))
