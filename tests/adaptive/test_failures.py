"""Runs that crash: ``failures="skip"``."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpusft
from gpusft import SampleError, approximate
from gpusft._backend import backend_of, to_host
from gpusft._hashing.imputation import imputed

from ..support import Recorder, assert_same_terms

pytestmark = pytest.mark.filterwarnings("ignore:.*runs failed and were left out")

SQUARE = [(0, 1)] * 2
POINTS = np.random.default_rng(0).random((1000, 2))


def smooth(x):
    return backend_of(x).xp.exp(x[..., 0] * x[..., 1])


def crashes(x, share=0.05):
    """At random, but always at the same points."""
    return (1e6 * x[..., 0] + 1e5 * x[..., 1]) % 1 < share


def fragile(f, where=crashes):
    return Recorder(lambda x: backend_of(x).xp.where(where(x), np.nan, f(x)))


def test_without_it_the_error_names_the_point_and_the_remedy():
    with pytest.raises(SampleError, match=r"nan at x = \[.*failures='skip'"):
        approximate(fragile(smooth), inputs=SQUARE, rng=0)


@pytest.mark.slow
def test_failed_points_are_counted_listed_and_left_out(run):
    f = fragile(smooth, lambda x: crashes(x, 0.15))
    with pytest.warns(UserWarning, match=r"\d+ of \d+ runs failed") as caught:
        result = approximate(f, inputs=SQUARE, failures="skip", rng=0, **run)
    assert caught[0].filename == __file__ and result.samples == f.count
    assert np.array_equal(result.failed, f.points[crashes(f.points, 0.15)])
    assert result.converged and np.allclose(to_host(result(POINTS)), smooth(POINTS))
    assert "guess" in result.message


@pytest.mark.slow
def test_a_region_that_fails_does_not_draw_the_samples():
    def rough(x):
        return 1 / (1 + 9 * (x**2).sum(axis=1))

    f = fragile(rough, lambda x: x[:, 0] > 0.75)
    result = approximate(f, inputs=SQUARE, failures="skip", max_samples=150, rng=0)
    x = POINTS * [0.75, 1]
    assert len(result.failed) < 0.25 * 150 and np.abs(result(x) - rough(x)).max() < 1e-2


def test_scattered_terms_on_lattices_with_holes(run):
    truth = gpusft.problems.random_polynomial(space := gpusft.Cube(2, 201), 8, rng=0)
    f = fragile(truth)
    result = approximate(f, space, failures="skip", rng=0, **run)
    assert_same_terms(result, truth)
    assert len(result.failed) == crashes(f.points).sum() > 0 and result.samples < 600


def test_the_holes_of_a_sparse_line_are_filled_in():
    values = np.exp(2j * np.pi / 31 * np.outer(np.arange(31), [0, 3, 4, 9, 17, 30])) @ np.arange(
        1, 7
    )
    holes = np.array([2, 11, 12])
    for line, sparse in ((values, True), (values + 1e-3 * np.sin(np.arange(31) ** 3), False)):
        whole = imputed(np.fft.fft(np.where(np.isin(range(31), holes), 0, line))[:, None], holes)
        assert np.allclose(np.fft.ifft(whole[:, 0]), line) if sparse else whole is None


@pytest.mark.slow
def test_a_smooth_function_on_lattices_with_holes():
    spline, space = gpusft.problems.BSpline(), gpusft.HyperbolicCross(10, 33)
    whole = approximate(spline, space, max_samples=1900, rng=0)
    result = approximate(fragile(spline), space, max_samples=2000, failures="skip", rng=0)
    assert spline.error(result) < 1.5 * spline.error(whole)


@pytest.mark.parametrize(
    "options", [{"inputs": SQUARE}, {"domain": SQUARE}], ids=["points", "lattices"]
)
@pytest.mark.slow
def test_a_failed_point_is_paid_for_once(options, tmp_path):
    options = options | {"failures": "skip", "checkpoint": tmp_path / "c", "vectorized": False}
    first, again, more = (fragile(smooth, lambda x: crashes(x, 0.15)) for _ in range(3))
    with ThreadPoolExecutor(3) as pool:
        result = approximate(first, **options, max_samples=40, executor=pool, rng=0)
    assert np.array_equal(
        np.sort(approximate(again, **options, max_samples=40).failed, 0), np.sort(result.failed, 0)
    )
    longer = approximate(more, **options, max_samples=60)
    assert not again.batches and longer.samples == first.count + more.count
    x, y = gpusft.read_samples(tmp_path / "c")
    assert (
        len(x) == longer.samples
        and np.isnan(y).sum() == len(longer.failed) >= len(result.failed) > 0
    )
    with pytest.raises(SampleError, match="failures='skip'"):
        approximate(smooth, **(options | {"failures": "raise"}), max_samples=70)


@pytest.mark.slow
def test_one_nan_stands_for_all_outputs_also_at_the_first_point():
    calls = iter(range(10**6))

    def f(x):
        return np.nan if next(calls) % 7 == 0 else [x[0], x[0] * x[1], 1j * x[1]]

    result = approximate(f, inputs=SQUARE, failures="skip", vectorized=False, rng=0)
    assert result.converged and np.allclose(result.mean, [0.5, 0.25, 0.5j])


@pytest.mark.parametrize(
    "options", [{"inputs": SQUARE}, {"domain": SQUARE}], ids=["points", "lattices"]
)
@pytest.mark.parametrize("share", [0.8, 1.0])
@pytest.mark.slow
def test_it_is_an_error_if_most_runs_fail(options, share):
    f = fragile(smooth, lambda x: crashes(x, share))
    for budget in (20, None):
        with pytest.raises(SampleError, match="too many to skip"):
            approximate(f, **options, failures="skip", max_samples=budget, rng=0)
    assert f.count < 200


@pytest.mark.slow
def test_failed_rows_of_a_table():
    x = POINTS[:40]
    y = np.where(np.arange(40) % 9 == 0, np.inf, smooth(x))
    with pytest.warns(UserWarning, match="5 of 40"):
        result = gpusft.fit(x, y, inputs=SQUARE, failures="skip", rng=0)
    assert np.array_equal(result.failed, x[::9]) and result.spread_error < 1e-2
    more = approximate(smooth, inputs=SQUARE, data=(x, y), failures="skip", max_samples=9, rng=0)
    assert np.array_equal(more.failed, x[::9])
    with pytest.raises(SampleError, match="too many"):
        gpusft.fit(x, np.where(np.isinf(y), 1, np.nan), failures="skip")
