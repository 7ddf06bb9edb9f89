"""The operations that fit sinusoids, against direct sums and a dense least squares."""

import re

import numpy as np
import pytest

from gpusft._backend import (
    HOST,
    Backend,
    Entries,
    Times,
    descent,
    floors,
    judging,
    pairs,
    sinusoids,
    to_host,
)
from gpusft._backend.cpu import compiled
from gpusft._backend.cuda import launch
from gpusft._cli import cases

from ..cuda.edges import TONES

TIMES = Times(np.array([-500, -497, -300]), np.array([3, 2, 1]), 333, 1001)
T = (TIMES.starts[:, None] + TIMES.strides[:, None] * np.arange(333)).ravel()


def direct_moments(values, f):
    waves = np.exp(2j * np.pi * f[..., None] * T) * values[:, None]
    return np.stack([waves @ (T / TIMES.span) ** p for p in range(3)], axis=2)


def test_the_closed_form_holds_at_and_near_its_singularities(backend):
    near = np.logspace(-12, -2, 40)
    f = np.concatenate([[0, 0.5, 1 / 3, 1, 0.123], near, 0.5 - near, -1 / 3 + near])[None]
    found = to_host(backend.sinusoids(2**30).wave_sums(TIMES, f))
    assert np.abs(found - direct_moments(np.ones((1, len(T))), f)).max() < 1e-10 * len(T)


@pytest.mark.parametrize("real", [False, True])
def test_a_step_is_that_of_a_dense_least_squares(real, backend):
    rng, work = np.random.default_rng(0), backend.sinusoids(2**30)
    f, c = np.array([[0.11, 0.1113, 0.37]]), np.array([[1j, 0.5, -2 + 1j]])
    y, weights = rng.normal(size=(1, len(T), 2)) @ [1, 1j], rng.random((1, len(T)))
    y, part = (y.real.copy(), np.real) if real else (y, np.asarray)
    entries = Entries(backend.asarray(y), backend.asarray(weights), TIMES, False)
    waves, (i, j) = np.exp(2j * np.pi * np.outer(T, f)), pairs(3)
    left = y[0] - part(waves @ c[0])

    residual, squares = work.residual(entries, np.array([0]), f, c)
    assert np.allclose(to_host(residual), left * weights, rtol=0, atol=1e-11)
    assert np.isclose(to_host(squares)[0], weights[0] @ np.abs(left) ** 2)
    moments = work.moments(residual, TIMES, -f)
    assert np.allclose(to_host(moments), direct_moments(left * weights, -f), rtol=0, atol=1e-9)

    mixed = np.hstack([f[:, j] - f[:, i], *[f[:, j] + f[:, i]] * real])
    free, turns = np.ones((1, 3, 3)), c / np.abs(c)
    free[0, 2, 2] = 0
    sums = work.moments(entries.weights, TIMES, mixed)
    solved = to_host(work.solve(sums, moments, turns, free, np.array([1e-12]))).reshape(9, 3)
    factors = np.stack([1 + 0 * T, 1j + 0 * T, 1j * T / TIMES.span], axis=1)
    columns = part((waves * turns)[:, :, None] * factors[:, None]).reshape(-1, 9)[:, :8]
    columns, left = columns * np.sqrt(weights.T), left * np.sqrt(weights[0])
    columns, left = (np.concatenate([a.real, a.imag]) for a in (columns, left))
    assert np.allclose(solved[:, 0], [*np.linalg.lstsq(columns, left)[0], 0], atol=1e-9)
    assert np.allclose(solved[:8, 2], np.diag(np.linalg.inv(columns.T @ columns)), atol=1e-9)


def test_a_tone_has_one_peak_and_noise_its_level(backend):
    rng, work = np.random.default_rng(0), backend.sinusoids(2**30)
    rows = np.stack([np.exp(2j * np.pi * 100.3 * np.arange(4096) / 4096), rng.normal(size=4096)])
    spectra = backend.spectra(backend.asarray(rows), 8192, rough=True)
    heights, places, logs = map(to_host, work.peaks(spectra, True))
    assert places[0][heights[0] > 1e-5].tolist() == [201]
    assert np.exp(logs[1].mean() + np.euler_gamma) == pytest.approx(4096 / 8192**2, rel=0.1)


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("size", [1, 3, 64, 127, 1031])
def test_the_compiled_peaks_match_their_portable_twin(size, wrap):
    """They take single precision, which the other twins' cases do not have."""
    spectra = np.random.default_rng(size).normal(size=(3, 2 * size)).astype("f4").view("c8")
    spectra[0] *= 1e-25
    expected = Backend(np, "cpu").sinusoids(0).peaks(spectra.astype(complex), wrap)
    found = HOST.sinusoids(2**30).peaks(spectra, wrap)
    assert cases.difference(list(expected), list(found)) <= 1e-12


def test_the_kernels_repeat_the_constants():
    pytest.importorskip("numba")
    for name in ("CELL", "BLOCK", "SILENCE", "SHARED", "SERIES"):
        in_cuda = float(re.search(rf"\b{name} = ([\d.e-]+)", launch.source("sinusoids.cu"))[1])
        assert getattr(sinusoids, name) == getattr(compiled.load("sinusoids"), name) == in_cuda
    for name in (
        "SLOWEST",
        "CLOSEST",
        "RIDGE",
        "FIRST_DAMPING",
        "SETTLED",
        "LAST_STEP",
        "LONGEST_STEP",
    ):
        in_cuda = float(re.search(rf"\b{name} = ([\d.e-]+)", launch.source("sinusoids.cu"))[1])
        assert getattr(descent, name) == getattr(compiled.load("descent"), name) == in_cuda


@pytest.mark.parametrize("real", [False, True])
def test_a_descent_ends_at_the_true_tones_also_past_steps_that_fail(real, backend):
    """The tones of the second row lie a third of a bin apart, and start far from there."""
    times = Times(np.array([-100]), np.array([1]), 200, 200)
    f, c = np.array([[0, 0.11, 0.37], [0, 0.2, 0.2017]]), np.array([[0.5, 1j, -2], [0.5, 1, 1j]])
    y = np.sum(c[..., None] * np.exp(2j * np.pi * f[..., None] * np.arange(-100, 100)), axis=1)
    ones = backend.asarray(np.ones((1, 200)))
    entries = Entries(backend.asarray(y.real.copy() if real else y), ones, times, True)
    tones = np.zeros((2, 3, 6))
    tones[...] = 0, 0.3, 0, 0, 1, np.inf
    tones[..., 0], tones[:, 0, 3] = f + np.array([0, -0.002, 0.003]), 1
    limits = np.tile([1 / 200, 0, 200, 190, 1e-12], (2, 1))
    found = backend.sinusoids(2**30).descend(entries, np.arange(2), tones, limits, 40)
    assert np.abs(found[..., 0] - f).max() < 1e-11
    assert np.abs(found[..., 1] + 1j * found[..., 2] - c).max() < 1e-8
    assert np.allclose(found[0, 1:, 4], (1 + real) / 200, rtol=0.02)  # a lone tone's variance


@pytest.mark.parametrize("case", [case for case in TONES if case.operation == "judge"], ids=str)
def test_the_compiled_judge_matches_its_portable_twin(case):
    """It takes single precision, as the compiled peaks do."""
    spectra, squares, lagged, *rest = (getattr(a, "array", a) for a in case.arguments)
    spectra, portable = spectra.astype(np.complex64), Backend(np, "cpu").sinusoids(0)
    expected = portable.judge(spectra.astype(complex), squares, lagged, *rest)
    found = HOST.sinusoids(2**30).judge(spectra, squares, lagged, *rest)
    assert cases.difference(list(expected), list(found)) <= 1e-12


def test_the_judges_repeat_the_constants():
    pytest.importorskip("numba")
    known, twin = vars(sinusoids) | vars(floors) | vars(judging), compiled.load("sinusoids").judging
    text = launch.source("judging.cu")
    for name in [
        "CELL",
        "BLOCK",
        "PEAKS",
        "NEAR",
        "PROMISING",
        "EFFICIENCY",
        "FALSE_ALARMS",
        "STEEPEST",
    ]:
        assert known[name] == float(re.search(rf"\b{name} = ([\d.e-]+)", text)[1])
        assert name == "PEAKS" or known[name] == getattr(twin, name)
