"""Adding tones, round by round. Every step takes all rows that still need it at once."""

from dataclasses import replace

import numpy as np

from .fit import fit
from .model import Model, apart
from .state import State, first_of

_HOPELESS = 2.0
"""The power over the level below which a tone is dropped while others are still being added."""

_PATIENCE = 4
"""The rounds without a further tone after which a row is left as it is."""

_CROWD_RANGE = 0.05
"""Peaks down to this share of the highest are fitted on trial."""

_FIRST_FALL, _FALL, _TRIAL_STEPS = 1.5, 5.0, 4
"""Tones on trial must lower the level around them: so many times as they are read from their
peaks, and so many times after so many steps of a fit."""

_FEW = 4
"""So few peaks are quick to fit, and skip the first test, which a very short row would fail."""

_IN_TURN, _STRIKING = 6, 12.0
"""The tones on trial in a row with long gaps, and the power over the row's level from which one
alone is worth a trial."""


def grow(state: State, rows: np.ndarray) -> None:
    """Add the peaks that stand out, until none is left."""
    data, survey = state.data, state.survey
    record, stalls = np.zeros((2, len(data.all)), np.int64)
    while len(rows):
        model = state.model[rows]
        new = state.clear_of_leaks(rows, state.in_the_open(rows, model, survey.sharp[rows]))
        model, dropped = state.without_doubtful(rows, model, _HOPELESS)
        state.full[rows] = new.any(axis=1) & (model.counts >= state.most)
        new = first_of(new, room := state.limit[rows] - model.counts)
        idle = ~(new.any(axis=1) | dropped)
        crowded, lobed = state.crowded(rows[idle]), data.lobes.are_high
        found = np.append(
            _try_together(state, crowded[~lobed[crowded]]),
            _try_in_turn(state, crowded[lobed[crowded]]),
        )
        unread = survey.unread[rows] & (room > 0) & ~np.isin(rows, found)
        if len(busy := np.flatnonzero(~idle | unread)):
            model = state.fitted(rows[busy], state.with_peaks(rows, model, new)[busy])
            if new.any() or unread.any():
                data.read_on(fruitful=bool(new.any()))
            state.keep(rows[busy], *data.survey(rows[busy], model))
        stalls[rows[unread]] = 0
        rows = np.union1d(rows[busy], found)
        counts = np.count_nonzero(state.model.c[rows], axis=1)
        stalls[rows] = np.where(counts > record[rows], 0, stalls[rows] + 1)
        record[rows] = np.maximum(record[rows], counts)
        rows = rows[stalls[rows] < _PATIENCE]


def _nearest(state: State, rows: np.ndarray, trial: Model) -> tuple[np.ndarray, np.ndarray]:
    """An index into the `trial`: the tone that has become of each peak."""
    distances = np.where(trial.used[:, None, :], apart(state.survey.f[rows], trial.f), np.inf)
    return np.arange(len(rows))[:, None], distances.argmin(axis=2)


def _try_together(state: State, rows: np.ndarray) -> np.ndarray:
    """Tones that lie densely are each other's noise. Fit the peaks together, and keep them in the
    rows where that noise goes away. Returns those rows."""
    if not len(rows):
        return rows
    data, model, sizes = state.data, state.model[rows], np.abs(state.survey.c[rows])
    peaks = state.in_the_open(rows, model, sizes >= _CROWD_RANGE * sizes.max(axis=1)[:, None])
    room = np.maximum(data.freedom(rows, model.counts) // 5, 1)
    peaks = first_of(peaks, np.minimum(room, state.limit[rows] - model.counts))
    trial, kept = state.with_peaks(rows, model, peaks), peaks.any(axis=1)
    for steps, fall in ((0, _FIRST_FALL), (_TRIAL_STEPS, _FALL)):
        rows, trial, peaks = rows[kept], trial[np.flatnonzero(kept)], peaks[kept]
        if not len(rows):
            return rows
        trial, _ = data.survey(rows, fit(data, rows, trial, steps) if steps else trial)
        fallen = state.survey.level[rows] > fall * trial.level[_nearest(state, rows, trial)]
        tried = peaks.sum(axis=1)
        kept = (2 * (peaks & fallen).sum(axis=1) >= tried) | ((tried <= _FEW) & (steps == 0))
    state.refit(rows, trial, kept)
    return np.asarray(rows[kept])


def _try_in_turn(state: State, rows: np.ndarray) -> np.ndarray:
    """Long gaps surround a tone with side lobes, which pass for noise. Fit the highest peak, then
    the highest of what is left, and so on. Returns the rows where that ends in tones."""
    if not len(rows):
        return rows
    data, trial, survey, found = state.data, state.model[rows], state.survey.of(rows), [rows[:0]]
    for turn in range(_IN_TURN):
        sizes = np.abs(survey.c)
        top = sizes.argmax(axis=1)[:, None] == np.arange(sizes.shape[1])
        top = state.in_the_open(rows, trial, top) if turn == 0 else top
        # The peaks that are still to come are no higher, and must together bring the level down.
        fall = np.sum(sizes * top, axis=1) ** 2 / (1 + data.real)
        going = fall * (_IN_TURN - turn) > survey.white - state.survey.white[rows] / _FALL
        going |= (turn == 0) & (
            fall * data.present[rows] > _STRIKING * (1 + data.real) * survey.white
        )
        going &= (sizes.max(axis=1) > state.faintest(rows)) & (trial.counts < state.limit[rows])
        peaks = survey.peaks(np.arange(len(rows))).only(top)
        trial = state.with_peaks(rows, trial, top) if turn == 0 else trial.with_tones(peaks)
        rows, trial = rows[going], trial[np.flatnonzero(going)]
        if not len(rows):
            break
        trial, survey = data.survey(rows, state.fitted(rows, trial))
        standing = ((trial.power > trial.threshold * trial.level) | ~trial.used).all(axis=1)
        # Several peaks of noise, once taken out, leave so little that they seem to stand out.
        kept = standing & ((turn == 0) | (state.survey.white[rows] > _FALL * survey.white))
        state.keep(rows[kept], trial[np.flatnonzero(kept)], survey.of(kept))
        found.append(rows[kept])
        rows, trial, survey = rows[~kept], trial[np.flatnonzero(~kept)], survey.of(~kept)
        if not len(rows):
            break
    return np.concatenate(found)


def add_bumps(state: State, rows: np.ndarray) -> np.ndarray:
    """A tone that drifts or fades over many bins has no peak that stands out, but its band does.

    Returns the rows that got one.
    """
    if not len(rows := state.crowded(rows)):
        return rows
    model, bumps = state.model[rows], state.survey.peaks(rows)
    bumps = replace(bumps, blur=state.data.bumps(rows, state.survey.of(rows)))
    rivals = model.with_tones(bumps.only(bumps.blur > 0))
    # Of a band's peaks only the highest counts, and only if no tone stands for the band already.
    sizes = np.hstack([np.where(model.blur > 0, np.inf, 2 * np.abs(model.c)), np.abs(bumps.c)])
    sizes = np.where(rivals.used, sizes, 0.0)
    near = apart(bumps.f, rivals.f) < 2 * bumps.blur[..., None]
    topped = (near & (sizes[:, None, :] > np.abs(bumps.c)[..., None])).any(axis=2)
    new = state.untried(rows, (bumps.blur > 0) & ~topped)
    new = first_of(new, state.limit[rows] - model.counts)
    state.refit(rows, model.with_tones(bumps.only(new)), new.any(axis=1))
    return np.asarray(rows[new.any(axis=1)])


def fill(state: State, rows: np.ndarray, count: int) -> None:
    """Take the highest peaks, whether or not they stand out, up to a count."""
    state.forget_tries(rows)
    for _ in range(count + _PATIENCE):
        possible = state.data.freedom(rows, 0) // 3
        missing = np.minimum(count, possible) - state.model.counts[rows]
        rows, missing = rows[missing > 0], missing[missing > 0]
        peaks = state.untried(rows, state.survey.c[rows] != 0)
        peaks = state.clear_of_leaks(rows, first_of(peaks, missing))
        if not (some := peaks.any(axis=1)).any():
            return
        state.refit(rows, state.with_peaks(rows, state.model[rows], peaks), some)
        rows = rows[some]
        state.refit(rows, *state.without_doubtful(rows, state.model[rows], 0.0))
