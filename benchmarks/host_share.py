"""What a call would take on a card of infinite speed, measured on the simulated device.

The call runs with ``backend="cupy"``. Its processor time, less that of `f` and all that passes
inside the simulated driver and libraries, is the host's share. The time with NumPy, also without
`f`, over that share is the *ceiling* on any card's gain. Both are the seconds of one core.
"""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import threadpoolctl

from gpusft._backend import load_kernels
from tests.cuda import simulator
from tests.cuda.simulator import card

REPEATS = 3
"""The median of so many also discounts what the first run compiles."""

clock = time.process_time


def start() -> None:
    """Give this process the simulated device. It must not have imported CuPy."""
    simulator.start()
    import cupy

    # The simulator's own allocator fills new memory with NaN, on the host's clock.
    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
    card.clock = clock
    # Idle threads spin, and their seconds would count as work on either side.
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpoolctl.threadpool_limits(1)
    load_kernels()


def on_both(array: np.ndarray) -> dict[str, Any]:
    """An input as each backend holds it."""
    import cupy

    return {"numpy": array, "cupy": cupy.asarray(array)}


class FreeFunction:
    """An `f` that no figure counts. It computes on the host, in the simulated card's memory."""

    def __init__(self, f: Callable[[np.ndarray], np.ndarray]) -> None:
        self._f = f

    @card.timed
    def __call__(self, x: Any) -> Any:
        if isinstance(x, np.ndarray):
            return self._f(x)
        import cupy

        x = cupy.ascontiguousarray(x)
        values = self._f(simulator.view(x.data.ptr, x.shape, float))
        out = cupy.empty(values.shape, values.dtype)
        simulator.view(out.data.ptr, out.shape, out.dtype)[...] = values
        return out


@dataclass(frozen=True)
class Case:
    """A call on the named backend, and whether its result is the known truth."""

    call: Callable[[str], Any]
    is_right: Callable[[Any], bool]


@dataclass(frozen=True)
class Share:
    """Medians of seconds, and the counts of one run on the simulated device."""

    numpy: float
    host: float
    wrong: int
    """The runs, on either backend, whose answer was wrong."""
    operations: int
    waits: int
    downloaded: int
    """Bytes, beyond those of the result's terms."""
    rounds: int
    """Of a search, and 1 for any other call."""

    @property
    def ceiling(self) -> float:
        return self.numpy / self.host


class _Rounds(logging.Handler):
    """`approximate` logs a line for each of its rounds."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def _run(case: Case, backend: str) -> tuple[Any, float]:
    card.clear()
    begun = clock()
    result = case.call(backend)
    return result, clock() - begun - card.seconds


def _beyond(result: Any) -> int:
    """The bytes to the host, less those of the result's frequencies and coefficients."""
    arrays = (getattr(result, name, np.empty(0)) for name in ("frequencies", "coefficients"))
    return max(card.downloaded - sum(array.nbytes for array in arrays), 0)


def measure(case: Case) -> Share:
    """The backends take turns, so that a change in the machine's load meets both."""
    seconds: dict[str, list[float]] = {"numpy": [], "cupy": []}
    log, logged, wrong = logging.getLogger("gpusft"), _Rounds(), 0
    log.setLevel(logging.INFO)
    log.addHandler(logged)
    for backend in [*seconds] * REPEATS:
        logged.count = 0
        result, spent = _run(case, backend)
        seconds[backend].append(spent)
        rounds = logged.count or card.kernels["stride_indices"] or 1  # an array's has one launch
        counts = card.operations, card.waits, _beyond(result), rounds
        wrong += not case.is_right(result)
    log.removeHandler(logged)
    return Share(*(float(np.median(each)) for each in seconds.values()), wrong, *counts)
