"""The adaptive method. Sample counts and errors are seeded, so they are asserted."""

import warnings

import numpy as np
import pytest

import gpusft
from benchmarks import mixed
from gpusft import (
    Box,
    Cube,
    FourierSeries,
    HyperbolicCross,
    NotConvergedWarning,
    approximate,
    problems,
)
from gpusft._backend import select_backend

from ..support import CROSS, Recorder, assert_same_terms, plain, terms

SPLINE = problems.BSpline()


def samples_to_recover(truth, space, rng=0):
    f = Recorder(truth)
    result = approximate(f, space, rng=rng)
    assert_same_terms(result, truth)
    assert result.converged and result.samples == f.count
    return result.samples


@pytest.mark.parametrize(
    ("space", "count", "runs", "target"),
    [(CROSS, 100, 30, 700), (CROSS, 1000, 2, 6000), (Cube(100, 33), 1000, 1, 45000)],
)
@pytest.mark.slow
def test_exact_polynomials(space, count, runs, target):
    truths = (problems.random_polynomial(space, count, rng=seed) for seed in range(runs))
    assert np.mean([samples_to_recover(f, space, seed) for seed, f in enumerate(truths)]) <= target


@pytest.mark.slow
def test_the_same_nodes_and_terms_on_every_backend(run):
    truth = problems.random_polynomial(CROSS, 30, rng=0)
    on_host, on_device = Recorder(truth), Recorder(truth)
    approximate(on_host, CROSS, rng=1)
    result = approximate(on_device, CROSS, rng=1, **run)
    assert select_backend(**run).owns(result.coefficients)
    assert np.array_equal(on_host.points, on_device.points)
    assert_same_terms(result, truth)
    assert SPLINE.error(approximate(SPLINE, CROSS, max_samples=1500, rng=0, **run)) < 0.1


STRUCTURED = {
    "grid": Box([-2, -2, -2, 0], [2, 2, 1, 0]).draw(100, rng=0) * [7, 11, 13, 1],
    "line": np.outer(np.arange(-50, 50), [1, 2, -3, 5]),
    "even": 2 * Cube(4, 99).draw(100, rng=0),
    "block": Box([30, 40, 0, 0], [39, 49, 0, 0]).draw(100, rng=0),
}


@pytest.mark.parametrize("kind", STRUCTURED)
@pytest.mark.parametrize("signs", [1, -1], ids=["equal", "cancelling"])
def test_structured_spectra_cost_about_what_random_ones_do(kind, signs):
    space, truth = Cube(4, 513), FourierSeries(STRUCTURED[kind], signs ** np.arange(100))
    assert np.median([samples_to_recover(truth, space, seed) for seed in range(7)]) < 800


@pytest.mark.parametrize(
    "space",
    [
        Cube(1, 2**30),
        Cube(300, 33),
        HyperbolicCross(1000, 33),
        gpusft.L1Ball(20, 6),
        Box([1000, -70, 5], [1040, -50, 5]),
        gpusft.FrequencyList(Cube(30, 33).draw(1000, rng=0)),
    ],
    ids=repr,
)
def test_every_kind_of_set(space):
    truth = problems.random_polynomial(space, 20, rng=0)
    assert_same_terms(approximate(truth, space, rng=0), truth, 1e-6)


def test_a_real_function_keeps_conjugate_symmetry_when_truncated():
    p = problems.random_polynomial(CROSS, 40, rng=0)
    for limit in (None, 11):
        result = approximate(lambda x: p(x).real + 0.01, CROSS, terms=limit, rng=0)
        found = terms(result)
        assert len(found) == (limit or 81) and result(np.zeros(10)).dtype == np.float64
        assert all(found[tuple(-v for v in k)] == c.conjugate() for k, c in found.items())
    assert not result.converged and "raise terms" in result.message


def test_a_function_that_turns_out_complex_only_later():
    def f(x):
        calls.append(len(x))
        return truth(x).real if len(calls) == 1 else truth(x)

    calls, truth = [], FourierSeries([[1, 0], [-1, 0], [0, 3]], [1, 1, 1e-3j])
    result = approximate(f, Cube(2, 9), max_samples=3000, rng=0)
    assert abs(terms(result)[0, 3] - 1e-3j) < 1e-4


@pytest.mark.parametrize(("snr", "budget"), [(30, 1e5), (20, 5e5)])
def test_noise(snr, budget):
    truth = problems.random_polynomial(CROSS, 100, rng=1)
    f = problems.noisy(truth, snr, rng=2)
    result = approximate(f, CROSS, terms=200, max_samples=budget, rng=3)
    assert terms(truth).keys() <= terms(result).keys()
    assert 0.97 * budget < result.samples <= budget and "noisy" in result.message
    assert np.isclose(result.error, 10 ** (-snr / 20), rtol=0.15)


def test_single_precision_is_noticed():
    truth = problems.random_polynomial(CROSS, 100, rng=0)

    def f(x):
        return truth(x).astype(np.complex64)

    result = approximate(f, CROSS, rtol=1e-6, rng=0)
    assert_same_terms(result, truth, 1e-6)
    assert result.samples < 1500
    assert "single precision" in approximate(f, CROSS, max_samples=10**9, rng=0).message


@pytest.mark.parametrize(
    ("count", "budget", "target"), [(1000, 20000, 1.3e-2), (2000, 25000, 4.6e-3)]
)
@pytest.mark.slow
def test_the_spline(count, budget, target):
    result = approximate(SPLINE, CROSS, terms=count, max_samples=budget, rng=0)
    assert SPLINE.error(result) <= target and 0.5 < result.error / SPLINE.error(result) < 2
    assert len(result.coefficients) <= count and result.samples <= budget
    assert CROSS.contains(result.frequencies).all()


@pytest.mark.parametrize("seed", [0, 10, 11])  # two show heavy buckets before any pattern
@pytest.mark.slow
def test_the_prior_needs_few_samples_for_the_spline(seed):
    result = approximate(SPLINE, HyperbolicCross(10, 1025), max_samples=8000, rng=seed)
    assert SPLINE.error(result) < 2.5e-3  # a code for this set would take nearly all the budget


def test_a_prior_with_no_shell_in_the_set():
    space = gpusft.FrequencyList([[40, 7], [-13, 29]])  # none of them is near the centre
    result = approximate(lambda x: np.exp(x[:, 0]), space, max_samples=60, rng=0)
    assert not result.converged and result.error > 0.5


@pytest.mark.slow
def test_a_cluster_far_from_the_origin():
    def f(x):
        return np.exp(np.cos(2 * np.pi * x[:, :2]).sum(axis=1) + 2j * np.pi * (x @ [200, -300, 7]))

    result = approximate(f, Cube(3, 1025), rng=0)
    assert result.converged and result.samples < 8000


@pytest.mark.slow
def test_scattered_terms_beside_a_cluster():
    tones = problems.random_polynomial(CROSS, 10, rng=0)
    result = approximate(lambda x: SPLINE(x) + tones(x).real / 10, CROSS, max_samples=25000, rng=0)
    assert result.error < 8e-3


@pytest.mark.slow
def test_it_stops_at_rtol_and_warns_if_it_cannot():
    result = approximate(SPLINE, CROSS, rtol=0.05, rng=0)
    assert result.converged and SPLINE.error(result) < 0.1 and result.samples < 3000
    with pytest.warns(NotConvergedWarning, match="max_samples") as caught:
        assert not approximate(SPLINE, CROSS, rtol=1e-3, max_samples=500, rng=0).converged
    assert caught[0].filename == __file__


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 8, 13, 30, 60, 100, 170, 333, 520])
def test_the_budget_is_never_exceeded(budget):
    for function in (SPLINE, problems.random_polynomial(CROSS, 100, rng=budget)):
        f = Recorder(function)
        result = approximate(f, CROSS, max_samples=budget, rng=0)
        assert result.samples == f.count <= budget and np.isfinite(result.error)


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (problems.noisy(lambda x: 0 * x[:, 0], 0, norm=1, rng=0), "noise"),
        (problems.noisy(problems.random_polynomial(CROSS, 20, rng=0), 20, rng=0), "noise"),
        (lambda x: x[:, 0] * x[:, 1], "periodic=False"),
        (problems.random_polynomial(Cube(10, 33), 30, rng=0), "outside the set"),
    ],
)
@pytest.mark.slow
def test_without_a_budget_it_ends_and_says_why(f, reason):
    result = approximate(plain(f), CROSS, rng=0)
    assert not result.converged and result.samples < 10**5
    assert "no longer paid" in result.message and reason in result.message


@pytest.mark.slow
def test_mixed_problems_never_claim_a_tolerance_that_they_miss():
    with warnings.catch_warnings(action="ignore", category=NotConvergedWarning):
        outcomes = [mixed.solve(seed, max_samples=2500) for seed in range(42)]
    assert all(o.overclaim <= 10 for o in outcomes)
    assert all(o.result.converged for o in outcomes if o.kind == "exact")
    assert 14 < sum(o.result.converged for o in outcomes) < 42
