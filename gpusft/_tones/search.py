"""Which tones a batch of rows has: add the peaks that stand out, fit, and drop what does not hold.

Every step takes all rows that still need it at once.
"""

from dataclasses import replace

import numpy as np

from .clouds import CLOUD, chains, dominant, without_clouds
from .fit import fit
from .model import Model, apart
from .pruning import at_half_the_rate, without_doubtful
from .rows import Rows, Survey

_LEAK = 3.0
"""A peak waits for a later round if a stronger one, over their distance in bins, has so many times
less than its amplitude. It may be that one's skirt, or its misfit."""

_SAME, _TRIES = 0.3, 2
"""A place is tried so often. Peaks within so many bins are at the same."""

_SHADOW = 3.0
"""In bins. No peak is taken so near to a cloud."""

_HOPELESS = 2.0
"""The power over the level below which a tone is dropped while others are still being added."""

_PATIENCE = 4
"""The rounds without a further tone after which a row is left as it is."""

_CROWD_RANGE = 0.05
"""Peaks down to this share of the highest are fitted on trial."""

_CROWD_TESTS = (0, 1.5), (4, 5.0)
"""After so many steps of that fit, the level around them must have fallen so many times."""

_FEW = 4
"""So few peaks are quick to fit, and skip the first test. Those of a very short row would fail it."""

_UNEVEN, _TAPER_GAIN = 100.0, 8.0
"""If the levels of a row span the first factor, a taper is tried. It is used if it lowers a tenth
of them by the second."""

_LEAST_TAPERED = 64
"""The entries that a taper needs to gain more than it loses."""


def _first(mask: np.ndarray, most: np.ndarray) -> np.ndarray:
    return np.asarray(mask & (np.cumsum(mask, axis=1) <= most[:, None]))


class Search:
    """After `run`, the `model` has the tones, at most `limit`, and `survey` what they leave."""

    def __init__(self, data: Rows, limit: int, count: int | None) -> None:
        self._data, self._count, everything = data, count or 0, data.all
        # A tone that is to stand out of the noise must leave some entries to show that.
        spare = np.maximum(data.freedom(everything, 0), 0).astype(np.int64)
        self._limit, self._possible = np.minimum(limit, (spare - 2) // 3), spare // 3
        offset = data.mean.real if data.real else np.zeros(len(everything))
        empty = replace(Model.empty(len(everything)), offset=offset)
        self.model, self.survey = data.survey(everything, empty)
        self._most = limit
        self._tried = np.zeros((len(everything), 0))
        self.full = np.zeros(len(everything), bool)
        """Whether a row has further tones than the `limit` allows."""

    def run(self) -> None:
        data = self._data
        self._settle(data.all)
        blurred = (self.model.used & (self.model.blur > 0)).any(axis=1)
        leaky = (blurred | self._gains_by_taper(~blurred)) & (data.present >= _LEAST_TAPERED)
        self._fill(np.flatnonzero(~leaky))
        if len(rows := np.flatnonzero(leaky)):
            # The skirts of a misfit fall slowly. They hide faint tones, and pull at the others.
            data.taper(True)
            self._tried = self._tried[:, :0]
            model = self.model[rows]
            self._refit(rows, model.only(dominant(model, data.bin[rows], self.survey.white[rows])))
            self._settle(rows)
            self._fill(rows)
            data.taper(False)
            model = self.model[rows]
            model = fit(
                data, rows, model, moving=dominant(model, data.bin[rows], self.survey.white[rows])
            )
            self.model = self.model.with_rows(rows, model)

    def _gains_by_taper(self, asked: np.ndarray) -> np.ndarray:
        """Whether much of a row's floor is only leakage, as from a trend or a loud band."""
        data, floors, gains = self._data, self.survey.floors, np.zeros(len(asked), bool)
        uneven = floors.max(axis=1) > _UNEVEN * floors.min(axis=1)
        noisy = self.survey.white > self._faintest(data.all) ** 2
        if len(rows := np.flatnonzero(asked & uneven & noisy)):
            data.taper(True)
            tapered = data.survey(rows, self.model[rows])[1].floors
            data.taper(False)
            gains[rows] = np.mean(floors[rows] > _TAPER_GAIN * tapered, axis=1) > 0.1
        return gains

    def _settle(self, rows: np.ndarray) -> None:
        self._grow(rows)
        if not self._data.exhaustive:  # the last entries have served as a test so far
            self._refit(rows, self.model[rows])
        self._prune(rows)
        self._clear_clouds(rows)
        self._clear_clouds(self._add_bumps(rows))

    def _refit(self, rows: np.ndarray, model: Model, fruitful: bool | None = None) -> None:
        """Unless `fruitful` is None, further entries are read for the survey."""
        if len(rows):
            model = fit(self._data, rows, model)
            if fruitful is not None:
                self._data.read_on(fruitful)
            self._store(rows, *self._data.survey(rows, model))

    def _store(self, rows: np.ndarray, model: Model, survey: Survey) -> None:
        self.model = self.model.with_rows(rows, model)
        for mine, new in zip(self.survey, survey, strict=True):
            mine[rows] = new

    def _faintest(self, rows: np.ndarray) -> np.ndarray:
        return self._data.faintest(rows, self.survey.white[rows])

    def _with_peaks(self, rows: np.ndarray, model: Model, chosen: np.ndarray) -> Model:
        """Also notes that they have been tried, and frees the tones that were held."""
        peaks = Model.of(self.survey.f[rows], self.survey.c[rows])
        peaks = replace(peaks, level=self.survey.level[rows]).only(chosen)[np.arange(len(rows))]
        tried = np.full((len(self._tried), peaks.f.shape[1]), np.nan)
        tried[rows] = np.where(peaks.used, peaks.f, np.nan)
        self._tried = np.sort(np.hstack([self._tried, tried]), axis=1)
        self._tried = self._tried[:, : np.isfinite(self._tried).sum(axis=1).max()]
        return replace(model, held=model.held & ~np.any(chosen, axis=1, keepdims=True)).with_tones(
            peaks
        )

    def _open(
        self, rows: np.ndarray, model: Model, wanted: np.ndarray, shadows: bool = True
    ) -> np.ndarray:
        """Those of the `wanted` peaks that may be taken."""
        wanted = wanted & (np.abs(self.survey.c[rows]) > self._faintest(rows)[:, None])
        n, width = 1 + np.flatnonzero(wanted.any(axis=0)).max(initial=-1), self._data.bin[rows]
        f = self.survey.f[rows, :n]
        tries = np.count_nonzero(apart(f, self._tried[rows]) < _SAME * width[:, None, None], axis=2)
        wanted[:, :n] &= tries < _TRIES
        if shadows and n:
            dense = chains(model, width, model.used & False).sum(axis=2) > CLOUD
            reach = (
                (dense | (model.blur > 0)) * model.used * (model.blur + _SHADOW * width[:, None])
            )
            wanted[:, :n] &= ~(apart(f, model.f) < reach[:, None, :]).any(axis=2)
        return wanted

    def _clear_of_leaks(self, rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Those `peaks` that no stronger one among them explains."""
        n, data = 1 + np.flatnonzero(peaks.any(axis=0)).max(initial=-1), self._data
        f, sizes = self.survey.f[rows, :n], np.abs(self.survey.c[rows, :n]) * peaks[:, :n]
        distances = np.maximum(apart(f, f) / data.bin[rows, None, None], 1e-9)
        leaks = sizes[:, None, :] * (_LEAK / distances + 2 * data.side_lobe[rows, None, None])
        clear = peaks.copy()
        clear[:, :n] &= ~((leaks >= sizes[:, :, None]) & np.tri(n, k=-1, dtype=bool)).any(axis=2)
        return clear

    def _grow(self, rows: np.ndarray) -> None:
        record, stalls = np.zeros((2, len(self._limit)), np.int64)
        while len(rows):
            model, sharp = self.model[rows], self.survey.sharp[rows]
            new = self._clear_of_leaks(rows, self._open(rows, model, sharp))
            model, dropped = self._without_doubtful(rows, model, _HOPELESS)
            self.full[rows] = new.any(axis=1) & (model.counts >= self._most)
            new = _first(new, self._limit[rows] - model.counts)
            unread = self.survey.unread[rows] & (model.counts < self._limit[rows])
            changed = new.any(axis=1) | dropped | unread
            crowds = self._try_crowds(rows[~changed & self.survey.crowded[rows]])
            if changed.any():
                model = self._with_peaks(rows, model, new)
                fruitful = bool(new.any()) if new.any() or unread.any() else None
                self._refit(rows[changed], model[np.flatnonzero(changed)], fruitful)
            stalls[rows[unread]] = 0
            rows = np.union1d(rows[changed], crowds)
            counts = np.count_nonzero(self.model.c[rows], axis=1)
            stalls[rows] = np.where(counts > record[rows], 0, stalls[rows] + 1)
            record[rows] = np.maximum(record[rows], counts)
            rows = rows[stalls[rows] < _PATIENCE]

    def _try_crowds(self, rows: np.ndarray) -> np.ndarray:
        """Tones that lie densely are each other's noise. Fit the peaks together, and keep them in
        the rows where that noise goes away. Returns those rows."""
        if not len(rows):
            return rows
        data, model, sizes = self._data, self.model[rows], np.abs(self.survey.c[rows])
        peaks = self._open(rows, model, sizes >= _CROWD_RANGE * sizes.max(axis=1, keepdims=True))
        room = np.maximum(data.freedom(rows, model.counts) // 5, 1)
        peaks = _first(peaks, np.minimum(room, self._limit[rows] - model.counts))
        trial, kept = self._with_peaks(rows, model, peaks), np.flatnonzero(peaks.any(axis=1))
        for steps, gain in _CROWD_TESTS:
            rows, trial, peaks = rows[kept], trial[kept], peaks[kept]
            if not len(rows):
                return rows
            trial, _ = data.survey(rows, fit(data, rows, trial, steps) if steps else trial)
            distances = apart(self.survey.f[rows], trial.f)
            nearest = np.where(trial.used[:, None, :], distances, np.inf).argmin(axis=2)
            after = np.take_along_axis(trial.level, nearest, axis=1)
            before = self.survey.level[rows]
            if self.survey.floors.shape[1] == 1:
                before = self.survey.white[rows, None]
            fallen, tried = (
                np.count_nonzero(a, axis=1) for a in (peaks & (before > gain * after), peaks)
            )
            kept = np.flatnonzero((2 * fallen >= tried) | ((tried <= _FEW) & (steps == 0)))
        self._refit(rows[kept], trial[kept])
        return np.asarray(rows[kept])

    def _without_doubtful(
        self, rows: np.ndarray, model: Model, threshold: np.ndarray | float
    ) -> tuple[Model, np.ndarray]:
        return without_doubtful(
            model, threshold, self._data.bin[rows], self._faintest(rows), self._data.real
        )

    def _prune(self, rows: np.ndarray) -> None:
        while len(rows):
            model = self.model[rows]
            model, changed = self._without_doubtful(rows, model, model.threshold)
            if self._data.real:
                model, snapped = at_half_the_rate(model, self._data.span)
                changed |= snapped
            self._refit(rows := rows[changed], model[np.flatnonzero(changed)])

    def _clear_clouds(self, rows: np.ndarray) -> None:
        model, faintest = self.model[rows], self._faintest(rows)
        exact = self.survey.white[rows] <= faintest**2
        cleared = without_clouds(model, self._data.bin[rows], faintest, exact)
        self.model = self.model.with_rows(rows, cleared)
        changed = np.flatnonzero(cleared.counts < model.counts)
        self._refit(rows[changed], cleared[changed])

    def _add_bumps(self, rows: np.ndarray) -> np.ndarray:
        """A tone that drifts over many bins has no peak that stands out, but its band does.

        Returns the rows that got one.
        """
        rows = rows[(self.survey.bump[rows] > 0) & (self.model.counts[rows] < self._limit[rows])]
        model, f, c = self.model[rows], self.survey.f[rows, :1], self.survey.c[rows, :1]
        blur = self.survey.bump[rows, None]
        taken = (apart(f, model.f)[:, 0] < 2 * blur) & (np.abs(model.c) > np.abs(c) / 2)
        new = np.flatnonzero(~taken.any(axis=1) & (np.abs(c[:, 0]) > self._faintest(rows)))
        self._refit(rows[new], model.with_tones(replace(Model.of(f, c), blur=blur))[new])
        return np.asarray(rows[new])

    def _fill(self, rows: np.ndarray) -> None:
        """Take the highest peaks, whether or not they stand out, up to a given count."""
        self._tried[rows] = np.nan
        for _ in range(self._count + _PATIENCE if self._count else 0):
            missing = np.minimum(self._count, self._possible[rows]) - self.model.counts[rows]
            rows, missing = rows[missing > 0], missing[missing > 0]
            model = self.model[rows]
            peaks = self._open(rows, model, self.survey.c[rows] != 0, shadows=False)
            peaks = self._clear_of_leaks(rows, _first(peaks, missing))
            if not peaks.any():
                return
            some = np.flatnonzero(peaks.any(axis=1))
            self._refit(rows[some], self._with_peaks(rows, model, peaks)[some])
            rows = rows[some]
            model, changed = self._without_doubtful(rows, self.model[rows], 0.0)
            self._refit(rows[changed], model[np.flatnonzero(changed)])
