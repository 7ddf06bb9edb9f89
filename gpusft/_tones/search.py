"""Which tones some rows have: add the peaks that stand out, fit, and drop what does not hold."""

import numpy as np

from .._backend import NEAR
from .clouds import dominant, without_clouds
from .fit import fit
from .growth import add_bumps, fill, grow
from .model import apart
from .pruning import at_half_the_rate
from .rows import Rows
from .state import State

_UNEVEN, _TAPER_GAIN, _TAPER_SHARE = 100.0, 8.0, 0.1
"""If the levels of a row span the first factor, a taper is tried. It is used if it lowers this
share of them by the second."""

_LEAST_TAPERED = 64
"""The entries that a taper needs to gain more than it loses."""


def search(data: Rows, most: int, count: int | None) -> State:
    """At `most` so many tones in each row, and at least `count` if there are peaks for them."""
    state = State(data, most)
    _settle(state, data.all)
    blurred = (state.model.used & (state.model.blur > 0)).any(axis=1)
    leaky = (blurred | _gains_by_taper(state, ~blurred)) & (data.present >= _LEAST_TAPERED)
    if count:
        fill(state, np.flatnonzero(~leaky), count)
    if leaky.any():
        _under_a_taper(state, np.flatnonzero(leaky), count)
    return state


def _settle(state: State, rows: np.ndarray) -> None:
    grow(state, rows)
    if not state.data.exhaustive:  # the last entries have served as a test so far
        state.refit(rows, state.model[rows])
    _prune(state, rows)
    _clear_clouds(state, rows)
    _clear_clouds(state, add_bumps(state, rows))


def _prune(state: State, rows: np.ndarray) -> None:
    while len(rows):
        model = state.model[rows]
        model, changed = state.without_doubtful(rows, model, model.threshold)
        if state.data.real:
            model, moved = at_half_the_rate(model, state.data.span)
            changed |= moved
        # No tone moves to an alias here. That could free a held one again, without end.
        if len(rows := rows[changed]):
            model = fit(state.data, rows, model[np.flatnonzero(changed)])
            state.keep(rows, *state.data.survey(rows, model))


def _clear_clouds(state: State, rows: np.ndarray) -> None:
    model, faintest = state.model[rows], state.faintest(rows)
    exact = state.survey.white[rows] <= faintest**2
    cleared = without_clouds(model, state.data.bin[rows], faintest, exact)
    state.model = state.model.with_rows(rows, cleared)
    state.refit(rows, cleared, cleared.counts < model.counts)


def _gains_by_taper(state: State, asked: np.ndarray) -> np.ndarray:
    """Whether much of a row's floor is only leakage, as from a trend or a loud band."""
    data, floors, gains = state.data, state.survey.floors, np.zeros(len(asked), bool)
    uneven = floors.max(axis=1) > _UNEVEN * floors.min(axis=1)
    noisy = state.survey.white > state.faintest(data.all) ** 2
    if len(rows := np.flatnonzero(asked & uneven & noisy)):
        data.taper(True)
        tapered = data.survey(rows, state.model[rows])[1].floors
        data.taper(False)
        gains[rows] = np.mean(floors[rows] > _TAPER_GAIN * tapered, axis=1) > _TAPER_SHARE
    return gains


def _under_a_taper(state: State, rows: np.ndarray, count: int | None) -> None:
    """The skirts of a misfit fall slowly. They hide faint tones, and pull at the others.

    So the search runs again under Hann's window. The blurred tones that cause the skirts keep their
    plain fit, as a window would all but erase one that rings down from the first entry.
    """
    data, model, white = state.data, state.model[rows], state.survey.white[rows]
    width = data.bin[rows]
    causes = model.only(dominant(model, width, white))
    data.taper(True)
    state.forget_tries(rows)
    state.refit(rows, causes)
    _settle(state, rows)
    if count:
        fill(state, rows, count)
    data.taper(False)

    model = state.model[rows]
    reach = (causes.blur + NEAR * width[:, None])[:, None, :] + model.blur[..., None]
    overlaps = (apart(model.f, causes.f) < reach) & causes.used[:, None, :]
    replaced = (model.blur > 0) & overlaps.any(axis=2)
    model = model.only(~replaced).with_tones(causes)[np.arange(len(rows))]
    best = fit(data, rows, model, moving=dominant(model, width, white))
    state.model = state.model.with_rows(rows, best)
