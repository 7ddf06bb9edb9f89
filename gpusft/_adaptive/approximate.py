"""`approximate`."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from .._arguments import integer, real
from .._arrays import Device, UserArray
from .._backend import BackendChoice
from .._errors import warn_not_converged
from .._inputs import Domain, DomainLike, Inputs, InputsLike, PeriodicLike, TableLike
from .._random import Seed
from .._sampling import Failures, Run, Sampler, Samples
from .._series import Result, with_record
from .._spaces import FrequencySet, fingerprint
from .aim import read_threshold
from .aimed import AimedLoop
from .arguments import given_names, read_form, read_runs, read_variables
from .goal import Goal
from .loop import Loop
from .outcome import Outcome
from .outliers import agree, screened
from .room import require_room


def approximate(
    f: Callable[..., UserArray | Mapping[str, UserArray]],
    space: FrequencySet | None = None,
    *,
    inputs: InputsLike | Inputs | None = None,
    data: Sequence[TableLike] | None = None,
    failures: Literal["raise", "skip"] = "raise",
    form: Literal["auto", "series"] = "auto",
    threshold: float | Sequence[float | None] | Mapping[str, float] | None = None,
    terms: int | None = None,
    rtol: float | None = None,
    max_samples: int | None = None,
    domain: DomainLike | None = None,
    periodic: PeriodicLike | None = None,
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
    vectorized: bool = True,
    max_memory: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Approximate a function of d variables by a short series, or a better form, from few samples.

    It finds out by itself whether `f` is sparse or merely smooth, exact or noisy. It stops when
    `rtol` is met on fresh points, when `max_samples` is spent or, with no budget given, when more
    samples no longer pay. For an expensive function, always give `max_samples`.

    Agreement on n fresh points cannot exclude a feature on about 3/n of the inputs, and the message
    states that share. So with `inputs` and `max_samples` but no `rtol`, a run does not converge
    before it has spent its budget or 500 samples. The logger "gpusft" tells each round's decision.

    Parameters
    ----------
    f : callable
        Maps ``(n, d)`` float64 points on the backend to ``(n,)`` values, or to ``(n, m)`` for m
        outputs that then share their samples and frequencies. A dict or a DataFrame names them.
    space : FrequencySet, optional
        A bound on the frequencies, and on the degrees of variables that are not periodic. It may
        have any size. By default there is none, and d comes from `inputs` or `domain`.
    inputs : list, mapping or Inputs, optional
        For each variable a SciPy distribution, a pair ``(low, high)`` for a uniform one, a fixed
        number, or labels, of which `f` gets the position. A mapping also gives the names, and
        `Inputs` their dependence. Errors and all statistics follow them.
    data : tuple (x, y), optional
        Runs that exist already: ``(n, d)`` points, and their ``(n,)`` or ``(n, m)`` values, as
        arrays or DataFrames. They count neither in `max_samples` nor in the result's ``samples``.
        Rows with a marker such as -9999 are left out, and those with a wild output are run again.
    failures : {"raise", "skip"}, default "raise"
        What happens where `f` gives NaN or infinity. "skip" leaves the point out of the fit and
        lists it in the result's ``failed``; it still counts as a sample.
    form : {"auto", "series"}, default "auto"
        "auto" also tries logarithms, turned coordinates and Gaussian processes, and returns the
        blend that predicts best. The result is a plain series if that ties, and always with
        "series", `space`, `terms`, `domain`, a periodic input or complex values.
    threshold : float, sequence or mapping, optional
        Aims the runs at where `f` crosses it, and stops when the probability of that is settled.
        For several outputs, give a list with None for those that have none, or a mapping by name.
    terms : int, optional
        The most terms to return. By default there is no limit.
    rtol : float, optional
        The relative L² error to reach, and also each output's error over its standard deviation.
        By default it is 1e-8, and missing it gives no warning. With a `threshold` it is how near
        the probability's bounds must be to its value, by default 0.05.
    max_samples : int, optional
        The most points to hand to `f`, those that measure the error included.
    domain : array_like of shape (d, 2), optional
        In place of `inputs`, the ``(low, high)`` of each variable. By default it is the unit cube.
    periodic : bool, or sequence of d bools or of names, optional
        Whether `f` is periodic in each variable. With `inputs` it is in none by default, and only
        a ``(low, high)`` can be periodic. Without `inputs` it is in all by default, and any others
        get Chebyshev polynomials.
    backend : {"numpy", "cupy", "auto"} or array API namespace, default "numpy"
        The library of the points and of the result. "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed of all random choices. By default each call draws a new one.
    vectorized : bool, default True
        If False, `f` takes one point of shape ``(d,)`` and returns its value.
    max_memory : int, optional
        Bytes of working memory. The default is 256 MiB on the CPU, and half of what a GPU has free.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook after 2 s.
    executor : concurrent.futures.Executor, optional
        Runs `f` on its workers. Without one, `f` is called from the calling thread.
    checkpoint : str or os.PathLike, optional
        A file that keeps every finished sample, and from which the same call resumes.
        A call with another `terms`, `rtol` or `max_samples` goes on from it too.

    Returns
    -------
    Result
        The series, with the samples that it took, its measured errors, and why the run stopped.

    Raises
    ------
    SampleError
        If `f` returns the wrong shape, NaN or infinity. With ``failures="skip"`` the last two
        raise only if most runs fail.

    Warns
    -----
    NotConvergedWarning
        If a given `rtol` is missed, by ``error`` or by an output's ``spread_error``. The result's
        ``converged`` speaks of ``error`` alone.
    UserWarning
        If failed points were skipped, or rows of `data` were not trusted.

    See Also
    --------
    fit : The same fit, to runs that exist already.
    suggest : The same choice of points, for a model that you run yourself.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusft import HyperbolicCross
    >>> def f(x):
    ...     return 3 + np.cos(2 * np.pi * (5 * x[:, 0] - 2 * x[:, 7]))
    >>> result = approximate(f, HyperbolicCross(10, 33), rng=0)
    >>> len(result.coefficients), round(float(result.mean), 9), result.converged
    (3, 3.0, True)
    """
    budget = None if max_samples is None else integer("max_samples", max_samples, 1)
    goal = Goal(
        terms=None if terms is None else integer("terms", terms, 1),
        rtol=None if rtol is None else real("rtol", rtol, 0),
        max_samples=budget,
        # 500 random points meet a feature on 1 % of the inputs in 99 runs of 100.
        min_samples=min(budget, 500) if budget and rtol is None and inputs is not None else 0,
    )
    variables = read_variables(space, inputs, domain, periodic)
    goal = replace(goal, form=read_form(form, variables, space, terms))
    if threshold is not None:
        goal = replace(goal, threshold=read_threshold(threshold, variables), min_samples=0)
    run = Run(
        backend=backend, device=device, rng=rng, vectorized=vectorized, max_memory=max_memory,
        progress=progress, executor=executor, checkpoint=checkpoint,
    )  # fmt: skip
    outcome = search(f, space, variables, goal, run, data, failures)
    result = outcome.series
    if rtol is not None and not outcome.met:
        warn_not_converged(result.error, result.message)
    return result


def search(
    f: Callable[..., object],
    space: FrequencySet | None,
    variables: Domain,
    goal: Goal,
    run: Run,
    data: object = None,
    failures: str = "raise",
) -> Outcome:
    """`approximate` for checked arguments, and without its warning."""
    require_room(run.backend, goal, variables.dim)
    given, paid = Failures(failures, variables.dim), Failures(failures, variables.dim)
    x, y = read_runs(data, variables, given)
    doubts = screened(variables.one_hot(x), y)
    problem = {"method": "approximate", "space": None if space is None else fingerprint(space)}
    with Sampler(
        f, variables, run, problem, many_outputs=True, space=space, failures=paid
    ) as sampler:
        y = sampler.expect_outputs(y, given_names(data, y))
        trusted = x[~doubts.wild], np.where(doubts.marked[:, None], np.nan, y)[~doubts.wild]
        if goal.max_samples is not None:
            sampler.expect(goal.max_samples)

        def loop(goal: Goal, earlier: Samples) -> Outcome:
            kind = Loop if goal.threshold is None else AimedLoop
            return kind(sampler, space, goal, trusted, x[doubts.wild]).run(earlier)

        # Another budget changes the course of a run, but one that has converged stays so.
        outcome, last = None, Goal.restored(sampler.last_goal)
        if sampler.last_goal not in ({}, goal.stored()) and goal.is_met_by(last):
            outcome = sampler.replay(partial(loop, last))
        if not (outcome and outcome.met and sampler.count <= (goal.max_samples or math.inf)):
            outcome = sampler.resume(goal.stored(), partial(loop, goal), goal.max_samples)
    given.points = np.concatenate([given.points, paid.points])
    message = outcome.record.message + given.conclude(len(x) + outcome.record.samples, stacklevel=4)
    confirmed = np.zeros(len(x), bool)
    confirmed[doubts.wild] = agree(y[doubts.wild], outcome.again, trusted[1])
    doubts = doubts.cleared(confirmed)
    message += doubts.told(y, stacklevel=4)
    outliers = np.flatnonzero(doubts.rows)
    record = replace(outcome.record, message=message, failed=given.points, outliers=outliers)
    record = replace(record, output_names=sampler.output_names)
    return outcome._replace(series=with_record(outcome.series, record), record=record)
