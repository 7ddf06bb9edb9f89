"""The check of a series, on points that are new to its coefficients and to its prior."""

import math

import numpy as np

from ..._regression import Learner, Mode
from ..._sampling import check_count
from ..._series import Result
from ..assemble import assemble
from ..design import each_combination, latin_hypercube, rare_points
from ..goal import Goal
from ..ledger import Ledger, unseen_rows
from ..log import log
from ..room import point_bytes, sample_memory
from ..stopping import Progress, wants_points
from ..validation import Validation, beyond_the_box, on_all_samples, predictions, with_expected
from .protocol import Points, Requests

QUICK_CHECK = 32
"""Points that suffice far below the tolerance: they may err severalfold, but not a hundredfold."""


def planned_points(budget: int | None, given: int) -> int:
    """Those of a budget's last check. They teach the fit less than chosen ones, so they are few."""
    budget = budget or 0
    return min(check_count(budget + given), math.ceil(min(0.16 * (budget + given), budget / 2)))


class Check:
    """Holds the fresh points until they have measured a series, and then hands them to the fit.

    Attributes
    ----------
    held : Ledger
        The fresh points.
    optimism : float
        The factor by which the prior's estimate is taken to be low, as it has seen every sample.
    refuted : float
        The error that the last check measured, if it failed.
    """

    def __init__(
        self, learner: Learner, ledger: Ledger, goal: Goal, planned: int, rng: np.random.Generator
    ) -> None:
        self.learner, self.ledger, self._goal, self._rng = learner, ledger, goal, rng
        self._domain = learner.residual.domain
        self.planned, self.held = planned, Ledger(self._domain.dim)
        self.optimism, self.refuted, self._spent = 2.0, 0.0, 0

    def release(self, last: bool = False) -> None:
        held, self.held = self.held, Ledger(self._domain.dim)
        self._fit(held.x, held.y, last)

    def _fit(self, x: np.ndarray, y: np.ndarray, last: bool = False) -> None:
        residual = self.learner.residual
        new = unseen_rows(residual.domain.standard(x), np.vstack([residual.t, residual.failed]))
        self.learner.take_points(x[new], y[new], last)

    def _left(self) -> float:
        return (self._goal.max_samples or math.inf) - self._spent

    def _extend_to(self, count: int) -> Requests[None]:
        """Hold `count` points, as far as the budget allows."""
        if (count := int(min(count - len(self.held.x), self._left()))) > 0:
            x = latin_hypercube(self._domain, count, self._rng)
            y, account = yield Points(x, fresh=True)
            self.held.add(x, y)
            self._spent = account.spent

    def _run(self, x: np.ndarray, into: Ledger, most: int = 2**31) -> Requests[None]:
        """Run the new ones among points that do not follow the inputs' distributions."""
        if len(x := x[unseen_rows(x, self.ledger.x)][: int(min(self._left(), most))]):
            y, account = yield Points(x)
            into.add(x, y)
            self._spent = account.spent

    def run_again(self, x: np.ndarray, most: int) -> Requests[np.ndarray]:
        """The values at given points, which join the fit. After the `most` new ones, NaN."""
        values = np.full((len(x), self.ledger.y.shape[1]), np.nan + 0j)
        affordable = np.ones(len(x), bool)
        affordable[unseen_rows(x, self.ledger.x)[max(most, 0) :]] = False
        if affordable.any():
            values[affordable] = y = (yield Points(x[affordable])).values
            self._fit(x[affordable], y)
        return values

    def _series(self) -> Result:
        self.learner.test_on_points(self.held.x, self.held.y)
        return assemble(self.learner, self._goal, self.held.y.shape[1])

    def measure(self, series: Result) -> Validation:
        fresh = Validation.of(*predictions(series, self.held.x, self.held.y))
        proven = on_all_samples(series, self.learner, self.ledger.x, self.ledger.y)
        validation = beyond_the_box(fresh.worst(proven), series, self.learner)
        return with_expected(validation, self.learner)

    def prepare(self) -> None:
        """Finish a fit by least squares, which stops short during a run."""
        if self.learner.residual.on_lines and self.learner.mode is Mode.LEAST_SQUARES:
            self.learner.fit_least_squares(final=True, exact=self._goal.exact)

    def review(self) -> tuple[Result, Validation]:
        """The series and its errors on the points at hand, without paying for any."""
        series = self._series()
        return series, self.measure(series)

    def glance(self, spent: int) -> Requests[tuple[Result, Validation]]:
        """The series and its errors on just the planned points."""
        self._spent = spent
        yield from self._extend_to(self.planned)
        return self.review()

    def round(self, progress: Progress, final: bool) -> Requests[tuple[Result, Validation]]:
        """The series and its errors. Each step goes on only while the series passes."""
        tolerance, self._spent = progress.goal.tolerance, progress.account.spent
        self.prepare()
        yield from self._extend_to(min(QUICK_CHECK, self.planned or QUICK_CHECK))
        series, validation = self.review()
        rare = Ledger(self._domain.dim)
        if validation.meets(tolerance):
            yield from self._run(self._rare_points(), rare)
            validation = self.measure(series) if len(rare.x) else validation

        # A close call, or a final figure, is measured on more points than a clear pass.
        if final or validation.meets(tolerance):
            count = QUICK_CHECK if validation.meets(tolerance / 100) else check_count(self._spent)
            if count > 1.125 * len(self.held.x):  # a few more would change little
                yield from self._extend_to(count)
                validation = self.measure(series)
        # Doubling the points leaves samples for the fit if a feature shows early.
        while validation.meets(tolerance):
            before = self._spent
            wanted = min(self._least_samples(validation), 2 * before)
            yield from self._extend_to(len(self.held.x) + wanted - before)
            if wanted > self._spent and self._left() > 0:  # discrete points have repeated
                x = rare_points(self._domain, 20 * (wanted - self._spent), self._rng)
                yield from self._run(x, rare, wanted - self._spent)
            if self._spent == before:
                break
            validation = self.measure(series)

        log.info(
            "%d samples: %d fresh points measure the error %.1e and the spread error %.1e",
            self._spent, len(self.held.x), validation.error, validation.spread.max(),
        )  # fmt: skip
        if not validation.meets(tolerance):
            measured = float(validation.spread[~validation.rounded].max(initial=0.0))
            self.optimism = float(np.clip(measured / (progress.error() + 1e-200), 2, 30))
            self.refuted = validation.error
            if len(rare.x):
                self._fit(rare.x, rare.y)
        return series, validation

    def _rare_points(self) -> np.ndarray:
        """The values that the fresh points are likely to have missed."""
        if not (self._domain.has_tails | self._domain.discrete).any():
            return self.held.x[:0]
        x, runs = each_combination(self._domain, self._domain.standard(self.held.x), self._rng)
        return np.vstack([x[runs == 0], rare_points(self._domain, 32, self._rng)])

    def _least_samples(self, validation: Validation) -> int:
        """Equal values make an output constant once 1 % of the inputs hides at odds of 1e-13."""
        room = sample_memory(self.learner.residual.backend, self._goal)
        most = min(3000, room // point_bytes(self._domain.dim))
        return max(self._goal.min_samples, most if validation.constant.any() else 0)

    def after_failure(self, progress: Progress) -> None:
        """The points join a fit to loose points, if samples can follow beside the next check's."""
        left = progress.account.allowance - min(progress.held, self.planned)
        if wants_points(progress) and left > 5:
            self.release()
