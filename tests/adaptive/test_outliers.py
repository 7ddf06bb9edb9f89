"""Wild rows and markers for failed runs, and what only looks like them."""

import warnings

import numpy as np
import pytest

from gpusft import approximate, fit, suggest
from gpusft._adaptive.outliers import screened

from ..support import Recorder

CUBE = [(0, 1)] * 3


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 3))


def smooth(x):
    return 2 + np.sin(3 * x[:, 0]) + x[:, 1] ** 2 + x[:, 2]


def miss(result, f=smooth):
    return np.abs(result(points(1000, 9)) - f(points(1000, 9))).max()


def doubted(x, y):
    return np.flatnonzero(screened(x, y.reshape(len(y), -1)).rows).tolist()


@pytest.mark.parametrize("count", [25, 150, 1500])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("change", [4, -1e3, 1e250])
def test_a_wild_row_is_found(count, noise, change):
    x = points(count)
    y = smooth(x) + noise * np.random.default_rng(1).normal(size=count)
    assert doubted(x, y) == []
    y[count - 3] += change
    assert doubted(x, y) == [count - 3]


@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_the_rows_may_be_wild_in_any_size(seed):
    x, rng = points(200, seed), np.random.default_rng(seed)
    y = smooth(x)
    y[::10] += rng.choice([-1, 1], 20) * 10 ** rng.uniform(-0.5, 3, 20)
    assert doubted(x, y) == list(range(0, 200, 10))


@pytest.mark.parametrize("marker", [-1, 0, -9999, 1e30, 3.5])
def test_scattered_markers_are_found_also_in_one_of_several_outputs(marker):
    x = points(100)
    y = np.column_stack([x[:, 0], smooth(x)])
    y[::4, 1], y[1, 0] = marker, np.nan
    assert doubted(x, y) == list(range(0, 100, 4))


def test_a_region_is_left_out_only_for_a_usual_marker():
    x = points(100)
    inside = x[:, 0] > 0.75
    assert doubted(x, np.where(inside, -999, smooth(x))) == np.flatnonzero(inside).tolist()
    found = screened(x, np.where(inside, 0, smooth(x))[:, None])
    assert not found.rows.any() and found.plateaus == (0,)


REAL = {
    "clipped": lambda x: np.maximum(smooth(x), 3.3),
    "clipped at a marker": lambda x: np.maximum(smooth(x) - 4.3, -1),
    "a jump": lambda x: smooth(x) + 3 * (x[:, 0] + x[:, 1] > 1.6),
    "over decades": lambda x: np.exp(4 * smooth(x)),
    "counts": lambda x: np.round(3 * smooth(x)) - 8,
    "a rare event": lambda x: 1.0 * (x[:, 0] > 0.99),
    "noise with long tails": lambda x: (
        smooth(x) + 0.1 * np.random.default_rng(1).laplace(size=len(x))
    ),
}


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("seed", range(2))
def test_real_features_stay(name, seed):
    found = screened(x := points(160, seed), REAL[name](x)[:, None])
    assert not found.rows.any() and found.plateaus == ()


def test_a_wild_row_is_found_beside_a_jump():
    y = REAL["a jump"](x := points(160))
    y[3] = 1e4
    assert doubted(x, y) == [3]


@pytest.mark.parametrize("form", ["auto", "series"])
@pytest.mark.slow
def test_fit_names_the_rows_by_their_place_in_the_table(form):
    y = smooth(x := points(80))
    y[0], y[7], y[30:40] = np.nan, 40, -1
    with pytest.warns(UserWarning) as told:
        result = fit(x, y, inputs=CUBE, failures="skip", form=form, rng=0)
    assert result.outliers.tolist() == [7, *range(30, 40)] and miss(result) < 1e-4
    assert result.samples == 80 and len(result.failed) == 1 and not result.converged
    assert {warning.filename for warning in told} == {__file__} and len(told) == 3
    assert "row 7 (y = 40)" in result.message and "exactly -1 in 10 rows" in result.message


@pytest.mark.slow
def test_a_row_that_the_surrogate_predicts_is_taken_back():
    """The logarithm that explains it is shifted, which the screen does not try."""
    x = 0.7 * points(60)
    x[5] = 1
    y = np.exp(5 * x.sum(axis=1)) - 100
    assert 5 in doubted(x, y)
    with warnings.catch_warnings(action="ignore"):
        result = fit(x, y, inputs=CUBE, rng=0)
    assert len(result.outliers) == 0 and "left out" not in result.message


@pytest.mark.slow
def test_approximate_runs_a_wild_row_again():
    y, f = smooth(x := points(50)), Recorder(smooth)
    y[7], y[30:35] = 40, -9999
    with pytest.warns(UserWarning, match="left out") as told:
        result = approximate(f, inputs=CUBE, data=(x, y), rtol=1e-4, max_samples=80, rng=0)
    assert result.converged and result.outliers.tolist() == [7, *range(30, 35)]
    assert np.array_equal(f.points[0], x[7]) and result.samples == f.count and miss(result) < 1e-3
    assert {warning.filename for warning in told} == {__file__} and len(result.failed) == 0


@pytest.mark.slow
def test_suggest_counts_such_rows_as_failed():
    y = smooth(x := points(30))
    with pytest.warns(UserWarning, match="row 7"):
        more = suggest(5, CUBE, data=(x, np.where(np.arange(30) == 7, 1e3, y)), rng=0)
    y[7] = np.nan
    assert np.array_equal(more, suggest(5, CUBE, data=(x, y), rng=0))


@pytest.mark.parametrize(("marker", "count"), [(0, 12), (-1, 1)])
def test_markers_do_not_hide_beside_an_output_over_decades(marker, count):
    y = np.exp(3 * smooth(x := points(70)))
    y[:count] = marker
    assert doubted(x, y) == list(range(count))


@pytest.mark.parametrize("step", [0, 3])
def test_an_obvious_marker_is_found_among_few_values(step):
    x = points(40)
    y = 5 + np.round(step * x[:, 0])
    y[[5, 30]] = -9999
    assert doubted(x, y) == [5, 30]


@pytest.mark.slow
def test_the_bounds_allow_that_wild_rows_are_right():
    x = points(80, 1)
    with pytest.warns(UserWarning, match="spike or a jump"):
        result = fit(x, x[:, 0] + 200 * np.maximum(x[:, 2] - 0.97, 0), inputs=CUBE, rng=0)
    assert result.spread_error < 1e-10 and abs(result.mean - 0.59) < result.mean_error


def test_approximate_tells_of_a_marker_that_f_returns():
    def f(x):
        return np.where(1e6 * x[:, 0] % 1 < 0.2, -9999, smooth(x))

    assert "f returned exactly -9999" in approximate(f, inputs=CUBE, max_samples=18, rng=0).message


def test_markers_in_every_row_leave_the_table_whole():
    y = np.where(np.eye(2, dtype=bool)[np.arange(20) % 2], -9999, points(20)[:, :2])
    found = screened(points(20), y)
    assert not found.rows.any() and found.plateaus == (-9999,)


def test_few_rows_of_a_smooth_function_are_all_trusted():
    for seed in range(20):
        x = suggest(15, [(20, 30), (0.2, 1.2), (0, 10)], rng=seed)
        speed, angle, height = x.T
        upward = speed * np.sin(angle)
        assert doubted(x, speed * np.cos(angle) * (upward + np.sqrt(upward**2 + 20 * height))) == []
