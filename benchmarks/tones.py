"""`find_tones`, against `scipy.fft`, nafflib and the Cramér–Rao bound."""

from functools import partial

import numpy as np
import scipy.fft

import gpusft
from gpusft._backend import load_kernels

from .harness import Report, median_seconds, timed

LONG, ROWS, SHORT, ROUNDS = 2**25, 1000, 4096, 5


def _draw(rng: np.random.Generator, rows: int, tones: int, real: bool) -> tuple[np.ndarray, ...]:
    """Frequencies anywhere, and so now and then very close. Amplitudes from 1/2 to 1."""
    f = rng.uniform(0.0 if real else -0.5, 0.5, (rows, tones))
    return f, rng.uniform(0.5, 1, f.shape) * np.exp(2j * np.pi * rng.random(f.shape))


def _rows(f: np.ndarray, c: np.ndarray, length: int, real: bool) -> np.ndarray:
    """A wave at ``start + j`` is that at `start` times that at j."""
    width = 2 ** (length.bit_length() // 2)
    starts = np.exp(2j * np.pi * (f[:, None] * np.arange(0, length, width)[:, None] % 1))
    steps = np.exp(2j * np.pi * f[..., None] * np.arange(width))
    a = ((starts * c[:, None]) @ steps).reshape(len(f), length)
    return a.real.copy() if real else a


def _noise(rng: np.random.Generator, shape: tuple[int, ...], real: bool) -> np.ndarray:
    if real:
        return rng.normal(size=shape)
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]


def _sigma(c: np.ndarray, db: float, real: bool) -> np.ndarray:
    """Of noise that lies so far below the power of all tones of a row together."""
    return np.linalg.norm(c, axis=1, keepdims=True) * (0.5**0.5 if real else 1) / 10 ** (db / 20)


def _misses(f: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each true frequency, the distance to the nearest that was found, and which that is."""
    difference = found[:, None, :] - f[:, :, None]
    distances = np.nan_to_num(np.abs(difference - np.rint(difference)), nan=np.inf)
    return distances.min(axis=2), distances.argmin(axis=2)


def _long(report: Report, kind: str, real: bool) -> None:
    rng = np.random.default_rng(0)
    f, c = _draw(rng, 1, 20, real)
    a = _rows(f, c, LONG, real)[0]
    dense = median_seconds(partial(scipy.fft.rfft if real else scipy.fft.fft, a, workers=-1), 3)
    for name, within in (("exact", 1e-6), ("at 20 dB", 0.01)):
        runs = [
            timed(partial(gpusft.find_tones, a, rng=s, backend=report.backend)) for s in range(50)
        ]
        seconds, found = np.median([s for _, s in runs]), [tones.to_numpy() for tones, _ in runs]
        report.note(
            f"20 {kind} tones in 2**25, {name}: ms of SciPy, ours",
            f"{1e3 * dense:,.0f}, {1e3 * seconds:.1f}",
        )
        report.at_least("  speed-up", dense / seconds, 10)
        report.at_most("  most entries read, in %", max(100 * t.samples / LONG for t in found), 0.2)
        worst = max(_misses(f, tones.frequencies[None])[0].max() for tones in found)
        report.at_most("  the largest error, in bins", worst * LONG, within)
        report.at_most("  runs with another count", sum(len(t.frequencies) != 20 for t in found), 0)
        a += _sigma(c, 20, real)[0] * _noise(rng, a.shape, real)


def _against_nafflib(report: Report, kind: str, real: bool) -> None:
    import nafflib

    f, c = _draw(np.random.default_rng(1), ROWS, 4, real)
    a, ratios, times = _rows(f, c, SHORT, real), [], []
    ours = partial(gpusft.find_tones, a, backend=report.backend)
    found, theirs = ours().to_numpy().frequencies, []
    nafflib.harmonics(a[0], num_harmonics=4)  # which compiles
    for part in np.split(a, ROUNDS):  # in turns
        some, seconds = timed(
            lambda part=part: [nafflib.harmonics(r, num_harmonics=4)[1] for r in part]
        )
        theirs += some
        times.append((ROUNDS * seconds, median_seconds(ours, 3)))
        ratios.append(times[-1][0] / times[-1][1])
    text = ", ".join(f"{1e3 * t:,.0f}" for t in np.median(times, axis=0))
    report.note(f"1,000 {kind} rows of 4,096: ms of nafflib, ours", text)
    report.at_least("  speed-up", float(np.median(ratios)), 10)
    theirs = np.abs(theirs) if real else np.array(theirs)
    errors = _misses(f, found)[0], _misses(f, theirs)[0]
    for name, measure in (("median", np.median), ("largest", np.max)):
        report.at_most(f"  the {name} error, against nafflib's", *map(float, map(measure, errors)))


def _against_the_bound(report: Report, kind: str, real: bool, db: float) -> None:
    """The bound is that of a lone tone, so it is compared on tones two bins from all others."""
    rng = np.random.default_rng(2)
    f, c = _draw(rng, ROWS, 4, real)
    sigma = _sigma(c, db, real)
    a = _rows(f, c, SHORT, real) + sigma * _noise(rng, (ROWS, SHORT), real)
    tones = gpusft.find_tones(a, backend=report.backend).to_numpy()
    misses, nearest = _misses(f, tones.frequencies)
    others = np.abs((np.hstack([f, *[-f] * real])[:, None] - f[..., None] + 0.5) % 1 - 0.5)
    lone = np.sort(others, axis=2)[..., 1] > 2 / SHORT
    bound = (
        sigma / np.abs(c) * np.sqrt((24 if real else 6) / (SHORT * (SHORT**2 - 1))) / (2 * np.pi)
    )
    stated = np.take_along_axis(tones.frequency_errors, nearest, axis=1)
    over_bound, over_stated = (np.sqrt(np.mean((misses / e)[lone] ** 2)) for e in (bound, stated))
    right = np.mean(np.count_nonzero(tones.amplitudes, axis=1) == 4)
    report.note(
        f"{kind} rows at {db} dB: % lone tones, % right counts",
        f"{100 * lone.mean():.1f}, {100 * right:.1f}",
    )
    report.at_most("  RMS error over the bound", over_bound, 1.1)
    report.at_most("  stated errors: % off the true scatter", 100 * abs(1 / over_stated - 1), 20)


def _white(report: Report, kind: str, real: bool) -> None:
    for length in (8, 64, 512, SHORT):
        a = _noise(np.random.default_rng(length), (5000, length), real)
        tones = gpusft.find_tones(a, backend=report.backend).to_numpy()
        share = 100 * np.mean((tones.amplitudes > 0).any(axis=1))
        report.at_most(f"{kind} white noise, {length} entries: % rows with a tone", share, 1)


def run(report: Report) -> None:
    load_kernels()
    for kind, real in (("complex", False), ("real", True)):
        _against_nafflib(report, kind, real)
        _long(report, kind, real)
        for db in (0, 20, 40):
            _against_the_bound(report, kind, real, db)
        _white(report, kind, real)
