"""The loop of `approximate`: read the progress, choose a strategy, and pay for its samples."""

import math
from typing import TypeVar

import numpy as np

from .._hashing import Lattices
from .._regression import Learner, Race, Residual, Terrain, dual_limit
from .._sampling import Sampler, Samples
from .._series import Result
from .._spaces import FrequencySet
from .._verdicts import Stop
from .design import unrun_count
from .goal import Goal
from .ledger import Ledger, unseen_rows
from .log import log
from .outcome import History, Outcome, of_census, of_check
from .resume import held_out, may_have_converged, take_in
from .room import point_bytes, sample_memory
from .stopping import (
    Account,
    Progress,
    census_due,
    promising,
    reason_to_stop,
    stalled,
    wants_points,
    wants_scout,
)
from .strategies import (
    Check,
    LatticeSearch,
    Lines,
    NoiseProbe,
    PointSearch,
    Reply,
    Requests,
    Scout,
    Strategy,
    census,
    planned_points,
)
from .validation import Validation

T = TypeVar("T")


class Loop:
    """One run from scratch. `data` are the points and values of runs that cost no budget.

    The `doubted` points were given too, but with wild values, and are run again.
    """

    def __init__(
        self,
        sampler: Sampler,
        space: FrequencySet | None,
        goal: Goal,
        data: tuple[np.ndarray, np.ndarray],
        doubted: np.ndarray,
    ) -> None:
        self._sampler, self._goal, self._data, rng = sampler, goal, data, sampler.rng
        self._residual = residual = Residual(sampler.backend, sampler.domain, space, rng)
        race = Race(sampler.backend, Terrain(sampler.domain)) if goal.form == "auto" else None
        # The prior costs time and blurs the floor, so on lattices it waits, but not for long.
        patience = min(400, (goal.max_samples or 4000) // 10)
        self._learner = learner = Learner(residual, patience, race)
        self._lattices, self._ledger = Lattices(residual), Ledger(sampler.dim)
        self._point_search = PointSearch(learner, self._ledger, rng)
        self._lattice_search = LatticeSearch(learner, self._lattices, rng)
        self._probe = NoiseProbe(self._lattices, rng)
        planned = planned_points(goal.max_samples, len(data[0]))
        if goal.threshold is not None:  # the errors are only a rough guide there
            planned = min(planned or 16, max((goal.max_samples or 200) // 12, 5))
        self._check = Check(learner, self._ledger, goal, planned, sampler.check_rng)
        self._scout: Scout | None = None
        self._doubted = doubted
        self._history: History = []
        self._halved_at, self._halved_to = 0, math.inf

    def run(self, earlier: Samples) -> Outcome:
        self._take_in(earlier)
        again = self._pay(self._check.run_again(self._doubted, self._account().allowance // 4))
        return self._search(earlier)._replace(again=again)

    def _search(self, earlier: Samples) -> Outcome:
        check, progress = self._check, self._progress()
        if may_have_converged(earlier) and not census_due(progress):
            check.prepare()
            series, validation = check.review()
            if validation.meets(progress.goal.tolerance):
                log.info("%d samples: the stored ones have converged", earlier.count)
                return self._outcome(series, validation, None)

        while not census_due(progress):
            stop = reason_to_stop(progress)
            if stop or promising(progress):
                self._log(progress, f"a last check, as {stop.value}" if stop else "a check")
                series, validation = self._pay(check.round(progress, final=stop is not None))
                if validation.meets(progress.goal.tolerance):
                    return self._outcome(series, validation, None)
                progress = self._progress()
                if stop and (stop := reason_to_stop(progress)):  # the check may refute the reason
                    return self._outcome(series, validation, stop)
                check.after_failure(progress)
                progress = self._progress()
            if stalled(progress):
                self._pay(self._probe.round(progress))
                progress = self._progress()
            if not reason_to_stop(progress):
                self._sample(progress)
            self._note_progress()
            progress = self._progress()

        self._log(progress, f"the other {progress.unrun:.0f} combinations")
        found = self._pay(census(self._learner, self._ledger, self._goal))
        return of_census(*found, self._progress(), self._history)

    def _sample(self, progress: Progress) -> None:
        """One round of the strategy that suits the `progress`."""
        sampler, scout = self._sampler, self._scout
        if not (wants_scout(progress) or (scout and scout.leads)):
            points = wants_points(progress)
            self._log(progress, "loose points" if points else "lattices")
            strategy: Strategy = self._point_search if points else self._lattice_search
            self._pay(strategy.round(progress))
            return
        self._log(progress, "lattices in the box of the inputs")
        self._scout = scout = scout or Scout(
            self._learner, self._ledger, sampler.transform, sampler.rng
        )
        self._pay(scout.round(progress))
        if scout.leads and self._learner is not scout.learner:
            self._learner = self._check.learner = scout.learner
            self._residual, self._lattice_search = scout.learner.residual, scout.search
            self._probe = NoiseProbe(scout.lattices, sampler.rng)

    def _outcome(self, series: Result, validation: Validation, stop: Stop | None) -> Outcome:
        progress = self._progress()
        return of_check(series, validation, stop, progress, self._check, self._history)

    def _pay(self, requests: Requests[T]) -> T:
        """Answer a strategy until it ends. This is the only place that calls the sampler."""
        sampler, ledger, reply = self._sampler, self._ledger, None
        while True:
            try:
                request = requests.send(reply) if reply else next(requests)
            except StopIteration as end:
                return end.value
            if isinstance(request, Lines):
                self._residual.add_lines(request.batches, sampler.bucket_blocks(request.batches))
                reply = Reply(np.empty(0), self._account())
            else:
                new = request.x[unseen_rows(request.x, ledger.x)]
                ledger.add(new, sampler.at(new, request.fresh))
                reply = Reply(ledger.values(request.x), self._account())

    def _take_in(self, earlier: Samples) -> None:
        self._ledger.add(*self._data)
        paid = earlier.whole or earlier  # those beyond the budget still count against a verdict
        self._ledger.add(paid.x, paid.y)
        held = held_out(earlier, self._check.planned, self._goal.max_samples)
        self._check.held.add(earlier.x[held], earlier.y[held])
        if not census_due(self._progress()):
            parts = take_in(earlier, held, self._data, self._sampler, self._learner, self._lattices)
            for _ in parts:
                self._note_progress()

    def _account(self) -> Account:
        residual, budget, spent = self._residual, self._goal.max_samples, self._sampler.count
        memory = sample_memory(residual.backend, self._goal)
        each = residual.outputs.bytes_per_sample
        each += 0 if len(residual.lines) and not self._scout else point_bytes(residual.domain.dim)
        reserve = max(self._check.planned - len(self._check.held.x), 0)
        return Account(
            spent, (budget or math.inf) - spent - reserve, memory // each - residual.count
        )

    def _progress(self) -> Progress:
        residual, learner, check = self._residual, self._learner, self._check
        limit = dual_limit(residual.basis, residual.backend.host_memory)
        # Measuring the noise evaluates every term, which only an error that needs a cause repays.
        goal = self._goal.blurred(learner.fit)
        unmet = learner.fit.estimate > goal.aim or check.refuted
        return Progress(
            goal=goal,
            account=self._account(),
            fit=learner.fit,
            samples=residual.count,
            improved_at=max(self._halved_at, self._lattice_search.found_at),
            explained=learner.explained,
            noise_share=self._probe.share(learner.fit) if unmet else 0.0,
            unread=self._lattice_search.unread,
            on_lattices=len(residual.lines) > 0,
            scouted=self._scout.learner.residual.taken if self._scout else 0,
            scout_ahead=bool(self._scout and self._scout.ahead),
            # One more batch would pass the dual solver's limit, unless the given runs already do.
            point_limit=math.inf if len(self._data[0]) > limit else 0.75 * limit,
            unrun=unrun_count(residual.inputs, self._ledger.x),
            exhausted=self._point_search.exhausted,
            held=len(check.held.x),
            optimism=check.optimism,
            refuted=check.refuted,
            of_forms=learner.winner.expected().max() if learner.winner else math.inf,
        )

    def _note_progress(self) -> None:
        progress, spent = self._progress(), self._sampler.count
        if progress.estimate < self._halved_to / 2:
            self._halved_at, self._halved_to = progress.samples, progress.estimate
        if progress.samples and spent:  # the plot shows `error`, which is relative to the norm
            share = math.sqrt(progress.fit.variances.sum() / (progress.fit.sizes.sum() + 1e-300))
            samples = min(spent, progress.samples + progress.held)
            self._history.append((samples, min(share, 1.0) * progress.error()))

    def _log(self, progress: Progress, decision: str) -> None:
        state = "nothing is fitted yet"
        if progress.samples:
            fit, noise = progress.fit, min(progress.noise_share, 1)
            state = f"{len(fit.terms)} terms by {fit.mode.value}"
            state += f", estimated error {fit.estimate:.1e}"
            state += f" ({noise:.0%} noise)" * (noise > 0)
            if race := self._learner.winner:
                state += f", beaten by {race.blend().name!r} with {progress.estimate:.1e}"
            state += f", last progress at {progress.improved_at}"
        log.info("%d samples: %s. Next: %s", progress.account.spent, state, decision)
