"""Timing each call at growing sizes, for as long as its share of the time and the memory allow."""

import math
import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..._backend import Backend, available_memory
from .workloads import Contender, Size

_MOST_RUNS = 7

_UNKNOWN_MEMORY = 2**33
"""The bytes that a host is taken to have if its system does not tell."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The median of the `runs`, which follow one to warm up."""
    runs: int
    error: float
    """The largest of any run."""


@dataclass
class Row:
    """`timings` and `failures` are by "cpu", "gpu", "cpu_fft" and "gpu_fft"."""

    call: str
    size: str
    timings: dict[str, Timing] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    skipped: str | None = None
    """Why the size was not run, or not to the end."""


class _WrongAnswerError(Exception):
    pass


def _time(contender: Contender, backend: Backend, allowed: float) -> tuple[Timing, float]:
    """Also the least that this could have taken: the upload, the checks and two warm runs."""
    begun, seconds, worst = time.perf_counter(), list[float](), 0.0
    with backend.current():
        call = contender.bind(backend)
        while len(seconds) < 2 or (
            len(seconds) <= _MOST_RUNS and time.perf_counter() + seconds[-1] < begun + allowed
        ):
            backend.synchronize()
            start = time.perf_counter()
            result = call()
            backend.synchronize()
            seconds.append(time.perf_counter() - start)
            if not (error := contender.error(result)) <= contender.tolerance:
                raise _WrongAnswerError(f"error {error:.1e}, above {contender.tolerance:.0e}")
            worst = max(worst, error)
            del result
    median, beside = statistics.median(seconds[1:]), time.perf_counter() - begun - sum(seconds)
    return Timing(median, len(seconds) - 1, worst), 2 * (median + beside / len(seconds))


def _measure(row: Row, size: Size, backends: list[Backend], allowed: float) -> float:
    """Fill in the `row`, and return the least seconds that this could have taken."""
    begun = time.perf_counter()
    ours, dense = size.make()
    least = time.perf_counter() - begun
    contenders = {"": ours, "_fft": dense} if dense else {"": ours}
    for suffix, contender in contenders.items():
        for backend in backends:
            name = ("cpu" if backend.name == "numpy" else "gpu") + suffix
            try:
                share = allowed / (len(contenders) * len(backends))
                row.timings[name], spent = _time(contender, backend, share)
                least += spent
            except _WrongAnswerError as problem:
                row.failures[name] = f"wrong answer: {problem}"
            except MemoryError:
                row.skipped = f"{name} ran out of memory"
            except Exception as problem:  # a report is most useful if it goes on
                row.failures[name] = " ".join(repr(problem).split())
            backend.free_idle()
    return least


def _fits(size: Size, backends: list[Backend]) -> bool:
    """A card's `max_memory` is half of what it had free."""
    host = _UNKNOWN_MEMORY if math.isinf(known := available_memory()) else known
    cards = [backend.max_memory for backend in backends if backend.name != "numpy"]
    return size.memory <= min([host * 3 / 4, *cards])


def climb(
    workloads: dict[str, list[Size]], backends: list[Backend], seconds: float
) -> Iterator[Row]:
    """A row for each size. The first of each call runs however few the `seconds` are."""
    end = time.perf_counter() + seconds
    for done, (call, sizes) in enumerate(workloads.items()):
        now, least, reason = time.perf_counter(), 0.0, None
        until = now + (end - now) / (len(workloads) - done)
        for step, size in enumerate(sizes):
            left = until - time.perf_counter()
            if reason is None and not _fits(size, backends):
                reason = "too little memory"
            elif reason is None and step and least * size.growth > left:
                reason = "too little time"
            row = Row(call, size.title, skipped=reason)
            if reason is None:
                print(f"{call}: {size.title}", file=sys.stderr, flush=True)
                try:  # further runs of a small size must leave the time for the larger ones
                    least = _measure(row, size, backends, left / 4 ** (len(sizes) - 1 - step))
                except MemoryError:
                    row.skipped = "the host ran out of memory"
                if row.failures or row.skipped:
                    reason = "a smaller size failed" if row.failures else "too little memory"
            yield row
