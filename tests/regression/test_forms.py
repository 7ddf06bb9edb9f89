"""The parts of the race, each against a direct formula."""

import numpy as np
import pytest
import scipy.optimize
from scipy import stats
from scipy.spatial.distance import cdist

from gpusft._backend import HOST, to_host
from gpusft._inputs import Domain
from gpusft._regression import Race, Terrain, Witness
from gpusft._regression.forms import process
from gpusft._regression.forms.frames import standardised
from gpusft._regression.forms.links import log_link
from gpusft._regression.forms.series import Series, Turned
from gpusft._regression.forms.weights import Record, consensus, stacked
from gpusft._series import Kernel
from gpusft._series.blend.settings import _loss

CUBE = Terrain(Domain.of_inputs([(0, 1)] * 3))


def points(count, dim=3, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def correlations(kernel, a, b):
    r = cdist(a, b)
    return (1 + r + r**2 / 3) * np.exp(-r) if kernel is Kernel.MATERN else np.exp(-(r**2) / 6)


def values(fitted, x):
    return to_host(fitted.core.values(HOST, fitted.view.at(x)))


@pytest.mark.parametrize("kernel", Kernel)
def test_the_loss_is_the_likelihood_and_has_its_gradient(kernel, backend):
    z, logs = 3 * points(25), np.array([0.5, 0.5, 0.5, -3])
    t = np.column_stack([np.sin(z.sum(axis=1)), z[:, 0] - 1.5])

    def loss(logs):
        return _loss(backend, kernel, backend.asarray(z), backend.asarray(t), logs)

    covariance = correlations(kernel, *[z * np.exp(0.25)] * 2) + np.exp(-3) * np.eye(25)
    amplitudes = (t * np.linalg.solve(covariance, t)).mean(axis=0)
    likelihoods = [
        stats.multivariate_normal(cov=a * covariance).logpdf(column)
        for a, column in zip(amplitudes, t.T, strict=True)
    ]
    assert np.isclose(loss(logs)[0], -np.mean(likelihoods) - 12.5 * np.log(2 * np.pi * np.e))
    logs += [1, 0, -2, 0]
    slopes = scipy.optimize.approx_fprime(logs, lambda logs: loss(logs)[0], 1e-6)
    assert np.allclose(loss(logs)[1], slopes, atol=1e-4)


@pytest.mark.parametrize("kernel", Kernel)
def test_a_process_has_the_posterior_mean_and_its_errors_with_a_row_left_out(kernel, backend):
    z, t, settings = (
        3 * points(20),
        points(20, 2, 1),
        process.Settings(kernel, np.log([1, 1, 1, 0.1])),
    )
    weights, errors = process._exact(backend, settings, backend.asarray(z), backend.asarray(t))
    covariance, misses = correlations(kernel, z, z) + 0.1 * np.eye(20), []
    for row, rest in enumerate(~np.eye(20, dtype=bool)):
        misses.append(
            t[row] - covariance[row, rest] @ np.linalg.solve(covariance[rest][:, rest], t[rest])
        )
    assert np.allclose(covariance @ weights, t) and np.allclose(
        errors, np.mean(np.square(misses), 0)
    )


def test_a_process_on_some_centres_is_the_ridge_regression_of_all_rows(backend):
    z, t = 3 * points(50), points(50, 1, 1)
    settings = process.Settings(Kernel.MATERN, np.log([1, 1, 1, 0.1]))
    weights = process._on_centres(8, backend, settings, backend.asarray(z), backend.asarray(t))[0]
    across, among = (correlations(Kernel.MATERN, a, z[:8]) for a in (z, z[:8]))
    noise = 1.1 - np.trace(across @ np.linalg.solve(among, across.T)) / 50
    assert np.allclose(weights, np.linalg.solve(across.T @ across + noise * among, across.T @ t))


def test_a_process_finds_the_input_that_matters():
    x, new = points(60), points(500, seed=1)
    form = process.Process(HOST, standardised(CUBE.frames[0], x), Kernel.MATERN, new)
    fitted = form.fit(x, np.sin(12 * x[:, 1:2]), 0)
    assert np.abs(values(fitted, new) - np.sin(12 * new[:, 1:2])).mean() < 1e-3


@pytest.mark.slow
def test_the_turn_finds_a_ridge():
    terrain, direction = Terrain(Domain.of_inputs([(0, 1)] * 6)), np.arange(1, 7) / 91**0.5
    x, new, frame = points(70, 6), points(500, 6, 1), terrain.frames[0]
    t, truth = (np.sin(3 * a @ direction)[:, None] for a in (x, new))
    guide, form = Series(HOST, frame, 1).fit(x, t, 1), Turned(HOST, frame, 1, terrain.near)
    form.follow(guide)
    fitted = form.fit(x, t, 1)
    first = fitted.view.matrix[:, 0]
    assert abs(first @ direction) > 0.9999 * np.linalg.norm(first)
    assert np.std(values(fitted, new) - truth) < np.std(values(guide, new) - truth) / 10


@pytest.mark.parametrize(("shift", "sign"), [(0, 1), (0, -1), (-3, 1), (1e4, -1)])
@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_the_logarithm_finds_its_shift(shift, sign, unit):
    x = points(30)
    y = unit * (shift + sign * np.exp(x @ [[1.0], [2], [0.5]]))
    link = log_link(CUBE.frames[0].view, x, y)
    assert abs(link.shift[0] / unit - shift) < 1e-6 and np.sign(link.scale[0]) == sign
    assert np.allclose(link(HOST, link.inverse(y)), y, rtol=1e-12, atol=0)


def test_a_linear_output_across_zero_has_no_logarithm():
    assert log_link(CUBE.frames[0].view, points(30), points(30)[:, :1] - 0.5) is None


def test_frames_take_the_logarithms_that_exist_and_ranks_that_are_even():
    domain = Domain.of_inputs([(1, 100), (-8, -2), (-1, 1), 5, stats.norm(10, 1)])
    x = domain.quantiles(points(400, 5) ** 3)
    _, logs, ranks = Terrain(domain, x).frames
    assert np.allclose(logs.view.at(np.array([[10, -4, 0.5, 5, 10.0]]))[0, :3], [0, 0, 0.5])
    z = ranks.view.at(x)
    assert (np.diff(np.take_along_axis(z, np.argsort(x[:, [0, 1, 2, 4]], 0), 0), axis=0) >= 0).all()
    assert np.abs(np.quantile(z, [0.25, 0.5], axis=0) - [[-0.5], [0]]).max() < 0.05


def record(misses, penalties=0.0):
    count, fits = misses.shape
    return Record(misses[:, None, :], np.full(count, 1 / count), np.zeros(fits) + penalties)


def test_independent_misses_get_the_weights_of_their_precisions():
    misses = np.random.default_rng(0).normal(size=(4000, 4)) * [1, 1, 2**0.5, 1e9]
    assert np.allclose(stacked(record(misses), 1), [0.4, 0.4, 0.2, 0], atol=0.03)
    assert np.allclose(stacked(record(misses, [0, 100, 0, 0]), 1), [2 / 3, 0, 1 / 3, 0], atol=0.03)


def test_the_plain_series_wins_a_tie_but_not_by_luck_alone():
    noise, *own = np.random.default_rng(0).normal(size=(3, 200))
    for size, tie in (0.1, True), (1, False):
        weights = stacked(record(np.column_stack([noise + size * a for a in own])), 1)
        assert (weights[0] == 1) == tie


def test_the_consensus_is_a_weighted_median():
    found = consensus(np.array([[3.0, 1], [1, 2], [2, 9], [50, 3]]), np.array([1, 1, 1, 0.1]))
    assert found.tolist() == [2, 2]


def test_a_last_fit_that_leaves_the_earlier_ones_loses():
    """The plain series is best on all held-out rows, and then goes wrong where no row tests it."""
    x, race, k = points(100), Race(HOST, CUBE), np.array([[0, 0, 0], [1, 0, 0], [0, 30, 0]])
    y = (x[:, :1] - 0.5) * 12**0.5 + 0.01 * np.random.default_rng(1).normal(size=(100, 1))
    for rows, wrong in (slice(30), 0), (slice(30, 60), 0), (slice(60, 100), 0.5):
        plain = k, np.array([[0], [1], [wrong]]), np.array([0.01])
        race.take(x[rows], y[rows], lambda plain=plain: plain, False)
    new = points(500, seed=2)
    assert np.std(race.blend().at(new) - (new[:, :1] - 0.5) * 12**0.5) < 0.02


def test_a_witness_predicts_no_row_from_itself():
    x = points(600)
    y = np.sin(x.sum(axis=1, keepdims=True))
    y[[5, 590]] += 1  # among the rows that it fits, and beyond them
    misses = Witness(x, y, np.ones(600, bool)).misses[:, 0]
    assert np.allclose(misses[[5, 590]], 1, atol=0.1) and np.median(np.abs(misses)) < 0.02
