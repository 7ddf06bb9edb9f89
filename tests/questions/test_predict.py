"""Intervals at points."""

import numpy as np
import pytest
from scipy import stats

import gpusft
from gpusft._backend import to_host

BOX = [(0, 1)] * 3


def smooth(x):
    return np.sin(3 * x[:, 0] * x[:, 1]) + 1 / (1 + 4 * (x[:, 2] - x[:, 0]) ** 2)


def held(result, x, truth, level=0.95):
    _, low, high = result.predict(x, level)
    return np.mean((low <= truth) & (truth <= high), axis=0)


@pytest.fixture(scope="module")
def result():
    return gpusft.approximate(smooth, inputs=BOX, max_samples=80, rng=0)


def test_intervals_hold_and_follow_the_error(result):
    x = result.inputs.sample(2000, rng=1)
    value, low, high = result.predict(x)
    assert np.allclose(value, result(x)) and 0.85 < held(result, x, smooth(x)) <= 1
    assert np.mean(high - low) < 25 * np.std(value - smooth(x))


@pytest.mark.slow
def test_each_outputs_interval_holds_its_own_noise():
    rng = np.random.default_rng(0)
    x = rng.random((2400, 3))
    y = x[:, :1] * x[:, 1:2] + [0.01, 0.3] * rng.normal(size=(2400, 2))
    result = gpusft.fit(x[:400], y[:400], inputs=BOX, form="series", rng=0)
    _, low, high = result.predict(x[400:])
    assert np.allclose(np.median(high - low, axis=0), [0.0392, 1.176], 0.3)
    assert (np.abs(held(result, x[400:], y[400:]) - 0.95) < 0.045).all()
    assert (np.abs(held(result, x[400:], y[400:], 0.5) - 0.5) < 0.13).all()


@pytest.mark.slow
def test_a_gap_between_the_rows_gets_a_wide_interval():
    x = np.random.default_rng(0).random((300, 2))
    x = x[np.hypot(*(x - 0.5).T) > 0.35]
    result = gpusft.fit(x, np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1]), form="series", rng=0)
    _, low, high = result.predict([[0.5, 0.5], x[0] + 1e-3])
    assert low[0] < np.sin(4.5) * np.cos(3.5) < high[0]
    assert high[0] - low[0] > 10 * (high[1] - low[1])


def test_a_point_outside_the_support_gets_a_warning_and_a_wide_interval(result):
    x = np.array([[0.5, 0.5, 0.5], [0.5, 2.5, 0.5]])
    with pytest.warns(UserWarning, match=r"1 of 2 points lie outside.* 2\.5 in column 1"):
        _, low, high = result.predict(x)
    assert (low < smooth(x)).all() and (smooth(x) < high).all() and high[1] - low[1] > 0.5


def test_too_few_runs_give_no_bounds():
    x = np.random.default_rng(0).random((3, 3))
    _, low, high = gpusft.fit(x, smooth(x), inputs=BOX, rng=0).predict([0.5, 0.5, 0.5])
    assert (low, high) == (-np.inf, np.inf)


def test_a_result_from_lattices_has_intervals_too():
    rng = np.random.default_rng(0)

    def f(x):
        return np.exp(2j * np.pi * x @ [3, -5]) + rng.normal(0, 0.01, (len(x), 2)) @ [1, 1j]

    result = gpusft.approximate(f, gpusft.Cube(2, 17), max_samples=2000, rng=0)
    truth, (_, low, high) = f(x := rng.random((500, 2))), result.predict(x)
    assert np.mean((low.imag < truth.imag) & (truth.imag < high.imag)) > 0.9
    assert np.abs(high - low).max() < 0.2
    with pytest.raises(ValueError, match="Complex values have no order"):
        result.quantile(0.5)


def test_shapes_follow_the_points(result):
    for shape in (), (0,), (4,), (2, 5):
        assert {np.shape(a) for a in result.predict(np.full((*shape, 3), 0.5))} == {shape}


@pytest.mark.parametrize("level", [0, 1, 95, np.nan, "high"])
def test_a_bad_level_is_refused(result, level):
    with pytest.raises((ValueError, TypeError), match="level"):
        result.predict([0.5] * 3, level)


@pytest.mark.slow
def test_every_backend_gives_the_same_answers(run, backend):
    inputs = gpusft.Inputs([stats.gumbel_r(), (0, 1), ["a", "b"]], {(0, 1): 0.5})
    x = inputs.sample(60, rng=0)
    y = x[:, 0] + x[:, 1] ** 2 + x[:, 2] + np.random.default_rng(0).normal(0, 0.01, 60)
    options = {"inputs": inputs, "form": "series", "rng": 0}
    result = gpusft.fit(x, y, **options, **run)
    host = result.to_numpy()
    found = result.predict(backend.asarray(x[:5]))
    assert type(found.low) is type(result.coefficients)
    assert np.allclose([*map(to_host, found)], host.predict(x[:5]))
    assert np.allclose(result.probability(above=9), host.probability(above=9), 0.05)
    assert np.allclose(result.quantile(0.3), host.quantile(0.3), 0.01)
    assert np.allclose(result.shapley(), host.shapley(), atol=0.01)
