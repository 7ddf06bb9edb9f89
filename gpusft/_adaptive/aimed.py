"""The loop of `approximate` with a threshold: batches at its crossing, until that is settled."""

import math
from dataclasses import replace

import numpy as np

from .._sampling import Samples
from .._series import Record, Result, with_record
from .._verdicts import TOO_FEW, Crossing, Stop, of_aim
from .aim import Aim, first_points, thresholds
from .assemble import assemble, finished
from .design import new_points, unseen
from .evidence import Miss, runs_of
from .log import log
from .loop import Loop
from .outcome import Outcome
from .stopping import census_due
from .strategies import Points, Requests
from .validation import predictions

_TESTED = 24  # the latest aimed points, at least, whose misses size the intervals
_PATIENCE = 200  # samples, before which a run without a budget does not give up


def _width(crossings: list[Crossing]) -> float:
    return max(math.log((c.high + 1e-300) / (c.low + 1e-300)) for c in crossings)


def _as_asked(result: Result, crossing: Crossing) -> Crossing:
    """With the very figures that the user will get, which include the error of sampling."""
    limits: list[float | None] = [None] * np.size(result.spread_error)
    limits[crossing.position] = crossing.threshold
    found = result.probability(above=limits) if crossing.above else result.probability(below=limits)
    value, low, high = np.reshape(found, (3, -1))[:, crossing.position].tolist()
    return crossing._replace(value=value, low=low, high=high)


class AimedLoop(Loop):
    """Each batch first tests the surrogate that chose it, so the bounds rest on unseen points."""

    def _search(self, earlier: Samples) -> Outcome:
        if census_due(self._progress()):  # which settles everything
            return super()._search(earlier)
        return self._pay(self._rounds())

    def _batch(self, samples: int) -> int:
        allowance = self._account().allowance
        count = 2 + samples // 6 if samples else self._learner.first_batch
        return allowance if allowance < 1.4 * count else count

    def _rounds(self) -> Requests[Outcome]:
        learner, ledger, goal, rng = self._learner, self._ledger, self._goal, self._sampler.rng
        residual, tolerance, none = learner.residual, goal.share, ledger.x[:0]
        misses: list[Miss] = []
        crossings: list[Crossing] = []
        settled, narrowest, improved_at = 0, math.inf, 0
        least = 2.5 * (learner.first_batch + sum(map(len, residual.domain.labels.values())))
        while True:
            samples, count, series = residual.count, self._batch(residual.count), None
            if samples >= min(learner.first_batch, samples + count) and (
                runs := runs_of(learner, ledger, misses)
            ):
                series, names = assemble(learner, goal, runs.y.shape[1]), self._sampler.output_names
                each = thresholds(goal.threshold, ledger.y, names)
                aim = Aim(series, runs, each, names, rng, rough=not (settled and samples >= least))
                crossings = aim.crossings
                log.info("%d samples: %s", self._sampler.count, " ".join(map(str, crossings)))
                within = len(runs.tested) > TOO_FEW and all(c.within(tolerance) for c in crossings)
                settled = settled + 1 if within else 0
                if _width(crossings) < narrowest / 1.5:
                    narrowest, improved_at = _width(crossings), samples
                self._note_progress()
            elif samples:
                thresholds(goal.threshold, ledger.y, self._sampler.output_names)
            # One more batch must bear it out, and enough points must have looked elsewhere.
            if settled > (count > 0) and (count <= 0 or samples >= least):
                stop = None
            elif count <= 0:
                stop = Stop.BUDGET if self._account().budget <= 0 else Stop.MEMORY
            elif goal.max_samples is None and samples > max(3 * improved_at, _PATIENCE):
                stop = Stop.STALL
            else:
                if series is not None:
                    x = aim.points(count, tolerance, residual, none)
                elif len(ledger.x) < learner.first_batch:
                    x = unseen(residual, first_points(residual.domain, count, rng))
                else:
                    x = new_points(residual, count, rng, none)
                if len(x):
                    y = (yield Points(x)).values
                    if series is not None:
                        misses.append(Miss.of(series, learner, x, y))
                    while sum(len(miss.x) for miss in misses[1:]) >= _TESTED:
                        del misses[0]
                    learner.take_points(x, y)
                    continue
                stop = Stop.EXHAUSTED
            return (yield from self._conclude(stop, crossings, misses))

    def _conclude(
        self, stop: Stop | None, crossings: list[Crossing], misses: list[Miss]
    ) -> Requests[Outcome]:
        """Random points measure the errors. They stay out of the fit, which the bounds describe."""
        learner, check = self._learner, self._check
        series, validation = yield from check.glance(self._sampler.count)
        truth, found = predictions(series, check.held.x, check.held.y)
        misses = misses or [Miss.of(series, learner, check.held.x, check.held.y)]
        series = finished(series, learner, learner.residual.domain, validation.spread)
        record = Record(
            self._sampler.count, validation.error, stop is None, "", self._history,
            validation.spread, held_out=(truth, found), runs=runs_of(learner, self._ledger, misses),
        )  # fmt: skip
        crossings = [_as_asked(with_record(series, record), crossing) for crossing in crossings]
        record = replace(record, message=of_aim(crossings, self._goal.share, stop, len(truth)))
        return Outcome(series, record, stop is None, len(truth))
