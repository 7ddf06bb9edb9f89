"""The CPU's compiled kernels, one module for each stage, and when they are worth loading.

Only this file may be imported directly: the stages import Numba, which takes half a second. Each
function here gives the module of that name, or None if NumPy is to do the work. `seconds` is a
fixed estimate of NumPy's time, from sizes alone.
"""

import importlib
from collections import Counter
from functools import cache
from types import ModuleType

from .background import LOCK

LARGE_JOB = 0.02
"""In seconds. Below this, nobody waits for NumPy."""

LOADING = 0.5
"""In seconds, to import Numba, start it, and read a kernel from the disk cache."""

_spent: Counter[str] = Counter()  # microseconds of NumPy's, for each module
_ready: dict[str, ModuleType] = {}  # the modules whose kernels are all in memory


@cache
def load(name: str) -> ModuleType | None:
    """The module, unless Numba is missing, does not fit this NumPy, or is turned off.

    A kernel that is not in the disk cache compiles at its first call.
    """
    with LOCK:
        try:
            numba = importlib.import_module("numba")
        except (ImportError, OSError):
            return None
        return None if numba.config.DISABLE_JIT else importlib.import_module(f"{__name__}.{name}")


def for_job(name: str, seconds: float) -> ModuleType | None:
    """The module, if the job is large. Equal jobs take the same path, and so round alike.

    The price is that the first such job of an installation may wait for the compiler.
    """
    return load(name) if seconds >= LARGE_JOB else None


def for_repeats(name: str, seconds: float, job: float = 0.0) -> ModuleType | None:
    """The module, once it is compiled and has been earned: by a large `job`, or by repeats.

    Repeats earn it when this process has spent as long without it as loading takes. Each third of
    that time pays for one step of loading, so that no short call has to bear them all.

    Nobody waits for the compiler here, so the path depends on earlier calls and on timing. That
    suits only kernels whose results equal NumPy's exactly, or whose last bits decide nothing.
    """
    _spent[name] += round(1e6 * seconds)
    thirds = 3 if job >= LARGE_JOB else 3 * _spent[name] / (1e6 * LOADING)
    if thirds >= 1 and name not in _ready and LOCK.acquire(blocking=False):
        try:
            _load_in_steps(name, thirds)
        finally:
            LOCK.release()
    return _ready.get(name) if thirds >= 3 else None


def load_kernels() -> None:
    """Compile and load them all now, as a process that has run for a while would have them."""
    if (jit := load("jit")) is not None:
        for name in jit.MODULES:
            for kernel in jit.kernels_of(name):
                kernel.sealed()
            for_repeats(name, LOADING)


def _load_in_steps(name: str, steps: float) -> None:
    """A step that has been taken costs nothing the next time."""
    if (module := load(name)) is None or (jit := load("jit")) is None:
        return
    if steps >= 2:
        jit.start_numba()
    if steps >= 3 and jit.read_or_order(name):
        _ready[name] = module
