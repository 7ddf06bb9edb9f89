"""Algorithms 1 and 2 with every transform."""

import tracemalloc
from functools import partial

import numpy as np
import pytest

import gpusft
from gpusft import (
    Box,
    Cube,
    DenseFFT,
    DiscreteSFT,
    FrequencyList,
    HyperbolicCross,
    NonequispacedSFT,
    problems,
)
from gpusft._backend import select_backend

from .support import CROSS, Recorder, assert_same_terms, plain, terms

both = pytest.mark.parametrize("algorithm", [gpusft.phase_encoding, gpusft.two_dim_dft])
MONTE_CARLO = [NonequispacedSFT(), DiscreteSFT(), DenseFFT()]
DETERMINISTIC = [NonequispacedSFT(deterministic=True), DiscreteSFT(deterministic=True)]


@both
@pytest.mark.parametrize("sft", MONTE_CARLO + DETERMINISTIC, ids=repr)
def test_exact_recovery_on_every_backend(algorithm, sft, run):
    space = HyperbolicCross(3, 6)
    truth = problems.random_polynomial(space, 3, rng=0)
    f = Recorder(truth)
    result = algorithm(f, space, 3, sft=sft, rng=1, **run)
    assert select_backend(**run).owns(result.coefficients)
    assert_same_terms(result, truth)
    assert result.converged and result.samples == f.count
    assert f.points.min() >= 0 and f.points.max() < 1


@both
@pytest.mark.parametrize("sft", [None, *MONTE_CARLO], ids=repr)
@pytest.mark.parametrize(
    "space",
    [
        HyperbolicCross(2, 8),
        Cube(2, 8),
        Cube(1, 21),
        Box([100, -57, 3], [104, -50, 3]),
        gpusft.L1Ball(3, 3),
        FrequencyList([[5, -6]]),
        FrequencyList(Cube(8, 9).draw(40, rng=0)),
    ],
    ids=repr,
)
def test_the_extremes_of_every_kind_of_set(algorithm, sft, space):
    k = space.draw(space.size, rng=0)
    k = np.unique(k[[*k.argmin(axis=0), *k.argmax(axis=0)]], axis=0)
    truth = gpusft.FourierSeries(k, np.exp(1j * np.arange(1, len(k) + 1)))
    assert_same_terms(algorithm(truth, space, len(k), sft=sft, rng=0), truth)


def test_the_papers_main_problem():
    truth = problems.random_polynomial(CROSS, 100, rng=0)
    lattice, sft = problems.paper_lattice(), NonequispacedSFT(0.3)
    result = gpusft.phase_encoding(truth, CROSS, 100, lattice=lattice, sft=sft, rng=0)
    assert_same_terms(result, truth)
    assert result.samples < 3.9e7


@both
def test_a_bandwidth_near_the_limit(algorithm):
    space = Cube(30, 4)  # its mixed-radix lattice has 2**60 points
    truth = problems.random_polynomial(space, 2, rng=0)
    assert_same_terms(algorithm(truth, space, 2, sft=NonequispacedSFT(0.1), rng=0), truth)


@both
def test_the_discrete_transform_reads_only_the_lattice_and_its_shifts(algorithm):
    space, size = Cube(2, 3), 10**9 + 7
    truth = problems.random_polynomial(space, 2, rng=0)
    f, lattice = Recorder(truth), gpusft.Rank1Lattice([1, 123_456_789], size)
    result = algorithm(f, space, 2, lattice=lattice, sft=DiscreteSFT(random_scale=0.1), rng=0)
    assert_same_terms(result, truth, 1e-8)
    x = np.vstack(f.batches[:-1])  # the last batch measures the error

    def on_lattice(x):
        j = np.rint(x[:, 0] * size).astype(int)
        miss = x - j[:, None] * lattice.z % size / size
        return (np.abs(miss - np.rint(miss)) < 1e-13).all(axis=1)

    if algorithm is gpusft.phase_encoding:
        allowed = np.any([on_lattice((x - shift) % 1) for shift in np.eye(3, 2) / 3], axis=0)
    else:
        fixed, whole = (np.abs(x * n - np.rint(x * n)) < 1e-6 for n in (3, size))
        allowed = on_lattice(x) | (fixed & whole[:, ::-1]).any(axis=1)
    assert allowed.all()


@both
def test_noise_and_terms_that_cancel_on_a_line(algorithm):
    truth = gpusft.FourierSeries([[1, 2, 0], [-1, 2, 0], [3, 0, -3], [0, 0, -3]], [1, -1, 1, 1])
    f = problems.noisy(truth, 0, rng=0)
    result = algorithm(f, Cube(3, 9), 4, sft=NonequispacedSFT(), rng=0)
    assert terms(truth).keys() <= terms(result).keys() and len(result.coefficients) <= 8
    assert 0.6 < result.error < 0.8 and not result.converged and "noise" in result.message


def test_ties_for_the_last_place_cost_no_terms():
    spline, sft = problems.BSpline(), NonequispacedSFT(0.1)
    result = gpusft.phase_encoding(
        spline, CROSS, 50, lattice=problems.paper_lattice(), sft=sft, rng=1
    )
    assert 99 <= len(result.coefficients) <= 100 and spline.error(result) < 0.35
    assert result(np.zeros((1, 10))).dtype == np.float64
    assert 0.5 < result.error / spline.error(result) < 2


@both
def test_frequencies_outside_the_set_are_left_out(algorithm):
    truth = gpusft.FourierSeries([[1, 1], [4, 4]], [1, 1])
    result = algorithm(truth, HyperbolicCross(2, 9), 2, sft=NonequispacedSFT(), rng=0)
    assert list(terms(result)) == [(1, 1)] and 0.5 < result.error < 0.9


@pytest.mark.parametrize("max_memory", [2**21, 2**23])
def test_the_memory_cap_is_kept_and_changes_nothing(max_memory):
    space = Cube(4, 33)
    truth = problems.random_polynomial(space, 2, rng=0)
    solve = partial(
        gpusft.phase_encoding, space=space, sparsity=50, sft=NonequispacedSFT(0.3), rng=0
    )
    expected = solve(truth)
    tracemalloc.start()
    result = solve(plain(truth), max_memory=max_memory)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < max_memory + 2**20  # fixed tables and cache blocks take up to 1 MiB
    assert result.samples == expected.samples
    assert_same_terms(result, expected)


@both
def test_a_users_own_transform(algorithm):
    class Mine:
        discrete = True

        def transform(self, lines, sparsity, rng):
            spectrum = np.fft.fft(lines.entries(np.arange(lines.bandwidth)), norm="forward")
            assert np.allclose(spectrum, lines.buckets(lines.bandwidth))
            top = np.argsort(-abs(spectrum))[:, :sparsity]
            padding = np.zeros((lines.count, 2), int)
            values = np.take_along_axis(spectrum, top, 1)
            return np.hstack([top - lines.bandwidth, padding]), np.hstack([values, padding])

    truth = gpusft.FourierSeries([[0, 0], [2, -1]], [1, 2j])
    assert_same_terms(algorithm(truth, Cube(2, 5), 2, sft=Mine()), truth)
