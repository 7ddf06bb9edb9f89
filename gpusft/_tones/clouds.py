"""Tones that are not steady.

A tone that drifts or fades fills a band, and enough sinusoids a bin or so apart fit any band. Such
a cloud is no evidence of tones. It gives way to its one best sinusoid, which is marked as blurred.
"""

from dataclasses import replace

import numpy as np

from .model import Model, apart

_LINK = 2.0
"""In bins. A tone has three parameters and a bin two numbers, so a cloud's lie 1.5 apart."""

_LOOSE_LINK = 8.0
"""In bins, for tones that both leave a misfit, if one does not stand out of that."""

_WIDE_LINK, _SUNK = 64.0, 2.0
"""In bins, for tones whose power is below so many times that misfit's: ripples on a wide band."""

CLOUD = 4
"""The tones in a chain from which it is a cloud, even if it fits down to the noise."""

_ROUGH = 3.5
"""The level near a tone over the background that noise next to never reaches."""

_CLEAR = 3.0
"""A tone's amplitude over the others' divided by their distances in bins."""

LEAST_BLUR = 0.5
"""In bins."""


def is_rough(model: Model, faintest: np.ndarray) -> np.ndarray:
    """Whether each tone leaves a misfit around it, beyond what tones of rounding's size would."""
    rounding = faintest[:, None] ** 2 / np.maximum(2 * model.size_variance, 1e-300)
    return np.asarray(
        model.used & (model.near > _ROUGH * model.background) & (model.near > rounding)
    )


def chains(model: Model, width: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """Whether two tones are linked, perhaps through others, as ``(rows, slots, slots)``."""
    f, rows = model.f, np.arange(len(width))[:, None]
    order = rows, np.argsort(np.where(model.used, f, np.inf), axis=1)
    f, used, rough = f[order], model.used[order], rough[order]
    unsure = (model.power < model.threshold * model.near)[order]
    gaps = np.diff(f, axis=1) / width[:, None]
    loose = rough[:, 1:] & rough[:, :-1] & (unsure[:, 1:] | unsure[:, :-1])
    blur = model.blur[order] / width[:, None]
    sunk = rough & (model.power < _SUNK * model.near)[order]
    reach = np.select([sunk[:, 1:] & sunk[:, :-1], loose], [_WIDE_LINK, _LOOSE_LINK], _LINK)
    reach = np.maximum(reach, blur[:, 1:] + blur[:, :-1])
    opens = np.hstack([np.ones((len(f), min(f.shape[1], 1)), bool), (gaps >= reach) | ~used[:, 1:]])
    labels = np.empty(f.shape, np.int64)
    labels[order] = np.cumsum(opens, axis=1)
    return np.asarray(labels[:, :, None] == labels[:, None, :])


def without_clouds(
    model: Model, width: np.ndarray, faintest: np.ndarray, exact: np.ndarray
) -> Model:
    """A row's bins have this `width`. One that is fitted `exact`ly has no cloud."""
    if model.f.shape[1] == 0:
        return model
    rough = is_rough(model, faintest) | (model.used & (model.blur > 0))
    rough |= model.used & model.held & (model.f < 0.5)  # a trend
    linked = chains(model, width, rough)
    cloud = (linked & rough[:, None, :]).any(axis=2) | (linked.sum(axis=2) >= CLOUD)
    cloud &= model.used & ~exact[:, None]
    distances = np.where(linked, model.f[:, None, :] - model.f[:, :, None], 0.0)
    # What one sinusoid would take of the cloud at each member's frequency.
    alone = np.sum(linked * model.c[:, None, :] * np.sinc(distances / width[:, None, None]), axis=2)
    best = np.argmax(np.where(linked, np.abs(alone)[:, None, :], -1.0), axis=2)
    leads = best == np.arange(model.f.shape[1])
    blurs = linked * model.blur[:, None, :]
    band = (distances + blurs).max(axis=2) - (distances - blurs).min(axis=2)
    blur = np.where(cloud, np.maximum(band / 2, LEAST_BLUR * width[:, None]), model.blur)
    return replace(model, c=np.where(cloud, alone * leads, model.c), blur=blur)


def dominant(model: Model, width: np.ndarray, white: np.ndarray) -> np.ndarray:
    """The blurred tones whose misfit is their own, and not the skirt of another's.

    The rows' residuals have the level `white`.
    """
    sizes = np.abs(model.c) * (model.blur > 0)
    distances = apart(model.f, model.f) / width[:, None, None]
    skirts = np.sum(sizes[:, None, :] / np.where(distances > 0, distances, np.inf), axis=2)
    own = (model.near > white[:, None]) | (model.blur > _LOOSE_LINK * width[:, None])
    return np.asarray((sizes > _CLEAR * skirts) & own)
