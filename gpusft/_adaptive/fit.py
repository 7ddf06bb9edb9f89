"""`fit`."""

import warnings
from dataclasses import replace
from typing import Literal

import numpy as np

from .._arguments import integer
from .._arrays import Device
from .._backend import BackendChoice
from .._errors import AssumptionWarning
from .._inputs import (
    Domain,
    Inputs,
    InputsLike,
    PeriodicLike,
    TableLike,
    column_names,
    default_inputs,
    domain_of,
)
from .._progress import progress_bar
from .._random import Seed
from .._sampling import Failures, Run
from .._series import Result, with_record
from .._spaces import FrequencySet
from .._verdicts import GUESSED_INPUTS
from .arguments import check_space, given_names, read_form, read_runs
from .goal import Goal
from .plausibility import violated_assumptions
from .table import Table, TableFit


def _variables(
    x: TableLike, inputs: InputsLike | Inputs | None, periodic: PeriodicLike | None
) -> Domain:
    """Those of `inputs`, or else the default ones. A DataFrame names them."""
    names = column_names(x)
    if inputs is None:
        inputs = default_inputs(x)
    if names and isinstance(inputs, list) and len(inputs) == len(names) == len(set(names)):
        inputs = dict(zip(names, inputs, strict=True))
    return domain_of(inputs, periodic)


def _refuse_outputs(x: np.ndarray, y: np.ndarray, domain: Domain) -> None:
    """A whole table as `x` has the output among its columns, which would explain it perfectly."""
    for name, column, fixed in zip(domain.names or (), x.T, domain.fixed, strict=False):
        if not fixed and (y == column[:, None]).all(axis=0).any():
            raise ValueError(
                f"column {name!r} of x is the output itself. Drop it from x, or name the input "
                "columns in inputs."
            )


def fit(
    x: TableLike,
    y: TableLike,
    space: FrequencySet | None = None,
    *,
    inputs: InputsLike | Inputs | None = None,
    periodic: PeriodicLike | None = None,
    form: Literal["auto", "series"] = "auto",
    terms: int | None = None,
    failures: Literal["raise", "skip"] = "raise",
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
    max_memory: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Fit a surrogate to runs that exist already.

    The error is measured on rows that neither the coefficients nor their prior have seen. The
    result then uses all rows, so it is usually a little better than its error says.

    Rows with a wild output, or with a marker for failed runs such as -9999, are left out. A warning
    names them, and the result's ``outliers`` lists them.

    Parameters
    ----------
    x : array_like or DataFrame of shape (n, d)
        A row for each run. If `inputs` has names, a DataFrame's columns are matched to them and
        any others are ignored. Otherwise its columns give the names. Text is taken as labels.
    y : array_like or DataFrame of shape (n,) or (n, m)
        The outputs of the runs, in the same order. Any names become the result's ``output_names``.
    space : FrequencySet, optional
        A bound on the degrees and frequencies. By default there is none.
    inputs : list, mapping or Inputs, optional
        For each variable a SciPy distribution, a pair ``(low, high)``, a fixed number or labels. A
        mapping also gives the names. By default each is uniform over the range of its column, and
        all are independent. `Inputs.from_table` follows the rows instead.
    periodic : bool, or sequence of d bools or of names, optional
        The (low, high) inputs in which the model is periodic. By default there are none.
    form : {"auto", "series"}, default "auto"
        "auto" also tries logarithms, turned coordinates and Gaussian processes, and returns the
        blend that predicts best. The result is a plain series if that ties, and always with
        "series", `space`, `terms`, a periodic input or complex values.
    terms : int, optional
        The most terms to return. By default there is no limit.
    failures : {"raise", "skip"}, default "raise"
        What happens to a row with NaN or infinity in `y`. "skip" leaves it out of the fit.
    backend : {"numpy", "cupy", "auto"} or array API namespace, default "numpy"
        The library of the result, and of the fit's large products.
        "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed that chooses the rows that measure the error.
    max_memory : int, optional
        Bytes of working memory. The default is 256 MiB on the CPU, and half of what a GPU has free.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook after 2 s.

    Returns
    -------
    Result
        The series with its measured errors. Its ``samples`` is the number of rows. Judge it by
        ``spread_error``: ``converged`` is true only for an error below 1e-8.

    Raises
    ------
    ValueError
        If `x` has NaN, an unknown label or a value outside its input's support, or the lengths
        differ. Without `inputs`, also if a DataFrame `x` holds the output as a column.
    SampleError
        If `y` is not finite somewhere; with ``failures="skip"``, in most rows.

    Warns
    -----
    UserWarning
        If rows were skipped or not trusted, plainly do not follow `inputs`, or have strongly
        dependent columns.

    Examples
    --------
    >>> x = np.random.default_rng(0).random((40, 3))
    >>> result = fit(x, x[:, 0] + x[:, 1] * x[:, 2], inputs=[(0, 1)] * 3, rng=0)
    >>> round(float(result.mean), 6)
    0.75
    """
    goal = Goal(None if terms is None else integer("terms", terms, 1))
    run = Run(backend=backend, device=device, rng=rng, max_memory=max_memory, progress=progress)
    domain = _variables(x, inputs, periodic)
    check_space(space, domain)
    goal = replace(goal, form=read_form(form, domain, space, terms))
    skipped = Failures(failures, domain.dim)
    x, y = read_runs(data := (x, y), domain, skipped)
    if (rows := len(x)) == 0:
        raise ValueError("x must have at least one row, got none")
    if inputs is None:
        _refuse_outputs(x, y, domain)
    notes = skipped.conclude(rows)
    for sentence in (violated := violated_assumptions(x, domain)):
        warnings.warn(sentence, AssumptionWarning, stacklevel=2)
        notes += f" {sentence}"

    bar = progress_bar(run.progress, "rows", total=rows, unit_scale=True)
    with run.backend.activate(), bar:
        table = Table(x, y, domain, guessed=inputs is None, even=not violated)
        series, record = (job := TableFit(table, space, goal, run, bar.update)).run()
    message = record.message + job.doubts.told(y, stacklevel=3) + notes
    message += GUESSED_INPUTS * (inputs is None)
    record = replace(record, message=message, failed=skipped.points)
    return with_record(series, replace(record, output_names=given_names(data, y)))
