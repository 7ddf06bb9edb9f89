"""Thousands of inputs, of which few matter."""

import numpy as np
import pytest
from scipy import stats

import gpusft
from gpusft._regression import Relevance

from ..support import peak_memory

UNIT = (0, 1)


def three(x):
    return x[:, -1] + x[:, 407] * x[:, 311]


def points(count, dim, seed=0):
    return np.random.default_rng(seed).random((count, dim))


@pytest.mark.parametrize(
    ("f", "wanted"),
    [
        (lambda x: x[:, 900] + 0.01 * x[:, 5], [5, 900]),
        (lambda x: (x[:, 30] - 0.5) ** 2, [30]),
        (lambda x: x[:, 1] * (x[:, 800] - 0.5) + x[:, 1], [1, 800]),  # 800 has no effect alone
        (lambda x: np.exp(2j * np.pi * x[:, 999]) + 1j * x[:, 2], [2, 999]),
        (lambda x: x[:, [3, 600]] @ points(2, 20), [3, 600]),
        (lambda x: 0 * x[:, 0], []),
    ],
)
def test_the_inputs_that_matter_show_and_few_others(f, wanted):
    x = points(100, 1000)
    found = Relevance(x, np.arange(1000) == 999).inputs(f(x).reshape(100, -1))
    assert set(wanted) <= set(found) and len(found) <= 2 * len(wanted) + 1


def test_noise_and_what_is_known_show_next_to_no_input():
    relevance = Relevance(x := points(100, 1000), np.zeros(1000, bool))
    assert sum(len(relevance.inputs(points(100, 1, seed))) for seed in range(1, 11)) <= 5
    assert relevance.inputs(x[:, [4]] + x[:, [9]], known=x[:, [4]]).tolist() == [9]


def test_approximate_finds_three_of_2000_inputs():
    result = gpusft.approximate(three, inputs=[UNIT] * 2000, max_samples=100, rng=0)
    assert result.converged and np.allclose(result(x := points(20, 2000)), three(x))
    assert result.sobol().first[[-1, 407, 311]] == pytest.approx(np.array([12, 3, 3]) / 19)


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"max_samples": 5000}, marks=pytest.mark.slow)]
)
def test_a_run_that_cannot_fit_is_refused_before_a_sample(options):
    dim = 70_000 if options else 45_000
    with pytest.raises(ValueError, match=r"Give max_memory=\d+ \* 2\*\*20"):
        gpusft.approximate(pytest.fail, inputs=[UNIT] * dim, max_memory=2**26, **options)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2000, 6000])
def test_all_calls_keep_near_their_memory(dim):
    def f(x):
        return np.exp(three(x))

    inputs, x, new, room = [UNIT] * dim, points(120, dim), points(50, dim, 1), 2**26
    for call in (
        lambda: gpusft.approximate(f, inputs=inputs, max_samples=120, max_memory=room, rng=0),
        lambda: gpusft.fit(x, f(x), inputs=inputs, max_memory=room, rng=0),
    ):
        with peak_memory() as peak:
            result = call()
        assert peak.bytes < 1.5 * room + 5 * x.nbytes
        assert np.allclose(result(new), f(new), rtol=1e-3)
    with peak_memory() as peak:
        chosen = gpusft.suggest(5, inputs, data=(x, f(x)), rng=0)
    assert chosen.shape == (5, dim) and peak.bytes < 2**28 + 5 * x.nbytes


@pytest.mark.slow
def test_without_a_budget_the_samples_keep_to_the_memory():
    for f in lambda x: x.sum(axis=1), lambda x: 0 * x[:, 0]:
        result = gpusft.approximate(f, inputs=[UNIT] * 10_000, max_memory=2**26, rng=0)
        assert result.samples < 1.3 * 2**26 / (32 * 10_000)


@pytest.mark.slow
def test_any_kinds_of_input_with_failed_runs_and_several_outputs():
    inputs = [0.5, *[stats.norm(), stats.bernoulli(0.5), UNIT] * 300]

    def f(x):
        y = np.cos(2 * np.pi * x[:, 900]) + x[:, 601] * (1 + x[:, 500])
        return np.outer(y, np.arange(1, 7)) + x[:, [4]]

    def failing(x):
        return np.where(x[:, [3]] < 0.05, np.nan, f(x))

    with pytest.warns(UserWarning, match="failed"):
        result = gpusft.approximate(
            failing, inputs=inputs, periodic=np.arange(901) == 900, failures="skip",
            max_samples=200, rng=0,
        )  # fmt: skip
    assert np.allclose(result(x := gpusft.suggest(20, inputs, rng=1)), f(x))


@pytest.mark.slow
def test_the_terms_stay_in_their_set():
    x, space = points(100, 600), gpusft.L1Ball(600, 1)
    result = gpusft.fit(x, three(x), space, inputs=[UNIT] * 600, rng=0)
    assert space.contains(result.frequencies).all() and result.spread_error < 0.4


@pytest.mark.slow
def test_inputs_that_all_matter_are_fitted_once_the_rows_outnumber_them():
    x, new = points(800, 520), points(20, 520, 1)
    result = gpusft.fit(x, x.sum(axis=1), inputs=[UNIT] * 520, rng=0)
    assert np.allclose(result(new), new.sum(axis=1))


@pytest.mark.slow
def test_a_wide_table_is_still_searched_for_wild_rows_and_dependent_columns():
    x = points(150, 1500)
    x[:, 1400] = x[:, 1200] ** 2
    y = three(x) + 50 * (np.arange(150) == 7)
    with pytest.warns(UserWarning) as told:
        result = gpusft.fit(x, y, inputs=[UNIT] * 1500, rng=0)
    assert any("Columns 1200, 1400 are strongly" in str(warning.message) for warning in told)
    assert result.outliers.tolist() == [7] and result.spread_error < 1e-8
