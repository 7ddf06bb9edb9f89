"""From the model that a search ends with to the numbers that a user gets."""

from typing import NamedTuple

import numpy as np

from .._backend import quiet
from .._verdicts import Doubt
from .aliases import alias_errors
from .clouds import LEAST_BLUR
from .model import Model, apart
from .rows import Rows
from .state import State

_LIKE_WHITE = 0.6, 1.7
"""A level within these factors of the whole spectrum's may differ from it by chance. That one is
then the better estimate."""

_COLOURED = 5.0
"""The highest block's level over the lower quartile. White noise stays below it, without gaps."""

_SPIKE, _SPIKE_SHARE = 50.0, 0.1
"""One entry's square over the mean square that noise does not reach, and the share of all squares
from which it matters."""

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


def _levels(data: Rows, model: Model, white: np.ndarray) -> np.ndarray:
    """Those that give the errors. Student's t is wider than its scale where a row is short."""
    low, high = (factor * white[:, None] for factor in _LIKE_WHITE)
    level = np.where((model.level >= low) & (model.level <= high), white[:, None], model.level)
    freedom = np.maximum(data.freedom(data.all, model.counts), 2.5)[:, None]
    level = np.where(model.blur > 0, np.maximum(level, model.near), level)
    return np.asarray(level * freedom / (freedom - 2))


def _errors(data: Rows, model: Model, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the frequencies and the amplitudes, for noise that is white around each tone."""
    sizes, width, rounding = np.maximum(np.abs(model.c), 1e-150), data.bin[:, None], 2.0**-52
    of_size = np.maximum(np.sqrt(level * model.size_variance), rounding * sizes)
    of_f = np.sqrt(level * model.turn_variance) / (2 * np.pi * data.span * sizes)
    of_band = (model.blur - LEAST_BLUR * width) / 3**0.5
    of_f = np.maximum(np.maximum(of_f, of_band), rounding * np.abs(model.f))
    # At half the rate a shift of the frequency acts only by its square. Near 0 a slower and larger
    # tone would fit as well.
    highest, slowest = model.held & (model.f == 0.5), model.held & (model.f < 0.5)
    of_f = np.select([highest, slowest], [np.sqrt(of_size / sizes) * width, width / 2], of_f)
    return of_f, np.maximum(of_size, slowest * sizes)


def _of_tones(
    data: Rows, model: Model, white: np.ndarray, coloured: np.ndarray
) -> list[np.ndarray]:
    """The findings that each tone has."""
    level, width, scale = _levels(data, model, white), data.bin[:, None], data.scale[:, None]
    of_f, of_size = _errors(data, model, level)
    of_alias, aliased = alias_errors(data, model, level, coloured * np.sqrt(white))
    others = model.used[:, None, :] & ~np.eye(model.f.shape[1], dtype=bool)
    doubts = _bits(
        (Doubt.BLURRED, model.blur > 0),
        (Doubt.CLOSE, ((apart(model.f, model.f) < _CLOSE * width[..., None]) & others).any(axis=2)),
        (Doubt.SLOW, data.real & (model.f < width)),
        (Doubt.FAINT, (model.power < model.threshold * model.level) & (model.blur == 0)),
        (Doubt.ALIASED, aliased),
    )
    phases = np.angle(model.c * np.exp(-2j * np.pi * (model.f * (data.span // 2) % 1)))
    of_f = np.minimum(np.hypot(of_f, of_alias), 0.5)
    found = model.f, np.abs(model.c) / scale, phases, of_f, of_size / scale, doubts
    return [np.where(model.used, a, 0) for a in found]


def _limits(data: Rows, floors: np.ndarray) -> np.ndarray:
    starts = np.arange(points := min(floors.shape[1], _LIMITS)) * floors.shape[1] // points
    limits = data.detectable(np.maximum.reduceat(floors, starts, axis=1))
    return np.asarray(np.maximum(limits, data.least[:, None]) / data.scale[:, None])


def _is_coloured(data: Rows, floors: np.ndarray) -> np.ndarray:
    """With gaps, the blocks have fewer independent bins, and scatter more."""
    scatter = np.sqrt(data.plain.times.count / np.maximum(data.present, 1)).clip(max=9)
    return np.asarray(floors.max(axis=1) > _COLOURED**scatter * quiet(floors))


def findings(state: State, count: int | None, unread: np.ndarray) -> Findings:
    """The `count` strongest tones. Rows that are `unread` had peaks that could not be read."""
    data, floors, white = state.data, state.survey.floors, state.survey.white
    model, empty = state.model[data.all], data.present == 0
    coloured = _is_coloured(data, floors) & (white > state.faintest(data.all) ** 2)
    of_tones = _of_tones(data, model, white, coloured)
    f, sizes, phases, of_f, of_size, doubts = (a[:, :count] for a in of_tones)
    misses, worst = data.misses(model.only(np.arange(model.f.shape[1]) < f.shape[1]))
    constant, exact = data.deviation <= data.least, misses <= data.least
    error = np.where(constant, np.where(exact, 0.0, np.inf), misses / (data.deviation + constant))

    more = model.counts > f.shape[1]
    row_doubts = _bits(
        (Doubt.MORE, more),
        (Doubt.FULL, state.full & ~more),
        (Doubt.COLOURED, coloured),
        (
            Doubt.SPIKE,
            ~exact & (worst**2 > np.maximum(_SPIKE, _SPIKE_SHARE * data.present) * misses**2),
        ),
        (Doubt.UNREAD, unread),
        (Doubt.TOO_SHORT, ~empty & (data.freedom(data.all, 1) < 2)),
        (Doubt.EMPTY, empty),
        (Doubt.PARTLY_READ, np.full(len(empty), not data.exhaustive)),
    )
    offset = np.where(empty & data.real, np.nan, model.offset / data.scale)
    of_rows = _limits(data, floors), offset, np.where(empty, np.nan, error), row_doubts
    return Findings(f, sizes, phases, of_f, of_size, doubts, *of_rows)


def joined(parts: list[tuple[np.ndarray, Findings]], rows: int, count: int | None) -> Findings:
    """From the findings of the rows with these numbers. Later ones replace earlier ones."""
    slots = max([count or 0, *(part.frequencies.shape[1] for _, part in parts)])
    points = max([1, *(part.limits.shape[1] for _, part in parts)])
    of_tones = [*np.zeros((5, rows, slots)), np.zeros((rows, slots), np.int64)]
    of_rows = [np.zeros((rows, points)), *np.zeros((2, rows)), np.zeros(rows, np.int64)]
    for numbers, part in parts:
        padding = [(0, 0), (0, slots - part.frequencies.shape[1])]
        padded = [np.pad(a, padding) for a in part[: len(of_tones)]]
        for mine, new in zip(of_tones + of_rows, [*padded, *part[len(of_tones) :]], strict=True):
            mine[numbers] = new
    used = count or int(np.count_nonzero(of_tones[1], axis=1).max(initial=0))
    return Findings(*(a[:, :used] for a in of_tones), *of_rows)
