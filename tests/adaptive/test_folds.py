"""Tables whose rows are not independent designs."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import stats

from gpusft import fit
from gpusft._adaptive.coverage import error_between
from gpusft._adaptive.folds import designs, folds
from gpusft._adaptive.plausibility import violated_assumptions
from gpusft._inputs import Domain

CUBE = [(0, 1)] * 3


def points(count, dim=3, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def wavy(x):
    return np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1]) + np.abs(x[:, 2] - 0.5)


def near_copies(seed, step=1e-6):
    return (points(20, seed=seed).repeat(4, axis=0) + step * points(80, seed=99)) / (1 + step)


def sweeps(seed):
    x = points(10, seed=seed).repeat(8, axis=0)
    x[:, seed % 3] = np.tile(np.linspace(0, 1, 8), 10)
    return x


@pytest.mark.parametrize(
    ("x", "size"),
    [(near_copies(0), 4), (near_copies(1, 3e-3), 4), (sweeps(0), 8), (sweeps(2), 8)],
)
@pytest.mark.parametrize("warp", [lambda x: x, lambda x: 1e6 * np.exp(5 * x)])
def test_copies_and_sweeps_are_one_design_each(x, size, warp):
    found = designs(warp(x), Domain.of_inputs([(0, 1e9)] * 3))[1].reshape(-1, size)
    assert (found == found[:, :1]).all() and sorted(found[:, 0]) == list(range(len(found)))


@pytest.mark.parametrize(("count", "dim"), [(1, 1), (9, 1), (500, 1), (500, 2), (60, 30)])
def test_independent_rows_stay_apart(count, dim):
    for seed in range(5):
        x = points(count, dim, seed) ** 4
        assert designs(x, Domain.of_inputs([(0, 1)] * dim))[1].max() == count - 1


def test_a_sweep_at_each_value_of_a_discrete_input_is_no_design():
    x = np.array(list(itertools.product(range(6), [0.0, 0.3, 0.6, 1.0])))
    assert designs(x, Domain.of_inputs([(0, 5), (0, 1)]))[1].max() == 5
    assert designs(x, Domain.of_inputs([stats.randint(0, 6), (0, 1)]))[1].max() == 23


def test_a_factorial_has_no_sweeps():
    x = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=3)))
    assert designs(x, Domain.of_inputs(CUBE))[1].max() == 124


@pytest.mark.parametrize(("table", "seed"), [(near_copies, 0), (sweeps, 0), (sweeps, 1)])
@pytest.mark.slow
def test_the_error_holds_for_new_designs(table, seed):
    x, new = table(seed), points(5000, seed=7)
    with warnings.catch_warnings(action="ignore"):  # few designs hardly follow the inputs
        result = fit(x, wavy(x), inputs=CUBE, rng=seed)
    true = np.sqrt(np.mean((result(new) - wavy(new)) ** 2)) / wavy(new).std()
    assert true < 2 * result.spread_error and "held out together" in result.message


@pytest.mark.parametrize(("count", "dim"), [(100, 20), (400, 8)])
def test_many_moderate_correlations_are_told_and_chance_is_not(count, dim):
    domain, rng = Domain.of_inputs([stats.norm()] * dim), np.random.default_rng(0)
    x = rng.normal(size=(count, dim))
    assert violated_assumptions(x, domain) == []
    (told,) = violated_assumptions(0.75**0.5 * x + 0.5 * rng.normal(size=(count, 1)), domain)
    assert "dependent as a group" in told


def settings_in_conditions(seed):
    x = points(8, 4, seed).repeat(16, axis=0)
    x[:, [0, 3]] = np.tile(list(itertools.product(np.arange(4) / 3, repeat=2)), (8, 1))
    return x


def jittered_sweeps(seed):
    return np.column_stack([sweeps(3 * seed), points(80, 1)]) * (1 - 1e-4 * points(80, 4, 5))


def three_levels(seed):
    x = points(90, 4, seed)
    return np.where([True, False, True, True], x, np.round(2 * x) / 2)


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1]) + np.sin(5 * x[:, 1] + 2 * x[:, 2]) + x[:, 3]


@pytest.mark.parametrize("table", [settings_in_conditions, jittered_sweeps, three_levels])
@pytest.mark.parametrize("inputs", [[(0, 1)] * 4, None])
@pytest.mark.slow
def test_the_bounds_allow_for_gaps_between_the_rows(table, inputs):
    x = table(3)
    with pytest.warns(UserWarning):
        result = fit(x, smooth(x), inputs=inputs, form="series", rng=0)
    low, high = result.domain.T
    new = low + (high - low) * points(5000, 4, 7)
    miss = np.sqrt(np.mean((result(new) - smooth(new)) ** 2))
    assert miss < 3 * result.mean_error
    assert inputs is None or miss < 4 * result.spread_error * smooth(new).std()


def test_discrete_conditions_and_jitter_do_not_split_a_design():
    x, four = settings_in_conditions(0) * [3, 1, 1, 3], stats.randint(0, 4)
    assert designs(x, Domain.of_inputs([four, (0, 1), (0, 1), four]))[1].max() == 7
    assert designs(jittered_sweeps(0)[:, :3], Domain.of_inputs(CUBE))[1].max() == 9


@pytest.mark.parametrize(("count", "dim"), [(12, 1), (40, 2), (600, 3), (100, 8)])
def test_random_rows_leave_no_gaps(count, dim):
    domain = Domain.of_inputs([stats.lognorm(1)] * dim)
    for seed in range(3):
        x = domain.quantiles(points(count, dim, seed))
        order, held_out = folds(*designs(x, domain), np.random.default_rng(seed))
        y = np.sin(x[order].sum(axis=1, keepdims=True))
        assert not error_between(x[order], y, held_out, domain, lambda x: x[:, 0]).any()
