"""`approximate` with distributions: the learned prior, and its honest stop."""

import numpy as np
import pytest
from scipy import stats

import gpusft
from benchmarks import models
from gpusft import approximate
from gpusft._adaptive.goal import Goal
from gpusft._backend import backend_of, linalg, select_backend, to_host

from ..support import Recorder

ISHIGAMI, CUBE = models.ISHIGAMI.f, [(-np.pi, np.pi)] * 3
TOTALS = models.ishigami_indices()[1]


def spread_error(result, f, x):
    return np.sqrt(np.mean(np.abs(result(x) - f(x)) ** 2, axis=0)) / np.std(f(x), axis=0)


@pytest.mark.slow
def test_moments_and_indices_follow_the_distributions():
    inputs = {
        "a": stats.norm(2, 3), "b": stats.lognorm(0.25), "n": stats.randint(1, 4),
        "g": 9.81, "u": (0, 2), "angle": (0, 360),
    }  # fmt: skip
    f = Recorder(
        lambda x: x[:, 0] * x[:, 2] + x[:, 3] * x[:, 1] + x[:, 4] * np.cos(np.radians(x[:, 5]))
    )
    result = approximate(f, inputs=inputs, periodic=["angle"], max_samples=300, rng=0)
    assert result.converged and result.samples == f.count == 300 and result.names == tuple(inputs)
    assert (f.points[:, 3] == 9.81).all() and set(f.points[:, 2]) == {1, 2, 3}
    parts = np.array([13 * 14 / 3 - 16, 9.81**2 * inputs["b"].var(), 2 / 3])
    assert np.isclose(result.mean, 4 + 9.81 * inputs["b"].mean())
    assert np.isclose(result.variance, parts.sum())
    totals = np.array([9 * 14 / 3, parts[1], 13 * 2 / 3, 0, 1 / 6, 2 / 3]) / parts.sum()
    assert np.allclose(result.sobol().total, totals, atol=1e-8)


@pytest.mark.slow
def test_few_samples_suffice_where_coefficients_decay():
    """The rule of one term at a time left 5e-3 here."""
    model = models.BOREHOLE
    result = approximate(model.f, inputs=model.domain.tolist(), max_samples=100, rng=0)
    x = np.random.default_rng(0).uniform(*model.domain.T, (5000, 8))
    true = spread_error(result, model.f, x)
    assert true < 3e-3 and 1 / 3 < result.spread_error / true < 10


@pytest.mark.slow
def test_noise_is_averaged_and_not_interpolated():
    rng = np.random.default_rng(0)

    def clean(x):
        return np.exp(x @ [1, 0.5, 0.1])

    result = approximate(
        lambda x: clean(x) + 0.05 * rng.normal(size=len(x)),
        inputs=[(0, 1)] * 3,
        max_samples=450,
        rng=0,
    )
    x = rng.random((2000, 3))
    assert np.sqrt(np.mean((result(x) - clean(x)) ** 2)) < 0.05 / 4 and "noisy" in result.message


@pytest.mark.slow
def test_a_term_that_the_prior_has_written_off_is_still_found():
    def f(x):  # the last two variables matter only together, and not at the lowest degrees
        return np.exp(x[:, :4].sum(axis=1) / 4) + 0.01 * (3 * x[:, 4] ** 2 - 1) * (
            3 * x[:, 5] ** 2 - 1
        )

    result = approximate(f, inputs=[(-1, 1)] * 6, max_samples=150, rng=0)
    assert spread_error(result, f, np.random.default_rng(0).uniform(-1, 1, (2000, 6))) < 1e-3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_an_offset_does_not_end_the_run_early(seed):
    result = approximate(
        lambda x: 101325 + ISHIGAMI(x), domain=CUBE, periodic=False, rtol=1e-4, rng=seed
    )
    assert result.converged and result.spread_error <= 1e-4
    assert np.allclose(result.sobol().total, TOTALS, atol=1e-3)
    assert "new points agree" in result.message


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.slow
def test_a_small_output_beside_a_huge_one(copies):
    def f(x):
        return np.tile(np.column_stack([1e-3 * ISHIGAMI(x), 2e8 + 1e7 * x[:, 0]]), copies)

    result = approximate(f, inputs=CUBE, rng=0)
    assert result.converged and result.spread_error.shape == (2 * copies,)
    assert (result.spread_error <= 1e-8).all() and result.samples < 300
    assert np.allclose(result.sobol().total[:, :2].T, [TOTALS, [1, 0, 0]], atol=1e-7)


@pytest.mark.slow
def test_the_message_says_what_kept_the_spread_error_up():
    result = approximate(lambda x: 1e12 + np.sin(x[:, 0]), inputs=[(0, 3)], rng=0)
    assert result.converged and 1e-6 < result.spread_error < 1e-2 and "rounding" in result.message
    with pytest.warns(gpusft.NotConvergedWarning, match="spread_error is"):
        result = approximate(
            lambda x: 1e5 + ISHIGAMI(x), inputs=CUBE, rtol=1e-3, max_samples=25, rng=0
        )
    assert result.converged and "spread_error is" in result.message
    assert "max_samples is spent" in result.message


@pytest.mark.parametrize("options", [{"inputs": [(0, 1)] * 2}, {"space": gpusft.Cube(2, 33)}])
@pytest.mark.slow
def test_equal_values_are_not_yet_a_constant(options):
    for seed in range(3):
        f = Recorder(lambda x: x.sum(axis=1) > 1.9)
        result = approximate(f, **options, max_samples=250, rng=seed)
        assert not result.converged or ((f.points.sum(axis=1) <= 1.9).all() and f.count >= 250)
    result = approximate(lambda x: 0 * x[:, 0] + 7, **options, rng=0)
    assert result.converged and result.samples == 3000 and "values were equal" in result.message


@pytest.mark.parametrize("outputs", [2, 6, 12])
@pytest.mark.slow
def test_a_constant_output_keeps_its_value(outputs):
    def f(x):
        return np.column_stack([np.full(len(x), 5.0), 0 * x[:, 0], x[:, [1] * (outputs - 2)]])

    x, expected = np.random.default_rng(0).random((40, 2)), [5, 0] + [0.5] * (outputs - 2)
    for result in (
        gpusft.fit(x, f(x), inputs=[(0, 1)] * 2, rng=0),
        approximate(f, gpusft.Cube(2, 10), periodic=False, max_samples=30, rng=0),
    ):
        assert np.allclose(result.mean, expected, atol=1e-9) and result.converged


@pytest.mark.slow
def test_a_kink_under_an_unbounded_input_leaves_the_tails_tame():
    x = np.random.default_rng(2).normal(size=(300, 2))
    result = gpusft.fit(x, np.abs(x[:, 0]) + x[:, 1], inputs=[stats.norm()] * 2, rng=0)
    assert abs(result.variance - (2 - 2 / np.pi)) < min(result.variance_error, 0.1)
    growing = approximate(lambda x: np.exp(x[:, 0]), inputs=[stats.norm()], max_samples=40, rng=0)
    assert np.isclose(growing.variance, np.e * (np.e - 1), rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_rare_values_are_tried_before_convergence(seed):
    result = approximate(
        lambda x: x[:, 1] * (1 + 20 * x[:, 0] * x[:, 2]),
        inputs=[stats.bernoulli(0.02), (0, 1), stats.bernoulli(0.3)], max_samples=150, rng=seed,
    )  # fmt: skip
    assert np.isclose(result([1, 0.5, 1]), 10.5, rtol=1e-3)


def test_only_fixed_inputs():
    result = approximate(lambda x: x[:, 0] + x[:, 1], inputs=[1.0, 2.0], rng=0)
    assert result.converged and np.isclose(result.mean, 3) and result.samples < 100


def test_without_a_set_any_frequency_is_found():
    truth = gpusft.FourierSeries([[3, -40], [5000, 17], [-(10**5), 0]], [1, 2j, 3])
    result = approximate(truth, domain=[(0, 1)] * 2, rng=0)
    assert result.converged and sorted(result.frequencies.tolist()) == sorted(
        truth.frequencies.tolist()
    )


def test_a_set_bounds_the_degrees_of_inputs():
    result = approximate(
        lambda x: np.exp(x[:, 0]), gpusft.Cube(1, 7), inputs=[stats.norm()], max_samples=60, rng=0
    )
    assert sorted(result.frequencies[:, 0]) == [0, 1, 2, 3]


def test_discrete_inputs_are_run_once_each_until_none_is_left():
    f = Recorder(lambda x: np.sin(x[:, 0] * x[:, 1]))
    result = approximate(
        f, inputs=[stats.randint(0, 5), stats.randint(0, 6)], max_samples=200, rng=0
    )
    grid = np.indices((5, 6)).reshape(2, -1).T
    assert result.converged and np.allclose(result(grid), f(grid)) and result.samples < 120


@pytest.mark.parametrize("kind", ["dual", "primal", "lattices"])
@pytest.mark.slow
def test_large_work_runs_on_the_device_and_agrees_with_the_host(kind, run, monkeypatch):
    def f(x):
        xp = backend_of(x).xp
        return xp.exp(xp.cos(2 * np.pi * x[:, 0]) * xp.sin(2 * np.pi * x[:, 1]) / 2) * (
            1 + 0j * (kind == "dual")
        )

    options = {
        "dual": {"inputs": [(0, 1), (0, 1)], "periodic": [True, False], "max_samples": 30},
        "primal": {"inputs": [(0, 1), (0, 1)], "max_samples": 260, "max_memory": 2**22},
        "lattices": {
            "domain": [(0, 1)] * 2,
            "periodic": [True, False],
            "max_samples": 330,
            "max_memory": 2**22,
        },
    }[kind]
    x = np.random.default_rng(0).random((300, 2))
    expected = spread_error(approximate(f, **options, rng=0), f, x)
    monkeypatch.setattr(linalg, "DEVICE_WORK", 2**20 if kind != "dual" else 2**17)
    result = approximate(f, **options, rng=0, **run)
    assert select_backend(**run).owns(result.coefficients)
    assert spread_error(lambda x: to_host(result(x)), f, x) < max(3 * expected, Goal().aim)


def test_small_fits_stay_on_the_host_and_large_ones_leave_it(card):
    x = np.random.default_rng(0).random((420, 6))
    y = np.exp(x.sum(axis=1) / 3)
    gpusft.fit(x[:20], y[:20], backend="cupy", rng=0)
    assert not card.operations and not card.calls
    result = gpusft.fit(x, y + 1e-4 * np.sin(1e6 * y), backend="cupy", rng=0)
    assert card.calls["potrf"] and card.calls["trsm"] and result.spread_error < 1e-3


@pytest.mark.parametrize(
    ("error", "word", "options"),
    [
        (TypeError, "inputs, a domain", {}),
        (ValueError, "not both", {"inputs": [(0, 1)], "domain": [(0, 1)]}),
        (ValueError, "2 variables", {"inputs": [(0, 1)], "space": gpusft.Cube(2, 3)}),
        (ValueError, "fixed", {"inputs": [1.0], "space": gpusft.Box([1], [3])}),
        (ValueError, "failures", {"inputs": [(0, 1)], "failures": "ignore"}),
        (TypeError, "data", {"inputs": [(0, 1)], "data": np.ones((3, 2))}),
    ],
)
def test_bad_arguments_are_named(error, word, options):
    with pytest.raises(error, match=word):
        approximate(lambda x: 1 / 0, **options)


@pytest.mark.parametrize(
    "f", [lambda x: np.ones((len(x), 2, 3)), lambda x: (x[:, 0], x[:, 1]), lambda x: (x[:, 0], x)]
)
def test_outputs_of_another_shape_are_told_to_stack(f):
    with pytest.raises(gpusft.SampleError, match=r"[Ss]tack"):
        approximate(f, inputs=[(0, 1)] * 2)
