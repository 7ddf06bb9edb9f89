"""`approximate`, `fit` and `suggest` in other forms than the plain series."""

import itertools
import warnings

import numpy as np
import pytest

import gpusft
from gpusft import approximate, fit, suggest
from gpusft._backend import select_backend, to_host

from ..support import Recorder

U, WIDE = (0, 1), [(1, 5)] * 4


def points(count, dim=3, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def miss(result, f, x):
    return np.sqrt(np.mean((to_host(result(x)) - f(x)) ** 2, axis=0)) / f(x).std(axis=0)


def quiet_fit(x, y, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit(x, y, **{"rng": 0} | options)


def powers(x):
    return x[:, 0] ** 1.5 * x[:, 1] ** -2 * x[:, 2] ** 0.3 / x[:, 3]


def kinked(x):
    return np.minimum(np.linalg.norm(x - 0.3, axis=1), np.linalg.norm(x - 0.8, axis=1)) - 0.4


@pytest.mark.slow
def test_a_product_of_powers_converges_in_logarithms():
    f = Recorder(powers)
    result = approximate(f, inputs=WIDE, rtol=1e-8, max_samples=200, rng=0)
    assert result.converged and result.samples == f.count < 80 and result.form.startswith("log f")
    assert miss(result, powers, 1 + 4 * points(1000, 4)) < 1e-8


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-1e-90, 0), (1e90, -2e91)])
@pytest.mark.slow
def test_an_output_over_decades_keeps_its_relative_accuracy(scale, offset):
    def f(x):
        return offset + scale * np.exp(4 * x[:, 0] - 3 * x[:, 1] + 2 * x[:, 2])

    result, new = fit(x := points(30), f(x), inputs=[U] * 3, rng=0), points(500, seed=1)
    assert np.allclose(result(new) - offset, f(new) - offset, rtol=1e-5, atol=0)


@pytest.mark.slow
def test_a_function_of_one_direction_is_turned():
    def f(x):
        return np.sin(x @ np.linspace(0.4, 1.2, 8))

    new = points(2000, 8)
    auto, series = (
        approximate(f, inputs=[U] * 8, max_samples=90, form=form, rng=0)
        for form in ("auto", "series")
    )
    assert "turned" in auto.form and miss(auto, f, new) < miss(series, f, new) / 30


@pytest.mark.slow
def test_kinks_get_a_process():
    x, new = points(120), points(2000, seed=1)
    auto, series = (fit(x, kinked(x), form=form, rng=0) for form in ("auto", "series"))
    assert "process" in auto.form and miss(auto, kinked, new) < 0.8 * miss(series, kinked, new)
    assert 0.5 < auto.spread_error / miss(auto, kinked, new) < 2.5


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.slow
def test_a_polynomial_stays_a_series(noise):
    x = 1 + points(150)
    y = 5 + x[:, 0] + x[:, 1] * x[:, 2] + noise * np.random.default_rng(1).normal(size=150)
    result = fit(x, y, inputs=[(1, 2)] * 3, rng=0)
    assert result.form == "series" and type(result) is gpusft.Result
    assert noise or len(result.coefficients) == 5
    assert np.array_equal(result.to_series()(x), result(x))


@pytest.mark.parametrize(
    "options",
    [
        {"inputs": WIDE, "form": "series"},
        {"inputs": WIDE, "terms": 500},
        {"inputs": WIDE, "space": gpusft.Cube(4, 21)},
        {"inputs": WIDE, "periodic": [False, False, True, False]},
        {"domain": WIDE, "periodic": False},
    ],
)
@pytest.mark.slow
def test_calls_that_ask_for_a_series_get_one(options):
    result, x = approximate(powers, max_samples=30, rng=0, **options), 1 + points(5, 4)
    assert result.form == "series" and np.array_equal(result.to_series()(x), result(x))


@pytest.mark.slow
def test_complex_values_get_a_series():
    result = approximate(lambda x: 1j * powers(x), inputs=WIDE, max_samples=30, rng=0)
    assert result.form == "series" and result([2, 2, 2, 2]).imag > 0


@pytest.mark.parametrize("form", ["log", None, True])
def test_an_unknown_form_is_refused(form):
    with pytest.raises(ValueError, match="form must be 'auto' or 'series'"):
        approximate(powers, inputs=WIDE, form=form)
    with pytest.raises(ValueError, match="form must be 'auto' or 'series'"):
        fit([1, 2], [1, 2], form=form)


@pytest.mark.slow
def test_each_of_few_outputs_gets_its_own_form():
    def f(x):
        return np.column_stack([powers(x), x[:, 0] - x[:, 1] * x[:, 2], 0 * x[:, 0] + 7])

    result, new = approximate(f, inputs=WIDE, max_samples=50, rng=0), 1 + 4 * points(500, 4)
    assert np.allclose(result(new), f(new), rtol=1e-8, atol=1e-9)
    assert result.variance[2] == 0 and not result.sobol().total[:, 2].any()


@pytest.mark.slow
def test_an_easy_output_is_not_spoiled_by_many_hard_ones():
    def f(x):
        rates = np.linspace(1, 12, 20)
        hard = np.tanh(rates * (x[:, 1:2] - x[:, 2:])) * np.cos(rates * x[:, :1])
        return np.column_stack([x[:, 0], hard])

    result = fit(x := points(60), f(x), inputs=[U] * 3, rng=0)
    assert miss(result, f, points(500, seed=1))[0] < 1e-9


@pytest.mark.slow
def test_every_backend_fits_and_evaluates_a_blend(run):
    backend, new = select_backend(**run), points(300, seed=1)
    x = points(45)
    y = np.column_stack([kinked(x), np.exp(3 * x.sum(axis=1))])
    result = fit(x, y, inputs=[U] * 3, rng=0, **run)
    values, slopes = result(backend.asarray(new)), result.gradient(backend.asarray(new))
    assert result.form != "series" and all(map(backend.owns, (values, slopes, result.coefficients)))
    assert backend.owns(result.to_series().coefficients)
    assert np.allclose(to_host(values)[:, 1], np.exp(3 * new.sum(axis=1)), rtol=1e-8)
    assert np.allclose(to_host(slopes), result.to_numpy().gradient(new))
    assert np.allclose(result.sobol().first[:, 1], result.sobol().first[0, 1], atol=1e-3)


@pytest.mark.slow
def test_a_checkpoint_resumes_in_its_form_and_pays_nothing(tmp_path):
    options = {"inputs": WIDE, "rtol": 1e-6, "max_samples": 90, "checkpoint": tmp_path / "a"}
    first, f = approximate(powers, rng=0, **options), Recorder(powers)
    again, x = approximate(f, **options), 1 + points(5, 4)
    assert f.count == 0 and again.form == first.form != "series"
    assert np.array_equal(again(x), first(x))
    with pytest.warns(gpusft.NotConvergedWarning):
        series = approximate(f, form="series", **options)
    assert series.form == "series" and f.count == series.samples - first.samples


@pytest.mark.slow
def test_failed_runs_do_not_stop_the_forms():
    def f(x):
        return np.where(x[:, 0] + x[:, 1] > 8.5, np.nan, powers(x))

    with pytest.warns(UserWarning, match="failed"):
        result = approximate(f, inputs=WIDE, failures="skip", max_samples=60, rng=0)
    assert miss(result, powers, 1 + 4 * points(500, 4)) < 1e-6


@pytest.mark.slow
def test_suggest_follows_the_form_that_leads():
    """A series wants the faces of the box, and a process its inside."""

    def f(x):
        return np.exp(-40 * ((x - 0.3) ** 2).sum(axis=1)) - np.exp(
            -25 * ((x - 0.7) ** 2).sum(axis=1)
        )

    x = points(90, 2)
    more = suggest(30, [U] * 2, data=(x, f(x)), rng=0)
    assert np.mean(np.abs(more - 0.5).max(axis=1) > 0.48) < 0.35


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_skewed_columns_do_not_blow_up(seed):
    rng = np.random.default_rng(seed)

    def f(x):
        return np.log(x[:, 0]) * np.tanh(x[:, 1]) + np.sqrt(x[:, 2])

    x, new = np.split(rng.lognormal(0, 1.3, (2100, 3)), [100])
    result = quiet_fit(x, f(x) + 0.1 * rng.normal(size=100))
    assert miss(result, f, new) < 0.25 and "uniform over its range" in result.message


@pytest.mark.slow
def test_a_column_stays_tame_between_its_levels():
    def f(x):
        return 30 * x[:, 0] * x[:, 1] / (4 + 0.85 * x[:, 1])

    rng = np.random.default_rng(0)
    x = np.column_stack([rng.uniform(1, 3, 150), rng.choice([3, 7, 14, 28, 56, 90, 365], 150)])
    new = np.array([[2.0, age] for age in (120, 180, 240, 300)])
    assert np.abs(quiet_fit(x, f(x) + rng.normal(0, 2, 150))(new) - f(new)).max() < 4


@pytest.mark.parametrize("form", ["auto", "series"])
@pytest.mark.slow
def test_a_factorial_gets_no_term_that_it_cannot_tell_from_another(form):
    x = np.array(list(itertools.product([0.0, 1], [0, 1], [0, 0.5, 1], [0, 1], [0, 1])))
    x = np.column_stack([x, 7 - 3 * x[:, 0]])
    result = quiet_fit(x, 4 * x[:, 0] + 3 * x[:, 1] * x[:, 3] + x[:, 2] ** 2, form=form)
    assert np.isclose(result.mean, 2 + 3 / 4 + 1 / 3) and len(result.coefficients) == 7


@pytest.mark.slow
def test_a_polynomial_that_logarithms_find_first_is_returned_as_a_series():
    result = approximate(lambda x: x.prod(axis=1), inputs=[(1, 2)] * 6, max_samples=40, rng=0)
    assert result.form == "series" and len(result.coefficients) == 64
    assert abs(result.mean - 1.5**6) < 1e-12


@pytest.mark.slow
def test_an_exact_logarithm_holds_far_above_its_samples():
    result = approximate(
        lambda x: x[:, 1] / x[:, 0], inputs=[(1e-6, 1), (1, 2)], max_samples=40, rng=0
    )
    assert np.isclose(result([1e-6, 1.5]), 1.5e6)
    assert abs(result.variance - 7e6 / 3) < result.variance_error < 1e6


@pytest.mark.slow
def test_repeated_points_do_not_test_a_form():
    x = (1 + 4 * points(15, 4)).repeat(6, axis=0)
    assert quiet_fit(x, powers(x), inputs=WIDE).form == "series"  # 15 points are too few


@pytest.mark.slow
def test_an_output_of_pure_noise_beside_a_form_keeps_only_its_mean():
    x = 1 + 4 * points(40, 4)
    y = np.column_stack([powers(x), np.random.default_rng(1).normal(size=40)])
    result = quiet_fit(x, y, inputs=WIDE)
    assert "in output 1 predicted worse than its mean" in result.message
    assert np.allclose(result(x)[:, 0], powers(x)) and np.ptp(result(x)[:, 1]) == 0
    assert abs(result.mean[1]) < 0.5 and not result.sobol().total[:, 1].any()


@pytest.mark.slow
def test_a_long_table_gets_a_process_on_some_of_its_rows():
    x, new = points(3000), points(2000, seed=1)
    result = fit(x, kinked(x), inputs=[U] * 3, rng=0)
    assert "process" in result.form and miss(result, kinked, new) < min(
        0.03, 2 * result.spread_error
    )
