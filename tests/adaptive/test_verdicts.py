"""What a run may claim, and what it must pay for that."""

import itertools
import logging
import re
import warnings

import numpy as np
import pytest
from scipy import stats

import gpusft
from gpusft import Cube, approximate, problems

from ..support import CROSS, Recorder, plain
from ..version1 import Counter

U = (0, 1)


def linear(x):
    return x.sum(axis=1)


def distinct(x):
    return len(np.unique(x, axis=0))


@pytest.mark.parametrize(("budget", "spent"), [(60, 60), (499, 499), (5000, 500)])
def test_a_budget_without_rtol_is_spent_up_to_500_samples(budget, spent):
    result = approximate(linear, inputs=[U] * 3, max_samples=budget, rng=0)
    assert result.converged and result.samples == spent


@pytest.mark.parametrize(
    "options",
    [
        {"inputs": [U] * 3},
        {"inputs": [U] * 3, "max_samples": 1000, "rtol": 1e-6},
        {"domain": [U] * 3, "periodic": False, "max_samples": 1000},
    ],
)
def test_other_runs_stop_early_and_state_their_blind_spot(options):
    result = approximate(linear, **options, rng=0)
    points, share = re.search(r"(\d+) new points.* about (\S+) %", result.message).groups()
    assert result.converged and int(points) < result.samples < 100
    assert np.isclose(float(share), 300 / int(points), rtol=0.05)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_feature_on_a_hundredth_of_the_box_is_not_converged_away(seed):
    def f(x):
        return linear(x) + 5 * (x[:, 0] > 0.99)

    result = approximate(f, inputs=[U] * 2, max_samples=300, rng=seed)
    assert not result.converged and abs(result.mean - 1.05) <= result.mean_error


@pytest.mark.slow
def test_a_given_run_that_the_series_misses_counts_against_it():
    x = np.random.default_rng(0).random((60, 2))

    def f(points):
        return linear(points) + (points == x[7]).all(axis=1)

    with pytest.warns(gpusft.NotConvergedWarning):
        result = approximate(f, inputs=[U] * 2, data=(x, f(x)), rtol=1e-3, max_samples=60, rng=0)
    assert result.spread_error > 0.1 and len(result.outliers) == 0


@pytest.mark.parametrize(("budget", "seed"), [(100, 1), (500, 0), (None, 2)])
def test_rare_switches_beside_a_continuous_input(budget, seed):
    result = approximate(
        lambda x: x[:, 0] + 10 * x[:, 1] * x[:, 2],
        inputs=[U] + [stats.bernoulli(0.1)] * 4, max_samples=budget, rng=seed,
    )  # fmt: skip
    assert abs(result.mean - 0.6) <= result.mean_error + 1e-12


def test_a_rare_point_of_the_check_refutes_what_the_fresh_ones_confirm():
    inputs = [U, stats.bernoulli(1e-4)]
    result = approximate(lambda x: x[:, 0] + 50 * x[:, 1], inputs=inputs, rtol=1e-3, rng=0)
    assert result.converged and np.isclose(result.mean, 0.505, rtol=1e-3)


@pytest.mark.parametrize("outputs", [[1.0], [1.0, -2.0], [1j]], ids=str)
@pytest.mark.parametrize("budget", [None, 36, 1000])
def test_few_combinations_are_each_run_once_and_give_exact_statistics(budget, outputs):
    inputs = [stats.bernoulli(0.001), stats.randint(0, 6), 2.5, stats.binom(2, 0.1)]
    f = Recorder(lambda x: np.outer(np.sin(x[:, 1] * (x[:, 3] + x[:, 2])) + 50 * x[:, 0], outputs))
    result = approximate(f, inputs=inputs, max_samples=budget, rng=0)
    assert result.converged and result.samples == f.count == distinct(f.points) == 36
    x = np.array(list(itertools.product([0, 1], range(6), [2.5], range(3))))
    masses = inputs[0].pmf(x[:, 0]) * inputs[3].pmf(x[:, 3]) / 6
    mean = masses @ f(x)
    assert np.allclose(result.mean, mean, 1e-12, 0) and "all 36 combinations" in result.message
    assert np.allclose(result.variance, masses @ np.abs(f(x) - mean) ** 2, 1e-12, 0)


def test_given_combinations_are_not_run_again():
    x = np.array(list(itertools.product([0.0, 1.0], repeat=4)))
    f = Recorder(lambda x: x.prod(axis=1))
    inputs = [stats.bernoulli(0.5)] * 4
    result = approximate(f, inputs=inputs, data=(x[:11], x[:11].prod(axis=1)), rng=0)
    assert sorted(f.points.tolist()) == x[11:].tolist() and np.isclose(result.mean, 1 / 16)


def test_a_failed_combination_is_not_called_exact():
    def f(x):
        return np.where(x.sum(axis=1) == 4, np.nan, x[:, 0])

    with pytest.warns(UserWarning, match="1 of 16"):
        result = approximate(f, inputs=[stats.bernoulli(0.5)] * 4, failures="skip", rng=0)
    assert result.samples == 16 and "Nothing is left" not in result.message


@pytest.mark.parametrize("inputs", [[stats.poisson(2)] * 2, [stats.randint(0, 9)] * 3])
@pytest.mark.slow
def test_no_discrete_point_is_paid_for_twice(inputs):
    f = Recorder(lambda x: np.abs(x[:, 0] - x[:, 1]))
    assert approximate(f, inputs=inputs, max_samples=60, rng=0).samples == distinct(f.points)
    assert f.count == distinct(f.points) <= 60


@pytest.mark.parametrize(("rate", "above"), [(0.5, 0), (3, 4)])
@pytest.mark.slow
def test_a_count_whose_likely_values_run_out(rate, above):
    count = stats.poisson(rate)
    result = approximate(lambda x: 1.0 * (x[:, 0] > above), inputs=[count], max_samples=100, rng=0)
    assert abs(result.mean - count.sf(above)) <= min(result.mean_error, 1e-3)


@pytest.mark.slow
def test_a_budget_goes_to_unrun_combinations_when_random_points_repeat():
    f, inputs = Recorder(linear), [stats.bernoulli(0.02)] * 10
    assert approximate(f, inputs=inputs, max_samples=200, rng=0).converged
    assert f.count == distinct(f.points) == 200


def test_given_repeats_are_averaged_and_show_their_noise():
    x = np.array([[0.0], [1.0]] * 10)
    y = x[:, 0] + np.r_[3, -3, np.zeros(18)]
    result = approximate(linear, inputs=[stats.bernoulli(0.5)], data=(x, y), rng=0)
    assert np.allclose(result(x[:2]), [0.3, 0.7]) and not result.converged


@pytest.mark.slow
def test_stored_samples_beyond_a_smaller_budget_still_count(tmp_path):
    f = Recorder(lambda x: linear(x) + 5 * (x[:, 0] > 0.96))
    for budget in (100, 24):
        result = approximate(
            f, inputs=[U] * 2, max_samples=budget, checkpoint=tmp_path / "c", rng=0
        )
        assert not result.converged and result.samples == budget and f.count == 100


@pytest.mark.slow
def test_a_few_equal_values_vouch_for_nothing():
    x = np.linspace(0.05, 0.95, 12)[:, None]
    results = [gpusft.fit(x[:: 12 // n], np.ones(n), rng=0) for n in (3, 6, 12)]
    assert [r.converged for r in results] == [False, True, True]
    assert [r.mean_error < 1 for r in results] == [False, False, True]
    with pytest.warns(gpusft.NotConvergedWarning, match="shows little"):
        assert not approximate(lambda x: 0 * x, inputs=[U], rtol=0.1, max_samples=1).converged


@pytest.mark.parametrize("budget", [4, 6, 9, 14, 25])
@pytest.mark.slow
def test_bounds_from_few_points_are_wide(budget):
    def f(x):
        return np.exp(2 * x[:, 0] * x[:, 1]) + np.sin(3 * x[:, 2])

    y = f(stats.qmc.Sobol(3, seed=0).random(2**14))
    for seed in range(8):
        result = approximate(f, inputs=[U] * 3, max_samples=budget, rng=seed)
        assert abs(result.mean - y.mean()) <= result.mean_error
        assert abs(result.variance - y.var()) <= result.variance_error


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_result_is_never_much_worse_than_its_mean(seed):
    def f(x):
        return np.sin(40 * x @ np.arange(1, 7))

    x = np.random.default_rng(seed).random((4000, 6))
    for result in (
        approximate(f, inputs=[U] * 6, max_samples=60, rng=seed),
        approximate(f, Cube(6, 9), max_samples=400, rng=seed),
        gpusft.fit(x[:60], f(x[:60]), rng=seed),
    ):
        assert np.std(result(x) - f(x)) < 1.15 * np.std(f(x))


@pytest.mark.slow
def test_a_series_that_its_mean_beats_gives_way_to_it():
    def f(x):
        return np.sign(np.sin(12 * linear(x)))

    x = np.random.default_rng(9).random((25, 3))
    results = [approximate(f, inputs=[U] * 3, max_samples=25, rng=seed) for seed in range(5)]
    for some in (results, [gpusft.fit(x, f(x), rng=seed) for seed in range(3)]):
        flat = [result for result in some if "worse than its mean" in result.message]
        assert flat and all(result.variance == 0 for result in flat)


@pytest.mark.slow
def test_a_prior_that_fails_its_trial_gives_back_the_terms_before_it():
    def f(x):
        return np.cos(2 * np.pi * np.diff(x, axis=1)).sum(axis=1)

    assert approximate(f, domain=[U] * 40, max_samples=1200, rng=1).error < 0.97


def test_a_run_outside_its_set_stops_soon_and_says_why():
    result = approximate(lambda x: np.cos(2 * np.pi * 700_001 * x[:, 0]), Cube(1, 10**6), rng=0)
    assert result.samples < 20_000 and "waves that the set lacks" in result.message


def test_single_precision_is_named_on_a_small_budget():
    def f(x):
        return (3 + np.cos(2 * np.pi * x[:, 0])).astype(np.float32)

    assert "single precision" in approximate(f, Cube(2, 9), max_samples=100, rng=0).message


@pytest.mark.parametrize("seed", range(12))
def test_single_precision_costs_no_term(seed):
    f = problems.random_polynomial(CROSS, 60, rng=seed)
    result = approximate(lambda x: f(x).astype(np.complex64), Cube(10, 33), rng=seed)
    assert result.error < 1e-6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda x: x[:, 0] ** 2 + x[:, 1], {"inputs": [stats.norm(), U], "rtol": 1e-6}),
        (linear, {"inputs": [U] * 2}),
        (linear, {"inputs": [stats.randint(0, 5)] * 2}),
        (plain(problems.random_polynomial(Cube(3, 9), 3, rng=0)), {"space": Cube(3, 9)}),
    ],
)
def test_a_checkpoint_that_has_converged_stays_so_for_nothing(f, options, seed, tmp_path):
    options = options | {"checkpoint": tmp_path / "run", "rng": seed}
    first = approximate(f, **options, max_samples=150)
    for budget in (300, 5000, None, 150):
        again = approximate(Counter(f, 0), **options, max_samples=budget)
        assert first.converged and again.converged and again.samples == first.samples


@pytest.mark.slow
def test_a_converged_checkpoint_needs_no_replay(tmp_path, monkeypatch):
    """Another release, processor or NumPy takes other points."""
    options = {"inputs": [U, stats.norm()], "max_samples": 200, "checkpoint": tmp_path / "run"}
    first = approximate(linear, **options, rng=0)
    monkeypatch.setattr(
        "gpusft._sampling.sampler.random_generator",
        lambda seed: np.random.Generator(np.random.PCG64DXSM(seed)),
    )
    for budget in (200, 900):
        again = approximate(Counter(linear, 0), **options | {"max_samples": budget}, rng=0)
        assert again.converged and again.samples == first.samples


@pytest.mark.slow
def test_the_log_accounts_for_the_samples_and_is_silent_by_default(caplog, capsys):
    approximate(linear, inputs=[U] * 2, rng=0)
    assert not caplog.records and capsys.readouterr() == ("", "")
    with caplog.at_level(logging.INFO, "gpusft"), warnings.catch_warnings(action="error"):
        result = approximate(lambda x: np.abs(x[:, 0] - 0.3), inputs=[U], max_samples=50, rng=0)
    counts = [int(line.split()[0]) for line in caplog.messages]
    assert counts == sorted(counts) and (counts[0], counts[-1]) == (0, result.samples)
    assert "Next: loose points" in caplog.messages[1] and "max_samples" in caplog.messages[-2]
