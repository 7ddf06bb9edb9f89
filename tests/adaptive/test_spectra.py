"""Spectra that neither the prior nor a first code finds cheaply, however the inputs are given."""

import logging

import numpy as np
import pytest
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import stats

import gpusft
from gpusft import approximate, problems
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._regression import rebased
from gpusft._regression.bayes import EmpiricalBayes
from gpusft._series import new_result

from ..support import Recorder, assert_same_terms

TAU, UNIT, BOTH_SIDES = 2 * np.pi, (0, 1), (-1, 1)
slow = pytest.mark.slow


def true_error(result, f, x):
    return np.linalg.norm(result(x) - f(x)) / np.linalg.norm(f(x))


def uniform(bounds, count=500):
    return np.random.default_rng(9).uniform(*np.transpose(bounds), (count, len(bounds)))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(np.sin(TAU * x[:, 0])) * np.cos(TAU * (x[:, 3] - x[:, 7])),
        lambda x: np.exp(1j * TAU * x[:, 2] + np.cos(TAU * (x[:, 5] - 0.1))),
    ],
)
def test_fast_decay_needs_no_prior(f, monkeypatch):
    monkeypatch.setattr(EmpiricalBayes, "update", None)
    space = gpusft.HyperbolicCross(10, 33)
    results = [approximate(f, space, rtol=1e-8, rng=seed) for seed in range(7)]
    assert max(true_error(result, f, uniform([UNIT] * 10)) for result in results) < 3e-8
    assert np.median([result.samples for result in results]) < 400


def oblique(x):
    return 1 / (3 + np.cos(TAU * (3001 * x[:, 0] - 977 * x[:, 2])) + np.sin(TAU * x[:, 1]) / 2)


def coefficient(x):
    return np.exp((0.6 + 0.2 * np.cos(TAU * x[:, 0])) / (1 + 0.7 * np.sin(TAU * 25600 * x[:, 0])))


@pytest.mark.parametrize(
    ("f", "dim", "most"),
    [
        (lambda x: np.cos(TAU * 70001 * x[:, 0]) + np.sin(TAU * 300 * x[:, 1]), 5, 2000),
        (lambda x: np.exp(500j * np.sin(TAU * x[:, 0])), 1, 6000),
        pytest.param(coefficient, 1, 6000, marks=slow),
        pytest.param(oblique, 3, 12_000, marks=slow),
    ],
)
@pytest.mark.slow
def test_high_frequencies_need_no_set(f, dim, most):
    result = approximate(f, domain=[UNIT] * dim, rtol=1e-8, max_samples=most, rng=0)
    assert result.converged and true_error(result, f, uniform([UNIT] * dim)) < 3e-8


@pytest.mark.slow
def test_noise_is_not_taken_for_high_frequencies(caplog):
    truth = problems.random_polynomial(gpusft.Cube(3, 41), 60, rng=0)
    with caplog.at_level(logging.DEBUG, "gpusft"):
        approximate(problems.noisy(truth, 40, rng=0), domain=[UNIT] * 3, max_samples=9000, rng=0)
    assert {m.split()[-1] for m in caplog.messages if "close points show" in m} == {"64"}


@pytest.mark.parametrize(
    ("f", "dim", "most"),
    [
        (lambda x: np.sin(1000 * x[:, 0]), 1, 5000),
        pytest.param(lambda x: x[:, 0] + np.cos(900 * x[:, 0] ** 2) / 1000, 1, 5000, marks=slow),
        pytest.param(lambda x: np.sin(400 * x[:, 2]) + x[:, 0] * x[:, 1], 5, 4000, marks=slow),
        pytest.param(lambda x: np.sin(40 * x[:, 0] + 30 * x[:, 1]), 2, 12_000, marks=slow),
    ],
)
@pytest.mark.slow
def test_a_dense_band_takes_a_few_samples_for_each_term(f, dim, most):
    domain = [BOTH_SIDES] * dim
    result = approximate(f, domain=domain, periodic=False, rtol=1e-8, max_samples=most, rng=0)
    assert result.converged and true_error(result, f, uniform(domain)) < 3e-8


def test_a_band_leaves_no_false_terms_beside_a_tone_in_noise():
    truth = gpusft.FourierSeries([[401]], [1])
    for seed in range(3):
        f = problems.noisy(truth, 60, rng=seed)
        assert_same_terms(approximate(f, gpusft.Cube(1, 10**6), rtol=0.01, rng=seed), truth, 1e-3)


def of_degree(family, degree, x):
    return family(x, np.arange(degree + 1) == degree)


def lone_term(family, t):
    """High in three of its six variables."""
    factors = [of_degree(family, n, t[:, ell]) for ell, n in ((0, 7), (3, 5), (5, 6))]
    return np.prod(factors, axis=0)


SPELLINGS = {
    "bounds": ([BOTH_SIDES] * 6, lambda x: lone_term(chebyshev.chebval, x) + x[:, 1]),
    "own basis": ([stats.uniform(2, 4)] * 6, lambda x: lone_term(legendre.legval, x / 2 - 2)),
    "tails": ([stats.norm(1, 2)] * 6, lambda x: lone_term(hermite_e.hermeval, (x - 1) / 2)),
    "mixed": (
        [stats.beta(2, 3, -1, 2), 0.5, stats.lognorm(0.5), BOTH_SIDES, stats.norm(), BOTH_SIDES],
        lambda x: np.column_stack([lone_term(chebyshev.chebval, x), np.log(x[:, 2]) * x[:, 1]]),
    ),
}


@pytest.mark.parametrize(
    "name", ["bounds", *(pytest.param(n, marks=slow) for n in [*SPELLINGS][1:])]
)
@pytest.mark.slow
def test_scattered_terms_are_found_under_any_continuous_inputs(name):
    inputs, f = SPELLINGS[name]
    domain, counted = Domain.of_inputs(inputs), Recorder(f)
    result = approximate(counted, inputs=inputs, form="series", max_samples=9000, rng=0)
    x = domain.quantiles(uniform([UNIT] * 6))
    assert result.converged and true_error(result, f, x) < 1e-8
    assert result.samples == len(counted.points) and np.array_equal(result.domain, domain.bounds)
    assert np.array_equal(domain.nearest(counted.points), counted.points)
    if name == "own basis":  # one term, whose square has the mean 1/(15·11·13)
        assert result.frequencies.tolist() == [[7, 0, 0, 5, 0, 6]]
        assert result.variance == pytest.approx(1 / (15 * 11 * 13), rel=1e-9)


@slow
def test_a_fit_on_the_box_answers_for_the_tails_beyond_it():
    """No sample meets them, but they ruin the variance of a Chebyshev series of high degree."""

    def f(x):
        return np.cos(17 * np.arccos(x[:, 0])) * np.cos(9 * np.arccos(x[:, 1])) + np.sin(
            3 * x[:, 2]
        )

    inputs = [BOTH_SIDES, BOTH_SIDES, stats.norm()]
    result = approximate(f, inputs=inputs, form="series", max_samples=12_000, rng=0)
    variance = (1 - 1 / (4 * 17**2 - 1)) * (1 - 1 / (4 * 9**2 - 1)) / 4 + (1 - np.exp(-18)) / 2
    assert abs(result.variance - variance) <= result.variance_error and result.variance < 2


@slow
def test_such_a_run_resumes_from_its_checkpoint_and_beats_the_other_forms(tmp_path):
    inputs, f = SPELLINGS["bounds"]
    options = {"inputs": inputs, "max_samples": 1500, "checkpoint": tmp_path / "run"}
    first = approximate(f, rng=0, **options)
    again = approximate(lambda x: 1 / 0, **options)
    assert first.converged and first.form == "series" and again.samples == first.samples
    assert_same_terms(again, first, 0)


def test_a_series_on_the_box_has_the_same_values_in_the_own_bases():
    inputs = [stats.norm(3, 2), stats.lognorm(1), (1, 4), stats.t(5), 7.0, stats.triang(0.3), UNIT]
    domain = Domain.of_inputs(inputs, periodic=[False] * 6 + [True])
    box, rng = domain.boxed(), np.random.default_rng(0)
    k = rng.integers(0, 6, (12, 7)) * (rng.random((12, 7)) < 0.5) * (np.arange(7) != 4)
    c, t = rng.normal(size=(12, 2)) + 1j, rng.random((40, 7))
    x = box.from_torus(HOST, t)
    factors = np.where(
        domain.periodic, np.exp(1j * TAU * t[:, None] * k), np.cos(TAU * t[:, None] * k)
    )
    own = new_result(HOST, domain, *rebased(k, c, box, domain))
    assert np.allclose(own(x), factors.prod(axis=2) @ c, 0, 1e-9)
