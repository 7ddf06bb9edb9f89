"""From the model that a search ends with to the numbers that a user gets."""

from typing import NamedTuple

import numpy as np

from .._verdicts import Doubt
from .clouds import LEAST_BLUR
from .model import Model, apart
from .rows import Rows
from .search import Search

_LIKE_WHITE = 0.6, 1.7
"""A level within these factors of the whole spectrum's may differ from it by chance. That one is
then the better estimate."""

_COLOURED = 5.0
"""The highest block's level over the lower quartile, which white noise without gaps does not reach."""

_CLOSE = 1.0
"""In bins. Two tones so close fit much as one does that drifts or fades."""

_LIMITS = 64
"""The points of the curve below which tones hide, at most."""


class Findings(NamedTuple):
    """For some rows. Frequencies are in cycles for each entry, and an empty slot is all 0."""

    frequencies: np.ndarray
    amplitudes: np.ndarray
    phases: np.ndarray
    frequency_errors: np.ndarray
    amplitude_errors: np.ndarray
    tone_doubts: np.ndarray
    """The bits of `Doubt`."""
    limits: np.ndarray
    """The amplitudes below which a tone hides, in equal parts of the spectrum from 0 upwards."""
    offset: np.ndarray
    error: np.ndarray
    doubts: np.ndarray


def _bits(*pairs: tuple[Doubt, np.ndarray]) -> np.ndarray:
    return np.asarray(sum(doubt.value * mask.astype(np.int64) for doubt, mask in pairs))


def _errors(data: Rows, model: Model, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the frequencies and the amplitudes, for noise that is white around each tone."""
    (low, high), width = _LIKE_WHITE, data.bin[:, None]
    level = np.where(
        (model.level >= low * white) & (model.level <= high * white), white, model.level
    )
    level = np.where(model.blur > 0, np.maximum(level, model.near), level)
    sizes, rounding = np.maximum(np.abs(model.c), 1e-150), np.finfo(float).eps
    of_size = np.maximum(np.sqrt(level * model.size_variance), rounding * sizes)
    of_f = np.sqrt(level * model.turn_variance) / (2 * np.pi * data.span * sizes)
    of_f = np.maximum(
        of_f, np.maximum((model.blur - LEAST_BLUR * width) / 3**0.5, rounding * np.abs(model.f))
    )
    # At half the rate a shift of the frequency acts only by its square. Near 0 a slower and larger
    # tone would fit as well.
    of_f = np.where(
        model.held, np.where(model.f == 0.5, np.sqrt(of_size / sizes), 0.5) * width, of_f
    )
    return np.minimum(of_f, 0.5), np.where(
        model.held & (model.f < 0.5), np.maximum(sizes, of_size), of_size
    )


def findings(data: Rows, search: Search, count: int | None, unread: np.ndarray) -> Findings:
    """The `count` strongest tones. Rows that are `unread` had peaks that could not be read."""
    model, survey, width = search.model[data.all], search.survey, data.bin[:, None]
    of_f, of_size = _errors(data, model, survey.white[:, None])
    others = model.used[:, None, :] & ~np.eye(model.f.shape[1], dtype=bool)
    close = ((apart(model.f, model.f) < _CLOSE * width[..., None]) & others).any(axis=2)
    doubts = _bits(
        (Doubt.BLURRED, model.blur > 0), (Doubt.CLOSE, close),
        (Doubt.SLOW, data.real & (model.f < width)),
        (Doubt.FAINT, (model.power < model.threshold * model.level) & (model.blur == 0)),
    )  # fmt: skip
    more = model.counts > (count or model.f.shape[1])
    model = model.only(np.arange(model.f.shape[1]) < (count or model.f.shape[1]))

    misses, scale = data.misses(data.all, *model.with_offset(data.real)), data.scale[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        constant = data.deviation <= data.least
        error = np.where(
            constant, np.where(misses <= data.least, 0.0, np.inf), misses / data.deviation
        )
    floors, empty = survey.floors, data.present == 0
    noisy = survey.white > data.faintest(data.all, survey.white) ** 2
    uneven = _COLOURED ** np.sqrt(data.plain.times.count / np.maximum(data.present, 1))
    coloured = noisy & (floors.max(axis=1) > uneven * np.quantile(floors, 0.25, axis=1))
    parts = np.linspace(0, floors.shape[1], min(floors.shape[1], _LIMITS), endpoint=False).astype(
        int
    )
    limits = np.maximum(
        data.detectable(np.maximum.reduceat(floors, parts, axis=1)), data.least[:, None]
    )
    phases = np.angle(model.c * np.exp(-2j * np.pi * (model.f * (data.span // 2) % 1)))
    of_tones = model.f, np.abs(model.c) / scale, phases, of_f, of_size / scale, doubts
    row_doubts = _bits(
        (Doubt.MORE, more), (Doubt.FULL, search.full & ~more), (Doubt.COLOURED, coloured),
        (Doubt.ALIASED, data.aliased & (model.counts > 0)), (Doubt.EMPTY, empty),
        (Doubt.UNREAD, unread), (Doubt.PARTLY_READ, np.full(len(empty), not data.exhaustive)),
        (Doubt.TOO_SHORT, ~empty & (data.freedom(data.all, 1) < 2)),
    )  # fmt: skip
    f, sizes, phases, of_f, of_size, doubts = (
        np.where(model.used, a, 0)[:, :count] for a in of_tones
    )
    offset, error = (np.where(empty, np.nan, a) for a in (model.offset / data.scale, error))
    offset = offset if data.real else np.zeros(len(offset))
    return Findings(
        f, sizes, phases, of_f, of_size, doubts, limits / scale, offset, error, row_doubts
    )


def joined(parts: list[tuple[np.ndarray, Findings]], rows: int, count: int | None) -> Findings:
    """From the findings of the rows with these numbers. Later ones replace earlier ones."""
    slots = max([count or 0, *(part.frequencies.shape[1] for _, part in parts)])
    points = max([1, *(part.limits.shape[1] for _, part in parts)])
    out = Findings(
        *(np.zeros((rows, slots)) for _ in range(5)), np.zeros((rows, slots), np.int64),  # type: ignore[call-arg]
        np.zeros((rows, points)), np.zeros(rows), np.zeros(rows), np.zeros(rows, np.int64),
    )  # fmt: skip
    for numbers, part in parts:
        for name, mine, new in zip(out._fields, out, part, strict=True):
            pad = new.ndim == 2 and name != "limits"
            mine[numbers] = np.pad(new, [(0, 0), (0, slots - new.shape[1])]) if pad else new
    used = count or int(np.count_nonzero(out.amplitudes, axis=1).max(initial=0))
    return out._replace(**{name: getattr(out, name)[:, :used] for name in out._fields[:6]})
