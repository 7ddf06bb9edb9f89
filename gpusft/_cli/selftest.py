"""``gpusft selftest``: a backend against NumPy, in a form to paste into a bug report."""

import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from .. import __version__, problems
from .._adaptive import approximate
from .._arrays import Array, Device, Namespace
from .._backend import Backend, CudaBackend, select_backend
from .._paper import phase_encoding, two_dim_dft
from .._series import Result
from .._spaces import HyperbolicCross
from .._sparse_fft import find_tones, sparse_fft, sparse_fftn
from .._univariate import DiscreteSFT, NonequispacedSFT
from . import cases
from .round_cases import of_round
from .search_cases import of_hashing, peel
from .tone_cases import descent, judging, of_rows

T = TypeVar("T")

LINES = 11
SPARSITY = 20

Outcome = tuple[list[np.ndarray], float]
"""Arrays to compare, and the seconds that they took."""


def _timed(backend: Backend, bind: Callable[[], Callable[[], T]]) -> tuple[T, float]:
    """The result and the median seconds of three calls, which discounts compiling in the first."""
    seconds = []
    for _ in range(3):
        call = bind()
        backend.synchronize()
        start = time.perf_counter()
        result = call()
        backend.synchronize()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def _operation(case: cases.Case, backend: Backend) -> Outcome:
    with backend.activate():
        result, seconds = _timed(backend, partial(case.bind, backend))
        return case.outputs(result), seconds


def _algorithm(solve: Callable[..., Result], backend: Backend) -> Outcome:
    call = partial(solve, rng=0, backend=backend.xp, device=backend.device, progress=False)
    result, seconds = _timed(backend, lambda: call)
    result = result.to_numpy()
    order = np.lexsort(result.frequencies.T)
    return [result.frequencies[order], result.coefficients[order]], seconds


def _tones(backend: Backend) -> Outcome:
    f = np.linspace(0.05, 0.2, LINES)[:, None] * np.arange(1024)
    rows = 1 + np.cos(2 * np.pi * f) + np.sin(4 * np.pi * f) / 100
    call = partial(find_tones, rows, backend=backend.xp, device=backend.device, progress=False)
    tones, seconds = _timed(backend, lambda: call)
    tones = tones.to_numpy()
    return [tones.frequencies, tones.amplitudes], seconds


def _checks(algorithms: bool) -> Iterator[tuple[str, Callable[[Backend], Outcome]]]:
    shapes = ((2**26,), (2**15,)), ((256,) * 3, (256, 16)), ((2**17,), (2**14,))
    rounds = [case for sides, sizes in shapes for case in of_round(sides, sizes, 100 * LINES)]
    tones = [*of_rows(2 * LINES, 1, 4096, 5, True), descent(2 * LINES, 1, 1024, 5, True)]
    tones.append(judging(2 * LINES, 1024, 5, True))
    search = of_hashing(1000, 8 * LINES, "W" * 10) + of_hashing(300, LINES, "WCCW", 2, real=True)
    search.append(peel(300 * LINES, "W" * 10, HyperbolicCross(10, 33)))
    search.append(peel(20 * LINES, "WCW", HyperbolicCross(3, 129), 2, True, 160, 3))
    for case in cases.typical(LINES) + search + rounds + tones:
        yield str(case), partial(_operation, case)
    if not algorithms:  # on NumPy they would only be compared with themselves
        return
    space = HyperbolicCross(4, 16)
    series = problems.random_polynomial(space, SPARSITY, rng=0)
    vector = np.fft.ifft(np.pad(series.coefficients, (5, 2**16 - 5 - SPARSITY)))
    i, j = np.ogrid[:2048, :2048]
    image = np.cos(2 * np.pi * ((5 * i - 700 * j) % 2048) / 2048)

    def f(x: Array) -> Array:  # hides on_lattices, so that points are made
        return series(x)

    def of_image(backend: Namespace, device: Device, rng: int, progress: bool) -> Result:
        placed = backend.asarray(image, device=device)  # or the search would stay on the host
        return sparse_fftn(placed, backend=backend, device=device, rng=rng, progress=progress)

    solvers: dict[str, Callable[..., Result]] = {
        "phase_encoding": partial(phase_encoding, f, space, SPARSITY, sft=NonequispacedSFT()),
        "two_dim_dft": partial(two_dim_dft, series, space, SPARSITY, sft=NonequispacedSFT()),
        "sparse_fft": partial(sparse_fft, vector, SPARSITY, sft=DiscreteSFT(r=3)),
        "sparse_fftn": of_image,
        "approximate": partial(approximate, f, space),
    }
    for name, solve in solvers.items():
        yield name, partial(_algorithm, solve)
    yield "find_tones", _tones


def run(name: str, device: int | None) -> bool:
    """Return whether everything agreed. With NumPy, the tuned path meets the portable one."""
    backend = select_backend(name, device)
    on_gpu = isinstance(backend, CudaBackend)
    reference = select_backend("numpy") if on_gpu else Backend(np, "cpu")
    print(f"gpusft {__version__}, Python {platform.python_version()}, NumPy {np.__version__}")
    print(platform.platform())
    print(
        backend.describe() if isinstance(backend, CudaBackend) else "No GPU: testing the CPU path"
    )
    print(f"\n| {'check':<38} | difference | speed-up | result |")
    print(f"|{'-' * 40}|-----------:|---------:|--------|")
    failures = 0
    for title, check in _checks(on_gpu):
        expected, slow = check(reference)
        try:
            found, fast = check(backend)
            error = cases.difference(expected, found)
            verdict = "ok" if error <= cases.TOLERANCE else "FAILED"
        except Exception as problem:  # a report is most useful if it goes on
            error, fast, verdict = np.nan, np.nan, f"FAILED: {' '.join(repr(problem).split())}"
        failures += verdict != "ok"
        print(f"| {title:<38} | {error:10.1e} | {slow / fast:8.2f} | {verdict:<6} |", flush=True)
    print(f"\n{failures} checks FAILED." if failures else "\nAll checks passed.")
    return failures == 0
