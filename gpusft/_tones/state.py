"""The tones of some rows so far, what they leave, and which peaks of that may be taken next."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .aliases import best_aliases
from .clouds import CLOUD, chains
from .fit import fit
from .model import Model, apart
from .pruning import without_doubtful
from .rows import Rows, Survey

_LEAK = 3.0
"""A stronger peak leaks at most so many times its amplitude over the distance in bins. A peak below
that may be its skirt or its misfit, and waits for a later round."""

_SAME, _TRIES = 0.3, 2
"""Peaks within so many bins are at the same place, which is tried so often."""

_SHADOW = 3.0
"""In bins. No peak is taken so near to a cloud."""

_PAIR_BYTES = 64
"""For each pair of tones in a row, in the steps that compare them all."""


class TooManyRowsError(Exception):
    """The rows turn out to have so many tones that they must be taken fewer at a time."""


def first_of(mask: np.ndarray, most: np.ndarray | int) -> np.ndarray:
    """Up to so many true entries of each row."""
    return np.asarray(mask & (np.cumsum(mask, axis=1) <= np.reshape(most, (-1, 1))))


def _needed(mask: np.ndarray) -> int:
    """The leading columns that hold all true entries."""
    return 1 + int(np.flatnonzero(mask.any(axis=0)).max(initial=-1))


class State:
    """The `model` has at most `most` tones in a row, and the `survey` shows what they leave.

    Methods take the `rows` that they act on. Masks and models have a row for each of those.
    """

    def __init__(self, data: Rows, most: int) -> None:
        self.data, self.most, count = data, most, len(data.all)
        # A tone that is to stand out of the noise must leave some entries to show that.
        self.limit = np.minimum(most, (data.freedom(data.all, 0).astype(np.int64) - 2) // 3)
        empty = replace(Model.empty(count), offset=data.mean.real * data.real)
        self.model, self.survey = data.survey(data.all, empty)
        self.full = np.zeros(count, bool)
        """Whether a row has further tones than `most`."""
        self._tried = np.zeros((count, 0))

    def faintest(self, rows: np.ndarray) -> np.ndarray:
        return self.data.faintest(rows, self.survey.white[rows])

    def crowded(self, rows: np.ndarray) -> np.ndarray:
        """Those rows whose residual is more than rounding, and may be more than noise."""
        rows = rows[self.survey.crowded[rows]]
        return np.asarray(rows[np.abs(self.survey.c[rows]).max(axis=1) > self.faintest(rows)])

    def fitted(self, rows: np.ndarray, model: Model) -> Model:
        pairs = len(self.data.all) * int(model.counts.max(initial=0)) ** 2
        if len(self.data.all) > 1 and 4 * _PAIR_BYTES * pairs > self.data.backend.max_memory:
            raise TooManyRowsError
        return best_aliases(self.data, rows, fit(self.data, rows, model))

    def refit(self, rows: np.ndarray, model: Model, which: ArrayLike | None = None) -> None:
        """Fit these tones and keep them, in the rows `which` if that mask is given."""
        if which is not None:
            rows, model = rows[at := np.flatnonzero(which)], model[at]
        if len(rows):
            self.keep(rows, *self.data.survey(rows, self.fitted(rows, model)))

    def keep(self, rows: np.ndarray, model: Model, survey: Survey) -> None:
        self.model = self.model.with_rows(rows, model)
        for mine, new in zip(self.survey, survey, strict=True):
            mine[rows] = new

    def without_doubtful(
        self, rows: np.ndarray, model: Model, threshold: np.ndarray | float
    ) -> tuple[Model, np.ndarray]:
        width, faintest = self.data.bin[rows], self.faintest(rows)
        return without_doubtful(model, threshold, width, faintest, self.data.real)

    def forget_tries(self, rows: np.ndarray) -> None:
        self._tried[rows] = np.nan

    def with_peaks(self, rows: np.ndarray, model: Model, chosen: np.ndarray) -> Model:
        """Also notes that they have been tried, and frees the tones that were held."""
        chosen = chosen[:, : _needed(chosen)]
        peaks = self.survey.peaks(rows, chosen.shape[1]).only(chosen)[np.arange(len(rows))]
        tried = np.full((len(self._tried), peaks.f.shape[1]), np.nan)
        tried[rows] = np.where(peaks.used, peaks.f, np.nan)
        tried = np.sort(np.hstack([self._tried, tried]), axis=1)
        self._tried = tried[:, : _needed(np.isfinite(tried))]
        held = model.held & ~np.any(chosen, axis=1, keepdims=True)
        return replace(model, held=held).with_tones(peaks)

    def untried(self, rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Those `peaks` that are more than rounding, and have not failed before."""
        n, peaks = _needed(peaks), peaks.copy()
        peaks[:, :n] &= np.abs(self.survey.c[rows, :n]) > self.faintest(rows)[:, None]
        n, same = _needed(peaks), _SAME * self.data.bin[rows, None, None]
        peaks[:, :n] &= (apart(self.survey.f[rows, :n], self._tried[rows]) < same).sum(2) < _TRIES
        return peaks

    def in_the_open(self, rows: np.ndarray, model: Model, peaks: np.ndarray) -> np.ndarray:
        """Those of them that also lie in no cloud's shadow."""
        peaks, width = self.untried(rows, peaks), self.data.bin[rows]
        if n := _needed(peaks):
            dense = chains(model, width, np.zeros(model.f.shape, bool)).sum(axis=2) > CLOUD
            casting = model.used & (dense | (model.blur > 0))
            reach = casting * (model.blur + _SHADOW * width[:, None])
            lobes, f = self.data.lobes, self.survey.f[rows, :n]
            images = [0.0, *(lobes.offsets * (lobes.gains != 0))[rows].T[..., None]]
            for shift in images if casting.any() else ():  # gaps repeat a cloud, and its shadow
                peaks[:, :n] &= ~(apart(f + shift, model.f) < reach[:, None]).any(axis=2)
        return peaks

    def clear_of_leaks(self, rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Those `peaks` that no stronger one among them explains."""
        n, data, clear = _needed(peaks), self.data, peaks.copy()
        f, sizes = self.survey.f[rows, :n], np.abs(self.survey.c[rows, :n]) * peaks[:, :n]
        distances = np.maximum(apart(f, f) / data.bin[rows, None, None], 1e-9)
        leaks = sizes[:, None, :] * (_LEAK / distances + 2 * data.lobes.highest[rows, None, None])
        clear[:, :n] &= ~((leaks >= sizes[:, :, None]) & np.tri(n, k=-1, dtype=bool)).any(axis=2)
        return clear
