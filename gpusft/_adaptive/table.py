"""The surrogate of a table, and its errors on rows that were held out."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._backend import HOST, to_host
from .._errors import AssumptionWarning
from .._inputs import Domain
from .._random import random_generator
from .._regression import MANY_INPUTS, Learner, Race, Residual, Terrain
from .._sampling import Run, failed_rows
from .._series import Record, Result, Runs, Test, new_result
from .._spaces import FrequencySet
from .._verdicts import TOO_FEW, of_gaps, of_table
from .assemble import assemble, finished, flattened
from .coverage import error_between
from .folds import designs, folds
from .goal import Goal
from .outliers import screened
from .validation import Validation, beaten_by_mean, on_all_samples, predictions, with_expected


class Table(NamedTuple):
    x: np.ndarray
    y: np.ndarray  # (n, m), of which some rows may have failed
    domain: Domain
    guessed: bool  # whether that comes from the rows' ranges
    even: bool  # whether the rows could have been drawn from it


def _told_apart(domain: Domain, x: np.ndarray) -> Domain:
    """On L levels, the rows cannot tell a degree of L or more from the lower ones.

    Nor can they tell a column from an earlier one that it repeats, in other units.
    """
    x = x[:: len(x) // 100_000 + 1]
    highest = np.array([len(np.unique(column)) - 1 for column in x.T])
    highest[domain.unordered] = np.where(highest > 0, domain.highest, 0)[domain.unordered]
    if len(x) > 20 and domain.dim <= 1000:
        t = domain.standard(x[:2000])
        t = (t - t.mean(axis=0)) / (t.std(axis=0) + 1e-100) * ~domain.periodic
        highest[np.triu(np.abs(t.T @ t) / len(t) > 1 - 1e-12, 1).any(axis=0)] = 0
    return domain.capped(highest)


class TableFit:
    """One call of `fit`. `advance` is told of the rows as the fit takes them in.

    Attributes
    ----------
    doubts : Doubts
        The rows that are left out.
    """

    def __init__(
        self,
        table: Table,
        space: FrequencySet | None,
        goal: Goal,
        run: Run,
        advance: Callable[[int], object],
    ) -> None:
        self._table, self._space, self._goal, self._advance = table, space, goal, advance
        self._backend, self._rng = run.backend, random_generator(run.seed)
        self.doubts = screened(table.domain.one_hot(table.x), table.y)
        rows = np.flatnonzero(~failed_rows(table.y) & ~self.doubts.rows)
        point, design = designs(table.domain.ranked(table.x[rows]), table.domain)
        order, self._folds = folds(point, design, self._rng)
        self._x, self._y = table.x[rows[order]], table.y[rows[order]]
        self._designs = sum(len(np.unique(design[order][held])) for held in self._folds)
        self._domain = _told_apart(table.domain, self._x)
        new = np.diff(point[order], prepend=-1) != 0
        distinct = self._x if new.all() else self._x[new]
        self._terrain = Terrain(self._domain, distinct, table.guessed)
        self._tested = np.empty((3, 0, table.y.shape[1]))  # the truth, the prediction, the mean
        self._unseen: list[np.ndarray] = []  # by each fold's fit

    def _learner(self, race: Race | None) -> Learner:
        return Learner(Residual(self._backend, self._domain, self._space, self._rng), race=race)

    def _test(self, learner: Learner, held: np.ndarray, unseen: np.ndarray) -> Result:
        """Fit all rows but the `unseen`, and predict those among them that are `held` out."""
        for count in learner.take_in_batches(self._x[~unseen], self._y[~unseen]):
            self._advance(count if held is self._folds[0] else 0)
        series = assemble(learner, self._goal, self._y.shape[1])
        found = np.broadcast_arrays(*predictions(series, self._x[held], self._y[held]), series.mean)
        self._tested = np.concatenate([self._tested, found], axis=1)
        self._unseen.append(unseen)
        return series

    def _borne_out(self, series: Result) -> np.ndarray:
        """Clear the doubted rows that the `series` predicts about as well as held-out ones."""
        table, doubted = self._table, self.doubts.rows
        truth, found = predictions(series, table.x[doubted], table.y[doubted])
        allowed = 2 * np.abs(self._tested[0] - self._tested[1]).max(axis=0) + 1e-6 * np.abs(truth)
        predicted = doubted.copy()
        predicted[doubted] = (np.abs(truth - found) <= allowed).all(axis=1)
        self.doubts = self.doubts.cleared(predicted)
        return np.asarray(doubted & ~self.doubts.rows)

    def _fit_all(self) -> Learner:
        """Test each fold. The first fold's fit then goes on to all rows."""
        table, count = self._table, len(self._x)
        race = Race(self._backend, self._terrain) if self._goal.form == "auto" else None
        learner, unseen, cleared = (
            self._learner(race),
            np.ones(count, bool),
            self.doubts.rows & False,
        )
        if self._folds:
            unseen = self._folds[0].copy()
            if count > 50_000:  # the terms are capped, so a quarter measures about as well
                unseen[count // 4 :] = True
            series = self._test(learner, self._folds[0], unseen)
            for held in self._folds[1:]:
                self._test(self._learner(race and race.rematch()), held, held)
            cleared = self._borne_out(series)
        x, y = (
            np.vstack([self._x[unseen], table.x[cleared]]),
            np.vstack([self._y[unseen], table.y[cleared]]),
        )
        learner.take_points(x, y, last=True)
        self._advance(len(table.x) - int((~unseen).sum()))
        return learner

    def _between(self, series: Result, spread: np.ndarray) -> np.ndarray:
        """The error in the gaps between the rows, where it is plainly above the measured one."""
        domain = self._domain
        k, x, inputs = to_host(series.frequencies), self._x, self._table.domain
        if domain.dim > MANY_INPUTS:  # a process would learn nothing in all of them
            used = np.union1d(np.flatnonzero(k.any(axis=0)), 0)
            x, inputs, c = x[:, used], inputs.of(used), to_host(series.coefficients)
            series = new_result(HOST, inputs, k[:, used], c)
        between = error_between(x, self._y, self._folds, inputs, series)
        # An exact fit with a degree to spare in each input has shown what lies between the rows.
        spare = k.max(axis=0, initial=0) < domain.highest
        shown = (spread <= self._goal.tolerance) & (spare | domain.discrete | domain.fixed).all()
        return np.where((between > 2 * spread) & ~shown, between, 0.0)

    def _if_right(self, series: Result) -> np.ndarray:
        """What the wild rows would add to each output's spread error."""
        table, wild, y = self._table, self.doubts.wild, self._y
        truth, found = predictions(series, table.x[wild], table.y[wild])
        miss, spread = (
            np.hypot.reduce(np.abs(a), axis=0, initial=0.0) for a in (truth - found, y - y.mean(0))
        )
        return np.asarray(np.fmin(miss, spread) / (spread + 1e-300))

    def _runs(self, misses: np.ndarray) -> Runs | None:
        if self._domain.dim > MANY_INPUTS:
            return None
        each = np.split(misses, np.cumsum([held.sum() for held in self._folds], dtype=int))
        tests = zip(self._folds, each, self._unseen, strict=False)
        return Runs.of(self._x, self._y, [Test(self._x[held], a, ~out) for held, a, out in tests])

    def run(self) -> tuple[Result, Record]:
        """The surrogate of all trusted rows, and the errors of fits that had not seen some."""
        table, goal, learner = self._table, self._goal, self._fit_all()
        truth, found, mean = self._tested
        flat = beaten_by_mean(truth, found, mean)
        series = flattened(assemble(learner, goal, len(flat)), flat, learner.residual, goal.terms)
        found = np.where(flat, mean, found)
        proven = on_all_samples(series, learner, self._x, self._y)
        validation = Validation.of(truth, found).worst(proven)
        if table.even or not table.guessed:  # or the empty parts of the box would decide
            validation = with_expected(validation, learner)
        series = finished(series, learner, table.domain, validation.spread)

        rows, between = learner.residual.count, self._between(series, validation.spread)
        converged = validation.error <= goal.tolerance and self._designs > TOO_FEW
        converged &= not (self.doubts.wild.any() or between.any())
        limited = learner.fit.truncation(goal.terms) > learner.fit.estimate
        message = of_table(rows, len(truth), self._designs, converged, limited, flat)
        if between.any():
            message += f" {(sentence := of_gaps(between.max(), table.guessed))}"
            if table.even:  # or the user has been warned
                warnings.warn(sentence, AssumptionWarning, stacklevel=3)
        return series, Record(
            len(table.x), validation.error, converged, message, held_out=(truth, found),
            spread_error=np.maximum(validation.spread, between * (not table.guessed)),
            outliers=np.flatnonzero(self.doubts.rows),
            feared_error=np.maximum(between, self._if_right(series)),
            runs=self._runs(truth - found),
        )  # fmt: skip
