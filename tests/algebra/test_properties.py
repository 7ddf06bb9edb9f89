"""Each operation against values at points, quadrature and `numpy.polynomial`, on each backend."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import special, stats

import gpusft
from gpusft._backend import HOST, backend_of, to_host
from gpusft._inputs import Domain
from gpusft._series import new_result

from .bases import MIXTURES, assert_close, grid, mean, random_series


@pytest.fixture(params=MIXTURES)
def mixture(request):
    return request.param


@pytest.fixture(params=[(True, ()), (False, (2,))], ids=["real", "complex outputs"])
def case(request, mixture, backend):
    """Two series, their values on the rule, and a check of a result against such values."""
    (real, outputs), rng = request.param, np.random.default_rng(len(mixture))
    a, b = (random_series(mixture, rng, backend, real, outputs) for _ in range(2))
    x, weights = grid(mixture)

    def check(series, truth, x=x, weights=weights, scale=None):
        assert type(series) is gpusft.FourierSeries
        assert backend_of(series.coefficients).name == backend.name
        assert series.coefficients.device == a.coefficients.device
        assert_close(series, truth, x, weights, scale)
        k, c = to_host(series.frequencies), to_host(series.coefficients)
        sizes = np.linalg.norm(c.reshape(len(c), max(outputs, default=1)), axis=1)
        assert len(np.unique(k, axis=0)) == len(k) and (sizes[1:] <= sizes[:-1] * (1 + 1e-15)).all()
        if truth.dtype == float:  # also when it is built anew from its terms
            assert series.with_terms(k, c).to_numpy()(x[(0,) * len(weights)]).dtype == float

    return a, b, a.to_numpy()(x), b.to_numpy()(x), check


def test_arithmetic(case, mixture):
    a, b, u, v, check = case
    check(a + b, u + v)
    check(a - b, u - v)
    check(a * b, u * v)
    check(3 - (2 * a + 1) / 4, 3 - (2 * u + 1) / 4)
    check(-a.conj() * (2 - 1j), -u.conj() * (2 - 1j))
    check(a.real, u.real)
    check(+(a.truncate(3) ** 3) + a**0, a.truncate(3).to_numpy()(grid(mixture)[0]) ** 3 + 1)
    check((a + 1j * b).imag, (u + 1j * v).imag)


def test_inner_products_and_norms(case, mixture):
    (a, b, u, v, _), weights = case, grid(mixture)[1]
    size, other = (mean(np.abs(values) ** 2, weights) ** 0.5 for values in (u, v))
    assert np.allclose(a.norm(), size, 1e-12, 0) and np.asarray(a.inner(b)).dtype == u.dtype
    assert (np.abs(a.inner(b) - mean(u * v.conj(), weights)) <= 1e-12 * size * other).all()


def test_averages_and_slices(case, mixture):
    (a, _, u, _, check), (x, weights) = case, grid(mixture)
    for ell, w in enumerate(weights):
        rest = np.delete(x.take(0, axis=ell), ell, axis=-1), weights[:ell] + weights[ell + 1 :]
        name, at = a.names[ell] if a.names else ell, len(w) // 2
        check(a.average(name), np.tensordot(w, u, (0, ell)), *rest, scale=a.norm())
        check(a.fix({name: x.take(at, axis=ell)[..., ell].flat[0]}), u.take(at, axis=ell), *rest)
    if len(weights) > 2:
        rest = x[0, 0][..., 2:], weights[2:]
        check(a.average([1, 0]), mean(u, weights[:2]), *rest, scale=a.norm())
        check(a.fix({1: x[1, 2, ..., 1].flat[0], 0: x[1, 2, ..., 0].flat[0]}), u[1, 2], *rest)


def test_derivatives(case, mixture):
    (a, _, _, _, check), (x, weights) = case, grid(mixture)
    for ell, kind in enumerate(MIXTURES[mixture].split()):
        if kind != "label":
            once = a.derivative(ell)
            check(once, a.to_numpy().gradient(x).take(ell, axis=len(weights)))
            check(a.derivative(ell, 2), once.to_numpy().gradient(x).take(ell, axis=len(weights)))


def test_truncation(case, mixture):
    (a, b, u, v, check), (x, weights) = case, grid(mixture)
    series, values = a + 1e-3 * b, u + 1e-3 * v
    check(series.truncate(), values)
    short = series.truncate(rtol=0.01)
    error = mean(np.abs(short.to_numpy()(x) - values) ** 2, weights) ** 0.5
    assert (error <= 0.01 * series.norm()).all()
    assert short.frequencies.shape[0] <= a.frequencies.shape[0]
    first = series.truncate(5).to_numpy()
    assert 4 <= len(first.coefficients) <= 5 and first(x[0]).dtype == u.dtype
    assert np.allclose(np.abs(first.coefficients[:4]), np.abs(to_host(series.coefficients)[:4]))


@pytest.mark.parametrize("family", ["chebyshev", "legendre", "hermite"])
def test_high_degrees_against_numpy_polynomial(family, backend):
    n = np.arange(31 if family == "hermite" else 121)
    multiply, differentiate, lengths = {
        "chebyshev": (chebyshev.chebmul, chebyshev.chebder, lambda n: 1 + 0 * n),
        "legendre": (legendre.legmul, legendre.legder, lambda n: (2 * n + 1) ** -0.5),
        "hermite": (hermite_e.hermemul, hermite_e.hermeder, lambda n: special.factorial(n) ** 0.5),
    }[family]
    entry = stats.norm() if family == "hermite" else (-1, 1)
    domain = Domain(1, [entry], False) if family == "chebyshev" else Domain.of_inputs([entry])
    c, d = np.random.default_rng(0).normal(size=(2, len(n)))
    a, b = (new_result(backend, domain, n[:, None], own) for own in (c, d))
    c, d = c / lengths(n), d / lengths(n)
    with pytest.warns(UserWarning, match="rounding") if family == "hermite" else nullcontext():
        product, square = a * b, a**2
    for series, truth in (product, multiply(c, d)), (a.derivative(0, 3), differentiate(c, 3)):
        found, truth = np.zeros(len(truth), complex), truth * lengths(np.arange(len(truth)))
        found[to_host(series.frequencies)[:, 0]] = to_host(series.coefficients)
        assert np.linalg.norm(found - truth) < 1e-12 * np.linalg.norm(truth)
    assert np.isclose(square.mean, a.norm() ** 2, 1e-12)  # a tiny share of a Hermite product


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("dim", "reach"), [(1, 50), (1, 2**61), (3, 4), (40, 1000)])
def test_products_in_many_pieces_against_python_integers(dim, reach, real, backend, monkeypatch):
    monkeypatch.setattr(backend, "max_memory", 2**16)
    monkeypatch.setattr(type(backend), "room", 2**20)  # for the result, which lies on the card
    monkeypatch.setattr("gpusft._series.series.backend_of", lambda *_: backend)
    rng, factors, expected = np.random.default_rng(0), [], {}
    for count in 20, 50:
        k = rng.integers(-reach, reach, (8, dim))[rng.integers(8, size=(count, 2))].sum(axis=1) // 2
        series = gpusft.FourierSeries(k, rng.integers(-8, 9, (count, 2)) @ [1, 1j])
        factors.append(series.real if real else series)
    a, b, found = (
        dict(zip(map(tuple, to_host(s.frequencies).tolist()), to_host(s.coefficients), strict=True))
        for s in (*factors, factors[0] * factors[1])
    )
    for k, c in a.items():
        for h, d in b.items():
            key = tuple(map(int.__add__, k, h))
            expected[key] = expected.get(key, 0) + c * d
    assert found == {k: c for k, c in expected.items() if c}


def test_polynomial_products_that_outgrow_the_memory_limit(backend, monkeypatch):
    a, b = (random_series("own", np.random.default_rng(s), count=30) for s in range(2))
    x, weights = grid("own")
    truth = a(x) * b(x)
    monkeypatch.setattr(backend, "max_memory", 2**18)
    monkeypatch.setattr("gpusft._series.series.backend_of", lambda *_: backend)
    product = a * b
    monkeypatch.undo()
    assert_close(product, truth, x, weights)


@pytest.mark.parametrize("starts", [np.array([0, 1, 12, 13, 29]), np.delete(range(30), [4, 5, 29])])
def test_run_sums_keep_the_small_ones(backend, starts):
    values = 10.0 ** -np.arange(0, 60, 2)[:, None] * [1, 1j]
    found = backend.run_sums(backend.asarray(values), backend.asarray(starts))
    assert np.allclose(to_host(found), HOST.run_sums(values, starts), 1e-15, 0)
    assert np.allclose(
        to_host(found), [a.sum(axis=0) for a in np.split(values, starts[1:])], 1e-15, 0
    )


@pytest.mark.parametrize("bits", [7, 40, 63])
def test_keys_that_differ_only_in_their_low_bits_are_sorted(backend, bits):
    rng = np.random.default_rng(0)
    keys = rng.choice(rng.integers(-(2**bits), 2**bits - 64, 500), 5000)
    keys += rng.integers(64, size=5000)
    order = to_host(backend.order(backend.asarray(keys)))
    assert keys[order].tolist() == sorted(keys.tolist()) and len(set(order.tolist())) == 5000
