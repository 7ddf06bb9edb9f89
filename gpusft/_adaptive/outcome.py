"""From the last check of a run to its record."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._regression import Mode
from .._sampling import failed_rows
from .._series import Record, Result
from .._verdicts import Findings, Stop, of_run
from .assemble import assemble, finished, flattened
from .evidence import Miss, runs_of
from .markers import obvious
from .stopping import Progress
from .strategies import Check
from .validation import Validation, beaten_by_mean, on_all_samples, predictions

History = list[tuple[int, float]]
"""The samples and the estimated error after each round."""


class Outcome(NamedTuple):
    series: Result
    record: Record
    met: bool  # whether both kinds of error are within the tolerance, as far as rounding allows
    points: int  # that measured them
    again: np.ndarray = np.empty((0, 0))  # the values at given points that were in doubt


def _findings(
    validation: Validation, points: int, stop: Stop | None, progress: Progress
) -> Findings:
    basis, goal = progress.fit.basis, progress.goal
    return Findings(
        goal.tolerance, progress.account.spent, points, **vars(validation),
        flat=np.zeros(1, bool), stop=stop, noisy=progress.noisy,
        limited=progress.fit.truncation(goal.terms) > progress.estimate,
        bounded=basis.space is not None, periodic=bool(basis.domain.periodic.any()),
        discrete=bool((basis.domain.discrete | basis.domain.fixed).all()),
    )  # fmt: skip


def _record(found: Findings, history: History) -> Record:
    return Record(found.samples, found.error, found.converged, of_run(found), history, found.spread)


def of_check(
    series: Result,
    validation: Validation,
    stop: Stop | None,
    progress: Progress,
    check: Check,
    history: History,
) -> Outcome:
    """The run has converged, or must `stop`. Then its fresh points can only improve the series."""
    learner, goal, held = check.learner, progress.goal, check.held
    residual = learner.residual
    truth, found = predictions(series, held.x, held.y)
    flat = beaten_by_mean(truth, found, series.mean) & (stop is not None)
    if flat.any():
        series = flattened(series, flat, residual, goal.terms)
        validation, found = check.measure(series), predictions(series, held.x, held.y)[1]
    miss = Miss(held.x[~failed_rows(held.y)], truth - found, len(residual.t))
    unfitted = learner.mode is not Mode.LEAST_SQUARES or residual.count == 0
    if stop and unfitted and len(held.x) > residual.count / 100:
        check.release(last=True)
        series = flattened(assemble(learner, goal, truth.shape[1]), flat, residual, goal.terms)
        validation = validation.worst(
            on_all_samples(series, learner, check.ledger.x, check.ledger.y)
        )
    series = finished(series, learner, residual.domain, validation.spread)
    with np.errstate(over="ignore"):
        single = validation.error < 1e-6 and np.array_equal(truth.astype(np.complex64), truth)
    findings = replace(_findings(validation, len(truth), stop, progress), flat=flat, single=single)
    if stop:
        runs = np.real(check.ledger.y[~failed_rows(check.ledger.y)])
        findings = replace(findings, markers=[v for y in runs.T for v in obvious(y)])
    runs = runs_of(learner, check.ledger, [miss])
    record = replace(_record(findings, history), held_out=(truth, found), runs=runs)
    return Outcome(series, record, findings.converged and not stop, findings.points)


def of_census(
    series: Result, validation: Validation, points: int, progress: Progress, history: History
) -> Outcome:
    """All combinations were run, and these `points` among them gave a value."""
    goal, stop = progress.goal, None
    if not validation.meets(goal.tolerance):
        stop = Stop.TERMS if len(series.frequencies) == goal.terms else Stop.EXHAUSTED
    failed = points < progress.fit.basis.domain.combinations
    findings = _findings(validation, points, stop, progress)
    findings = replace(findings, exhaustive=True, failed=failed)
    return Outcome(series, _record(findings, history), not stop, findings.points)
