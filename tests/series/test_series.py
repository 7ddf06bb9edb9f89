"""Evaluation, derivatives and sensitivities against direct sums and quadrature."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre

import gpusft
from gpusft import FourierSeries, problems
from gpusft._backend import HOST, to_host
from gpusft._inputs import Domain
from gpusft._series import new_result, spread_errors

from ..support import CROSS, direct

RNG = np.random.default_rng(0)
DOMAIN = np.array([(-2.0, 3.0), (10.0, 11.0), (0.0, 0.25)])
PERIODIC = [False, True, False]
K = gpusft.Box([0, -3, 0], [6, 3, 5]).draw(30, rng=0)
C = RNG.normal(size=(30, 2, 2)) @ [1, 1j]
MIXED = FourierSeries(K, C, domain=DOMAIN, periodic=PERIODIC)


def mixed_truth(x, along=None):
    u = (x - DOMAIN[:, 0]) / np.ptp(DOMAIN, axis=1)
    basis = np.exp(2j * np.pi * np.outer(u[:, 1], K[:, 1])) * (
        2j * np.pi * K[:, 1] if along == 1 else 1
    )
    for ell in (0, 2):
        polynomials = chebyshev.chebder(np.eye(7), int(along == ell), scl=2)
        basis = basis * chebyshev.chebval(2 * u[:, ell] - 1, polynomials).T[:, K[:, ell]]
    return basis @ C / (1 if along is None else np.ptp(DOMAIN[along]))


def test_values_and_gradients_follow_the_device_of_the_points(backend):
    u = np.vstack([RNG.uniform(-0.1, 1.1, (20, 3)), np.zeros(3), np.ones(3), np.full(3, 1e-15)])
    x = DOMAIN[:, 0] + u * np.ptp(DOMAIN, axis=1)
    values, slopes = MIXED(backend.asarray(x)), MIXED.gradient(backend.asarray(x))
    assert backend.owns(values) and backend.owns(slopes)
    assert np.allclose(to_host(values), mixed_truth(x), rtol=1e-10)
    assert np.allclose(
        to_host(slopes), np.stack([mixed_truth(x, i) for i in range(3)], 1), rtol=1e-9
    )


@pytest.mark.parametrize("size", [1, 8, 9, 101])
def test_on_lattices_gives_the_values(size, backend):
    z, shifts = RNG.integers(2**62, size=(3, 3)), RNG.random((3, 3))
    x = ((np.arange(size)[:, None] * (z[:, None] % size)) / size + shifts[:, None]) % 1
    for series in (FourierSeries(K, C), FourierSeries([[1, 2, 3], [-1, -2, -3]], [1j, -1j]), MIXED):
        found = to_host(series.on_lattices(backend.asarray(z), backend.asarray(shifts), size))
        assert found.dtype == series(x).dtype
        assert np.allclose(found, series(x))


def test_terms_are_merged_and_sorted_and_shapes_are_natural():
    series = FourierSeries([[1, 0], [0, 2], [1, 0]], [1, 3j, 1])
    assert series.frequencies.tolist() == [[0, 2], [1, 0]] and series.coefficients.tolist() == [
        3j,
        2,
    ]
    x = RNG.random((4, 5, 2))
    assert np.allclose(series(x), direct(series.frequencies, series.coefficients, x))
    assert np.isscalar(series([0, 0])) and series.gradient([0, 0]).shape == (2,)
    assert series(np.empty((0, 2))).shape == (0,)
    line = FourierSeries([[1]], [1])
    assert line([0, 0.25, 0.5]).shape == line([[0], [0.25], [0.5]]).shape == (3,)
    empty = FourierSeries(np.empty((0, 2), int), [])
    assert not empty(x).any() and not empty.gradient(x).any() and empty.mean == empty.variance == 0
    assert repr(series) == "<FourierSeries: 2 terms in 2 variables>"


def test_moments_and_sobol_indices_match_quadrature():
    nodes, weights = legendre.leggauss(8)
    axes = [(nodes + 1) / 2, np.arange(8) / 8, (nodes + 1) / 2]
    weights = [weights / 2, np.full(8, 1 / 8), weights / 2]
    u = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
    values = mixed_truth(DOMAIN[:, 0] + u * np.ptp(DOMAIN, axis=1)).reshape(8, 8, 8, 2)

    def average(a, axis):
        return np.expand_dims(np.average(a, axis, weights[axis]), axis)

    parts = {}
    for subset in (s for n in range(4) for s in itertools.combinations(range(3), n)):
        part = values
        for axis in range(3):
            part = part - average(part, axis) if axis in subset else average(part, axis)
        energy = np.broadcast_to(np.abs(part) ** 2, values.shape)
        parts[subset] = np.einsum("ijkm,i,j,k", energy, *weights) if subset else part.ravel()
    assert np.allclose(MIXED.mean, parts.pop(()))
    variance, sobol = sum(parts.values()), MIXED.sobol()
    assert np.allclose(MIXED.variance, variance)
    assert all(np.allclose(sobol.interactions.get(s, 0), v / variance) for s, v in parts.items())
    assert np.allclose(sobol.first, [parts[(i,)] / variance for i in range(3)])
    assert np.allclose(
        sobol.total, [sum(v for s, v in parts.items() if i in s) / variance for i in range(3)]
    )


def test_a_real_series_with_lone_terms_has_the_moments_of_its_values():
    k = np.array([[0, 0], [4, 0], [1, 1], [-1, -1], [0, 2]])
    series = new_result(HOST, Domain(2), k, np.array([1 + 2j, 3, 1j, 0.5, 1 - 1j]), real=True)
    values = series(np.stack(np.meshgrid(*[np.arange(16) / 16] * 2, indexing="ij"), axis=-1))
    first = [values.mean(axis=1).var(), values.mean(axis=0).var()] / values.var()
    assert np.isclose(series.mean, values.mean()) and np.isclose(series.variance, values.var())
    assert np.allclose(series.sobol().first, first)
    assert np.allclose(series.sobol().total, 1 - first[::-1])
    alternating = gpusft.sparse_fft(2 + (-1.0) ** np.arange(16), 2, rng=0)
    assert np.isclose(alternating.variance, alternating(np.arange(64) / 64).var())


@pytest.mark.parametrize("scale", [1e-300, 1e-3, 1, 1e300, 1e200j])
def test_spread_errors_see_through_scales_and_offsets(scale):
    wave, one = np.array([1.0, -1, 1, -1]), np.ones(4)
    truth = np.stack([wave, 1e6 + wave, one, 0 * one, one + 2e-16 * wave, one, wave], axis=1)
    miss = np.array([0.1, 0.5, 2e-16, 0, 0, 1e-3, np.nan])
    found = spread_errors(scale * truth, scale * (truth + miss))
    assert np.allclose(found[:5], [0.1, 0.5, 0, 0, 0], atol=0)
    assert 1e9 < found[5] < np.inf and found[6] == np.inf


def test_high_degrees_and_high_dimensions():
    series = FourierSeries([[2000]], [1], periodic=False)
    assert np.isclose(
        series.variance, 1 - 0.5 - 0.5 / (4 * 2000**2 - 1) - series.mean**2, rtol=1e-10
    )
    sobol = problems.random_polynomial(gpusft.Cube(1000, 3), 50, rng=0).sobol()
    assert len(sobol.interactions) == 50 and np.isclose(sum(sobol.interactions.values()), 1)


@pytest.mark.parametrize("coefficients", [[0, 0], [3, 0], [3, 1e-17]])
def test_a_constant_has_zero_indices(coefficients):
    sobol = FourierSeries([[0, 0], [1, 0]], coefficients).sobol()
    assert not sobol.first.any() and not sobol.total.any() and sobol.interactions == {}


def test_results_pickle_and_move_to_the_host(run):
    result = gpusft.approximate(problems.random_polynomial(CROSS, 3, rng=0), CROSS, rng=0, **run)
    for copy in (pickle.loads(pickle.dumps(result)), result.to_numpy()):
        assert isinstance(copy.coefficients, np.ndarray)
        assert np.array_equal(copy.coefficients, to_host(result.coefficients))
        assert repr(copy) == repr(result)
    assert "3 terms in 10 variables" in repr(result) and f"{result.samples} samples" in repr(result)


@pytest.mark.parametrize(
    ("error", "word", "make"),
    [
        (ValueError, "coefficients", lambda: FourierSeries([[1]], [1, 2])),
        (ValueError, "finite", lambda: FourierSeries([[1]], [np.nan])),
        (ValueError, "degrees", lambda: FourierSeries([[-1]], [1], periodic=False)),
        (ValueError, "x must", lambda: MIXED([[1, 2]])),
        (TypeError, "real", lambda: MIXED([1j, 2, 3])),
    ],
)
def test_bad_arguments_are_named(error, word, make):
    with pytest.raises(error, match=word):
        make()


def test_the_spline_agrees_with_its_coefficients():
    spline, x = problems.BSpline(), np.zeros((4096, 10))
    assert np.isclose(spline.norm**2, 3.86052137, atol=1e-8, rtol=0)
    for variables in ([0, 2, 7], [1, 4, 5, 9], [3, 6, 8]):  # along a line, one factor varies
        x[:], k = 0, np.zeros((8, 10), int)
        x[:, variables] = 0.5
        x[:, variables[0]], k[:, variables[0]] = np.arange(4096) / 4096, np.arange(1, 9)
        found, exact = np.fft.fft(spline(x))[1:9].real, spline.coefficients(k)
        assert np.allclose(found / found[0], exact / exact[0], atol=1e-6)
    assert np.isclose(np.mean(spline(RNG.random((200_000, 10))) ** 2), spline.norm**2, rtol=0.03)


def test_the_noise_has_the_stated_power():
    truth = problems.random_polynomial(CROSS, 10, rng=0)
    f, x = problems.noisy(truth, 20, rng=0), RNG.random((20000, 10))
    lines = np.ones((2, 10), int), x[:2], 9973
    for noise in (f(x) - truth(x), f.on_lattices(*lines) - truth.on_lattices(*lines)):
        assert np.isclose(
            np.mean(abs(noise) ** 2) / np.sum(abs(truth.coefficients) ** 2), 0.01, rtol=0.05
        )
