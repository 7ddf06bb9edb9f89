"""Timing, memory and reporting, shared by the benchmarks."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl

import gpusft
from gpusft._backend import backend_of

CROSS = gpusft.HyperbolicCross(10, 33)


class Report:
    """Prints one line for each measurement, and remembers the targets that were missed."""

    def __init__(self, backend: str) -> None:
        self.backend = backend
        self.missed: list[str] = []

    def note(self, name: str, text: str) -> None:
        print(f"  {name:<58} {text}", flush=True)

    def _judge(self, name: str, value: float, relation: str, target: float, met: bool) -> None:
        shown = (f"{v:,.0f}" if 1e3 <= v < 1e7 else f"{v:.3g}" for v in (value, target))
        self.note(
            name, f"{next(shown):>10}  {relation} {next(shown):<9} {'met' if met else 'MISSED'}"
        )
        if not met:
            self.missed.append(name)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._judge(name, value, "<=", target, value <= target)

    def at_least(self, name: str, value: float, target: float) -> None:
        self._judge(name, value, ">=", target, value >= target)


class BlackBox:
    """Hides everything about a function but its values, and counts its samples and seconds."""

    def __init__(self, f: Callable[..., Any]) -> None:
        self._f, self.samples, self.seconds = f, 0, 0.0

    def __call__(self, x: Any) -> Any:
        backend = backend_of(x)
        backend.synchronize()
        start = time.perf_counter()
        values = self._f(x)
        backend.synchronize()
        self.seconds += time.perf_counter() - start
        self.samples += len(x)
        return values


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def median_seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    return float(np.median([timed(work)[1] for _ in range(repeats)]))


def peak_bytes() -> int:
    if sys.platform == "linux":  # ru_maxrss would inherit the parent's peak across exec
        with open("/proc/self/status") as status:
            return next(1024 * int(row.split()[1]) for row in status if row.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _with_peak(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    return work(*args), peak_bytes() / 1e6


def isolated(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Run in a new process. Returns the result, and the whole process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *args).result()


def each_in_parallel(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """For work that is not timed: a process for each core, with one BLAS thread each."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, _one_thread) as pool:
        yield from pool.map(work, items)


def in_parallel(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return list(each_in_parallel(work, items))


def _one_thread() -> None:
    threadpoolctl.threadpool_limits(1)


def compare(truth: gpusft.FourierSeries, result: gpusft.FourierSeries) -> tuple[int, float, float]:
    """The frequencies missed, the largest coefficient error, and the relative ℓ² error."""
    result = result.to_numpy()
    found = gpusft.FrequencyList(result.frequencies) if len(result.frequencies) else None
    missed = (~found.contains(truth.frequencies)).sum() if found else len(truth.frequencies)
    difference = gpusft.FourierSeries(
        np.vstack([truth.frequencies, result.frequencies]),
        np.concatenate([truth.coefficients, -result.coefficients]),
    ).coefficients
    relative = np.linalg.norm(difference) / np.linalg.norm(truth.coefficients)
    return int(missed), float(np.abs(difference).max()), float(relative)
