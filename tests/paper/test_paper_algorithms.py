"""Algorithms 1 and 2 with every transform."""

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

from ..support import CROSS, Recorder, assert_same_terms, direct, peak_memory, plain, terms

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


@pytest.mark.slow
def test_the_papers_main_problem():
    truth = problems.random_polynomial(CROSS, 100, rng=0)
    lattice, sft = problems.paper_lattice(), NonequispacedSFT(0.3)
    result = gpusft.phase_encoding(truth, CROSS, 100, lattice=lattice, sft=sft, rng=0)
    assert_same_terms(result, truth)
    assert result.samples < 3.9e7


@both
@pytest.mark.slow
def test_a_bandwidth_near_the_limit(algorithm):
    space = Cube(30, 4)  # its mixed-radix lattice has 2**60 points
    truth = problems.random_polynomial(space, 2, rng=0)
    assert_same_terms(algorithm(truth, space, 2, sft=NonequispacedSFT(0.1), rng=0), truth)


@both
@pytest.mark.slow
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


@pytest.mark.slow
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
@pytest.mark.slow
def test_the_memory_cap_is_kept_and_changes_nothing(max_memory):
    space = Cube(4, 33)
    truth = problems.random_polynomial(space, 2, rng=0)
    solve = partial(
        gpusft.phase_encoding, space=space, sparsity=50, sft=NonequispacedSFT(0.3), rng=0
    )
    expected = solve(truth)
    with peak_memory() as peak:
        result = solve(plain(truth), max_memory=max_memory)
    assert peak.bytes < max_memory + 2**20  # fixed tables and cache blocks take up to 1 MiB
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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "space",
    [
        Cube(1, 2**32 + 1),
        Cube(1, 2**40),
        Box([-(2**35), -3], [2**35, 9]),
        Box([2**46, -1], [2**46 + 2**14, 1]),
        FrequencyList(Cube(3, 2**38).draw(30, rng=0)),
    ],
    ids=repr,
)
def test_phase_encoding_where_float64_cannot_resolve_one_step(space, seed):
    k, c = space.draw(2, rng=seed), np.array([1, 0.2j])
    if seed == 0 and isinstance(space, Box):
        k = np.array([space.lower, space.upper])
    f = Recorder(lambda x: direct(k, c, x))
    result = gpusft.phase_encoding(f, space, 2, sft=NonequispacedSFT(0.15), rng=seed)
    assert result.frequencies[:2].tolist() == k.tolist() and result.samples == f.count
    assert np.allclose(result.coefficients[:2], c, rtol=0, atol=1e-15 * np.abs(k).max())


def test_digits_are_read_on_every_backend(run):
    space = Cube(1, 2**34)
    truth = problems.random_polynomial(space, 1, rng=0)
    result = gpusft.phase_encoding(truth, space, 1, sft=NonequispacedSFT(0.04), rng=0, **run)
    assert next(iter(terms(result))) == next(iter(terms(truth)))


def test_a_wide_set_costs_no_more_lines_if_the_first_suffice():
    space, truth = Cube(1, 2**36), gpusft.FourierSeries([[5]], [1])
    result = gpusft.phase_encoding(truth, space, 1, rng=0)
    assert_same_terms(result, truth)
    line = gpusft.sparse_fft(truth, 1, bandwidth=2**36, sft=NonequispacedSFT(), rng=0)
    assert result.samples < 2.1 * line.samples


@both
def test_a_set_far_from_zero_works_until_float64_erases_it(algorithm):
    k = np.array([[2**48 + 3, 1]])
    result = algorithm(lambda x: direct(k, [1], x), Box(k[0] - 5, k[0] + 2), 1, rng=0)
    assert result.frequencies[:1].tolist() == k.tolist()
    with pytest.raises(ValueError, match=r"float64.*2\*\*53"):
        algorithm(None, Box([-(2**53) - 9], [-(2**53)]), 1)


@both
@pytest.mark.parametrize("sft", MONTE_CARLO, ids=repr)
@pytest.mark.parametrize("space", [Cube(2, 8), HyperbolicCross(2, 8)], ids=repr)
def test_a_real_functions_terms_at_half_the_width(algorithm, sft, space):
    """The set holds only one of ±4, and the lattice cannot tell them apart in the last variable."""
    solve = partial(algorithm, lattice=gpusft.Rank1Lattice([1, 8], 64), sft=sft, rng=0)
    truth = gpusft.FourierSeries([[0, 4], [0, -4], [2, 1], [-2, -1]], [1, 1, 1j, -1j])
    assert_same_terms(solve(truth, space, 4), truth)
    truth = gpusft.FourierSeries([[4, 0], [-4, 0]], [2j, -2j])
    assert_same_terms(solve(truth, space, 4), truth)
    if sft.discrete:
        truth = gpusft.FourierSeries([[1, 4], [-1, 4], [1, -4], [-1, -4]], [1, 1, 1, 1])
        assert_same_terms(solve(truth, space, 4), truth)


@both
def test_a_message_blames_primes_only_where_some_were_drawn(algorithm):
    for sft in MONTE_CARLO + DETERMINISTIC:
        message = algorithm(lambda x: x[:, 0], Box([0, 0], [8, 8]), 2, sft=sft, rng=0).message
        assert ("primes" in message) == (sft in MONTE_CARLO[:2]) and "periodic" in message


@pytest.mark.parametrize(
    ("algorithm", "space"),
    [
        (gpusft.two_dim_dft, HyperbolicCross(2, 4097)),
        (gpusft.phase_encoding, FrequencyList([[0, 0], [2**41, 2**41]])),
    ],
)
def test_a_set_that_is_too_wide_is_refused_before_any_search(algorithm, space, monkeypatch):
    monkeypatch.setattr("gpusft._paper.setting.cheap_lattice", None)
    with pytest.raises(ValueError, match="wide"):
        algorithm(None, space, 1)


@pytest.mark.slow
def test_a_set_too_large_to_search_gets_a_random_lattice():
    space = gpusft.L1Ball(40, 3)
    truth = problems.random_polynomial(space, 3, rng=0)
    assert_same_terms(gpusft.phase_encoding(truth, space, 3, rng=0, max_memory=2**24), truth)


def test_the_dense_fft_gets_a_lattice_that_it_can_hold():
    space = gpusft.L1Ball(30, 2)  # listing it takes more than the cap, and a random lattice 100 MB
    truth = problems.random_polynomial(space, 3, rng=0)
    result = gpusft.phase_encoding(truth, space, 3, sft=DenseFFT(), max_memory=5 * 2**18)
    assert_same_terms(result, truth)


@both
def test_a_term_that_the_lattice_resolves_is_left_out_if_the_set_lacks_it(algorithm):
    f = gpusft.FourierSeries([[2, -2], [1, 0]], [2, 1])
    lattice = gpusft.Rank1Lattice([1, 7], 49)  # it serves the whole box around the ball
    result = algorithm(f, gpusft.L1Ball(2, 3), 2, lattice=lattice, sft=DenseFFT(), rng=0)
    assert result.frequencies.tolist() == [[1, 0]] and not result.converged


def test_a_poor_lattice_is_refused_where_random_frequencies_would_not_collide():
    lattice = gpusft.Rank1Lattice([1, 1, 2**26, 2**39], 2**52)
    with pytest.raises(ValueError, match="cannot tell"):
        gpusft.phase_encoding(lambda x: x[:, 0], Cube(4, 2**13), 1, lattice=lattice, rng=0)
