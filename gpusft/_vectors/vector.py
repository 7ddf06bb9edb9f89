"""The transform of a vector or an array: sparse where that pays, and else dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import UserArray
from .._inputs import Stored
from .._random import random_generator
from .._sampling import Run
from .._series import Result
from .._univariate import Context, DenseFFT, Measurement, SparseTransform, report
from .._verdicts import Cause, Note
from .check import SHORT, EntryCheck
from .dense import DenseSpectrum
from .goal import Goal
from .leakage import between_bins
from .parts import dense_cost, passes_needed
from .reader import Reader
from .search import Search, expected_reads
from .terms import largest, leading_of_array

# Costs are in entries of a round.
_DEAREST = 2**30
"""The dense FFT is no way out beyond this cost: about half a minute."""

_STAKE = 1 / 2
"""The share of the dense FFT's cost that the search may spend before it gives way."""

_BUDGET = 2**25
"""The entries that the search may read where it cannot give way."""

_SEARCH_ERROR = 1e-13
"""The relative error that the search adds to exact values."""


def _causes(reader: Reader) -> list[Cause]:
    rounding = [Cause.WHOLE_NUMBERS] * reader.stored.whole_numbers
    leakage = Cause.BETWEEN_BINS_OF_ARRAY if reader.group.has_several_axes else Cause.BETWEEN_BINS
    return [Cause.NOISE, *rounding, leakage, Cause.PULSE]


def _result(
    reader: Reader,
    goal: Goal,
    terms: tuple[np.ndarray, np.ndarray],
    most_terms: int | None,
    context: Context,
    measure: Callable[[np.ndarray, np.ndarray], Measurement],
) -> Result:
    k, c = leading_of_array(*terms, reader.group, most_terms, reader.real)
    leaking = between_bins(k[:, 0], c) if k.shape[1] == 1 else None
    return report(
        reader.backend, k, c, replace(context, of_array=goal.of_array, leaking=leaking),
        real=reader.real, precision=reader.precision, measure=measure, place=reader.in_users_axes,
    )  # fmt: skip


def _dense(reader: Reader, goal: Goal, passes: int, progress: bool | None = False) -> Result:
    spectrum, causes, note = DenseSpectrum(reader, goal, passes, progress), _causes(reader), None
    if goal.sparsity is None:
        note = Note.NEEDS_MEMORY if goal.rtol else Note.NEEDS_RTOL
    elif 2 * goal.sparsity < reader.bandwidth:
        causes = [Cause.TERMS, *causes]
    terms, context = (spectrum.k, spectrum.c), Context(causes, 0.0, goal.rtol, note)
    return _result(reader, goal, terms, spectrum.most_terms, context, spectrum.measure)


def _sparse(
    reader: Reader, goal: Goal, search: Search, finished: bool, check: EntryCheck
) -> Result:
    causes, note = _causes(reader), None if finished else Note.ENDED_EARLY
    if search.is_full:
        causes = [Cause.TERMS, *causes]
    context = Context(causes, _SEARCH_ERROR, goal.rtol, note, search.unseen)
    return _result(reader, goal, search.terms(), goal.most_terms, context, check.measure)


def _default(
    reader: Reader, goal: Goal, rng: np.random.Generator, progress: bool | None = False
) -> Result:
    passes = passes_needed(reader)
    if passes not in (None, 1) and dense_cost(reader, passes) > _DEAREST:
        passes = None
    budget: float = _BUDGET
    if passes is not None:
        budget = _STAKE * dense_cost(reader, passes) / reader.stored.read_cost
        # A short vector is checked at all entries by one sum. For an array the FFT is that sum.
        short = reader.group.has_several_axes and reader.bandwidth <= SHORT
        if short or expected_reads(goal.sparsity) > budget:
            return _dense(reader, goal, passes, progress)

    search = Search(reader, goal, rng)
    while (finished := search.run(budget)) or passes is None:
        check = EntryCheck(reader, rng, search.least_error)
        result = _sparse(reader, goal, search, finished, check)
        if result.converged or not finished:
            return result
        if search.resume(missed := search.surprise(check), budget):
            continue
        # The check may see what no round did, such as a pulse. Then the dense FFT has terms to
        # offer if there are none so far, if rtol asks for as many as it takes, or in an array,
        # whose dead column is a row of terms.
        enough = len(search) and (goal.rtol is None or goal.sparsity) and missed is None
        if passes is None or enough:
            return result
        break
    return _dense(reader, goal, passes, progress)


def _in_memory_order(a: UserArray) -> tuple[UserArray, tuple[int, ...] | None]:
    """An array of NumPy or CuPy with its axes sorted by their strides, and which those are."""
    strides = getattr(a, "strides", None)
    if not (isinstance(strides, tuple) and hasattr(a, "flags") and a.size):
        return a, None
    axes = tuple(sorted(range(len(strides)), key=lambda axis: -abs(strides[axis])))
    return a.transpose(axes), axes


def of_array(a: UserArray, sparsity: int | None, rtol: float | None, run: Run) -> Result:
    backend, (a, axes) = run.backend, _in_memory_order(a)
    with backend.activate():
        stored = Stored(a, backend.host_memory, "an array of numbers")
        if not stored.shape or not stored.size:
            raise ValueError(
                f"a must have at least one axis and one entry, got shape {stored.shape}"
            )
        reader = Reader(backend, stored, axes or tuple(range(len(stored.shape))))
        goal = Goal(sparsity and min(sparsity, stored.size), rtol, stored.precision, of_array=True)
        return _default(reader, goal, random_generator(run.seed), run.progress)


def of_vector(
    a: UserArray, sparsity: int | None, rtol: float | None, bandwidth: object,
    sft: SparseTransform | None, run: Run,
) -> Result:  # fmt: skip
    backend, rng = run.backend, random_generator(run.seed)
    with backend.activate():
        stored = Stored(a, backend.host_memory, "a vector of numbers or a function")
        if len(stored.shape) != 1 or not stored.size:
            remedy = ". sparse_fftn takes an array of any shape" * (len(stored.shape) > 1)
            raise ValueError(
                f"a must be a vector with at least one entry, got shape {stored.shape}{remedy}"
            )
        reader = Reader(backend, stored)
        length = reader.bandwidth
        if bandwidth not in (None, length):
            raise ValueError(f"bandwidth of a vector is its length, {length}, got {bandwidth}")
        goal = Goal(sparsity and min(sparsity, length), rtol, reader.precision)
        if sft is None:
            return _default(reader, goal, rng)
        if not sft.discrete:
            raise ValueError(
                f"sft={sft!r} needs values between the entries of a. Use DiscreteSFT()."
            )
        passes = passes_needed(reader)
        if type(sft) is DenseFFT and passes is not None:
            return _dense(reader, goal, passes)
        if goal.sparsity is None:  # which `sparse_fft` allows only for DenseFFT
            raise ValueError(
                f"DenseFFT needs {backend.line_bytes(length):,} bytes for this vector, but "
                f"max_memory is {backend.max_memory:,}. Raise it, or leave out sft."
            )
        terms = largest(sft, reader, goal.sparsity, rng)
        measure = EntryCheck(reader, rng).measure
        context = Context.of(sft, goal.sparsity, length, length, _causes(reader), rtol)
        return _result(reader, goal, terms, goal.most_terms, context, measure)
