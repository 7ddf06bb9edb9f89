"""The calls that are timed, each on seeded problems of growing size whose answers are known."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ... import problems
from ..._adaptive import approximate, fit
from ..._arrays import UserArray
from ..._backend import Backend, processor, to_host
from ..._paper import phase_encoding, two_dim_dft
from ..._random import random_generator
from ..._series import FourierSeries, Result
from ..._spaces import Cube, HyperbolicCross
from ..._sparse_fft import find_tones, sparse_fft, sparse_fftn
from ..._tones import Tones
from ..._univariate import NonequispacedSFT

_EXACT = 1e-7
_ROW = 4096


class Contender(NamedTuple):
    """`bind` puts the input on a backend, and returns the call to time there."""

    bind: Callable[[Backend], Callable[[], Any]]
    error: Callable[[Any], float]
    """Of what that call returns, against the truth."""
    tolerance: float = _EXACT


class Problem(NamedTuple):
    ours: Contender
    dense: Contender | None = None
    """The FFT of all entries, where that is the rival."""


class Size(NamedTuple):
    title: str
    make: Callable[[], Problem]
    growth: float
    """About the most by which it takes longer than the size before."""
    memory: int = 0
    """The bytes that it needs beside gpusft's working memory, on the host and on a card."""


def _on(backend: Backend) -> dict[str, Any]:
    return {"backend": backend.name, "device": backend.device, "rng": 0, "progress": False}


def _distance(truth: FourierSeries, found: FourierSeries) -> float:
    """The relative ℓ² error of the coefficients."""
    found = found.to_numpy()
    k = np.vstack([truth.frequencies, found.frequencies])
    difference = FourierSeries(k, np.concatenate([truth.coefficients, -found.coefficients]))
    return float(np.linalg.norm(difference.coefficients) / np.linalg.norm(truth.coefficients))


def _search(terms: int) -> Problem:
    """f is a series, which answers a whole lattice by one FFT and so takes little of the time."""
    f = problems.random_polynomial(space := HyperbolicCross(10, 33), terms, rng=0)
    return Problem(
        Contender(lambda b: partial(approximate, f, space, **_on(b)), partial(_distance, f))
    )


def _paper(algorithm: Callable[..., Result], dim: int, terms: int) -> Problem:
    f = problems.random_polynomial(space := HyperbolicCross(dim, 33), terms, rng=0)
    given = {"lattice": problems.paper_lattice(dim), "sft": NonequispacedSFT(0.3)}
    solve = partial(algorithm, f, space, terms, **given)
    return Problem(Contender(lambda b: partial(solve, **_on(b)), partial(_distance, f)))


def _array(transform: Callable[..., Result], shape: tuple[int, ...], terms: int) -> Problem:
    truth = problems.random_polynomial(Cube(len(shape), shape[0]), terms, rng=0)
    a, places, c = np.zeros(shape, complex), tuple(truth.frequencies.T), truth.coefficients
    a[places] = c
    a = scipy.fft.ifftn(a, norm="forward", overwrite_x=True, workers=processor()[1])

    def dense(backend: Backend) -> Callable[[], UserArray]:
        if backend.name == "numpy":
            return partial(scipy.fft.fftn, a, workers=processor()[1])
        library: Any = backend.xp
        return partial(library.fft.fftn, backend.asarray(a))

    def dense_error(spectrum: UserArray) -> float:
        return float(np.linalg.norm(to_host(spectrum[places]) / a.size - c) / np.linalg.norm(c))

    def ours(backend: Backend) -> Callable[[], Result]:
        there = a if backend.name == "numpy" else backend.asarray(a)
        return partial(transform, there, terms, **_on(backend))

    return Problem(Contender(ours, partial(_distance, truth)), Contender(dense, dense_error))


def _tones(rows: int) -> Problem:
    """A tone of each row lies anywhere in each quarter of the spectrum."""
    rng = random_generator(0)
    f = (np.arange(4) + rng.uniform(0.01, 0.99, (rows, 4))) / 8
    a = np.zeros((rows, _ROW))
    for column in f.T[..., None]:
        turns = column * np.arange(_ROW) % 1 + rng.random(column.shape)
        a += rng.uniform(0.5, 1, column.shape) * np.cos(2 * np.pi * turns)

    def error(tones: Tones) -> float:
        """In bins."""
        found = np.sort(tones.to_numpy().frequencies, axis=1)
        return float(_ROW * np.abs(found - f).max()) if found.shape == f.shape else math.inf

    return Problem(Contender(lambda b: partial(find_tones, b.asarray(a), **_on(b)), error))


def _fit(rows: int) -> Problem:
    x, unseen = np.split(random_generator(0).random((rows + 1000, 8)), [rows])
    y, truth = (1 / (1 + t @ np.arange(1, 9) ** -1.5) for t in (x, unseen))

    def error(result: Result) -> float:
        return float(np.sqrt(np.mean((result.to_numpy()(unseen) - truth) ** 2)) / np.std(truth))

    solve = partial(fit, x, y, inputs=[(0, 1)] * 8, form="series")
    return Problem(Contender(lambda b: partial(solve, **_on(b)), error, tolerance=5 / rows))


def _evaluation(points: int) -> Problem:
    series = problems.random_polynomial(HyperbolicCross(10, 33), 1000, rng=0)
    x, some = random_generator(0).random((points, 10)), slice(None, None, -(points // 100))
    truth = np.exp(2j * np.pi * x[some] @ series.frequencies.T) @ series.coefficients

    def error(values: UserArray) -> float:
        return float(np.linalg.norm(to_host(values)[some] - truth) / np.linalg.norm(truth))

    return Problem(Contender(lambda b: partial(series, b.asarray(x)), error))


def _arrays(transform: Callable[..., Result], dim: int) -> list[Size]:
    """The input, its spectrum, the FFT's work area and one to spare."""
    sizes = []
    for power, terms, growth in (20, 50, 1), (24, 50, 24), (24, 1000, 1.5), (26, 5000, 5):
        shape = (2 ** (power // dim),) * dim
        title = f"{terms:,} tones in " + (f"2**{power}" if dim == 1 else f"{shape[0]}x{shape[1]}")
        sizes.append(Size(title, partial(_array, transform, shape, terms), growth, 64 * 2**power))
    return sizes


WORKLOADS: dict[str, list[Size]] = {
    "series(x)": [
        Size(f"1,000 terms at {n:,} points", partial(_evaluation, n), 10, 200 * n)
        for n in (10**3, 10**4, 10**5, 10**6)
    ],
    "find_tones": [
        Size(f"{n:,} rows of {_ROW:,}", partial(_tones, n), 10, 40 * _ROW * n)
        for n in (10, 100, 1000, 10**4)
    ],
    "approximate": [Size(f"{n:,} terms", partial(_search, n), 15) for n in (10**3, 10**4, 10**5)],
    "phase_encoding": [
        Size(f"{n:,} terms, d = {dim}", partial(_paper, phase_encoding, dim, n), growth)
        for dim, n, growth in ((3, 10, 1), (10, 100, 40), (10, 1000, 15))
    ],
    "two_dim_dft": [
        Size(f"{n:,} terms, d = {dim}", partial(_paper, two_dim_dft, dim, n), growth)
        for dim, n, growth in ((2, 2, 1), (4, 10, 10), (10, 10, 25), (10, 100, 15))
    ],
    "fit": [Size(f"a series to {n:,} rows", partial(_fit, n), 12) for n in (200, 2000, 20000)],
    "sparse_fftn": _arrays(sparse_fftn, 2),
    "sparse_fft": _arrays(sparse_fft, 1),
}
"""What one leaves of its time goes to those after it, so the quick ones come first."""
