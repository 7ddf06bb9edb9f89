"""Runs that are aimed at a threshold, and points that are pending."""

import numpy as np
import pytest
import scipy.integrate
import scipy.spatial
from scipy import stats

import gpusft

from ..support import Recorder

NORMALS = [stats.norm()] * 2


def margin(x):
    return 3.5 - x[:, 0] + np.sin(1.5 * x[:, 1]) / 2


FAILURE = scipy.integrate.quad(
    lambda t: stats.norm.pdf(t) * stats.norm.sf(3.5 + np.sin(1.5 * t) / 2), -9, 9
)[0]


@pytest.mark.slow
def test_it_aims_in_batches_and_stops_when_the_probability_is_settled():
    f = Recorder(margin)
    result = gpusft.approximate(f, inputs=NORMALS, threshold=0, max_samples=150, rng=0)
    value, low, high = result.probability(below=0)
    assert result.converged and "settled within 5 %" in result.message
    assert result.samples == f.count < 100 and len(f.batches) < f.count / 3
    assert np.mean(np.abs(margin(f.points)) < 0.3) > 0.25
    assert low < FAILURE < high < 1.25 * low and abs(value / FAILURE - 1) < 0.05


def test_a_budget_that_is_too_small_says_so():
    result = gpusft.approximate(margin, inputs=NORMALS, threshold=0, max_samples=18, rng=0)
    _, low, high = result.probability(below=0)
    assert not result.converged and "not settled" in result.message and result.samples <= 18
    assert low < FAILURE < high


@pytest.mark.slow
def test_separate_ways_to_fail_are_all_found():
    result = gpusft.approximate(
        lambda x: np.abs(x).max(axis=1), inputs=NORMALS, threshold=3, max_samples=120, rng=0
    )
    truth, (value, low, high) = 1 - (1 - 2 * stats.norm.sf(3)) ** 2, result.probability(above=3)
    assert low < truth < high and abs(value / truth - 1) < 0.1


@pytest.mark.slow
def test_it_resumes_for_nothing_and_goes_by_an_outputs_name(tmp_path):
    options = {"inputs": NORMALS, "threshold": {"m": 0}, "max_samples": 30, "form": "series"}
    f = Recorder(lambda x: {"other": x[:, 1], "m": margin(x)})
    first = gpusft.approximate(f, **options, checkpoint=tmp_path / "a", rng=0)
    again = gpusft.approximate(pytest.fail, **options, checkpoint=tmp_path / "a")
    assert "'m' < 0" in first.message and again.message == first.message
    assert (np.abs(margin(f.points)) < 0.1).sum() > 1


@pytest.mark.slow
def test_it_does_not_settle_before_every_label_was_run():
    inputs = [*NORMALS, [f"part {i}" for i in range(24)]]
    f = Recorder(lambda x: 5 + x[:, 0] - x[:, 1] - 4 * (x[:, 2] == 7))
    result = gpusft.approximate(
        f, inputs=inputs, threshold=0, max_samples=110, form="series", rng=1
    )
    value, low, high = result.probability(below=0)
    assert (
        len(set(f.points[:, 2])) == 24 and f"about {value:.3g}, between {low:.3g}" in result.message
    )
    assert low < (23 * stats.norm.sf(5 / 2**0.5) + stats.norm.sf(2**-0.5)) / 24 < high


@pytest.mark.slow
def test_suggest_aims_too():
    x = gpusft.suggest(20, NORMALS, threshold=0, rng=0)
    for _ in range(2):
        batch = gpusft.suggest(8, NORMALS, data=(x, margin(x)), threshold=0, rng=0)
        x = np.vstack([x, batch])
    assert (np.abs(margin(batch)) < 0.1).sum() >= 3  # the others look for other ways to fail


@pytest.mark.parametrize("threshold", [None, 0])
@pytest.mark.parametrize("runs", [0, 20])
@pytest.mark.slow
def test_pending_points_are_neither_repeated_nor_crowded(threshold, runs):
    x = gpusft.Inputs(NORMALS).sample(runs, rng=0)
    options = {"data": (x, margin(x)), "threshold": threshold, "rng": 0}
    queued = gpusft.suggest(5, NORMALS, **options)
    assert np.array_equal(queued, gpusft.suggest(5, NORMALS, **options))
    new = gpusft.suggest(5, NORMALS, pending=queued, **options)
    assert scipy.spatial.distance.cdist(new, queued).min() > 0.05


def test_pending_combinations_are_used_up():
    inputs = [stats.randint(0, 3), ["a", "b"]]
    queued = gpusft.suggest(4, inputs, rng=0)
    rest = gpusft.suggest(2, inputs, pending=queued, rng=0)
    assert len(np.unique(np.vstack([queued, rest]), axis=0)) == 6
    with pytest.raises(ValueError, match="or pending"):
        gpusft.suggest(3, inputs, pending=queued, rng=0)


@pytest.mark.parametrize("threshold", [np.nan, np.inf, "0", [None], {}, {"a": None}, 1j])
def test_a_bad_threshold_is_refused_before_any_run(threshold):
    with pytest.raises((ValueError, TypeError), match="threshold"):
        gpusft.approximate(pytest.fail, inputs=NORMALS, threshold=threshold)
