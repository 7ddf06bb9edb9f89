"""One point or a few: their values and gradients, and what sends them the general way."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import special, stats

import gpusft
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._series import Blend, Measure, blended, new_result

from . import test_blends
from .test_blends import formula

by_hand = cache(test_blends.by_hand)


def _legendre(k, t):
    return legendre.legval(t, np.eye(k + 1)[k]) * np.sqrt(2 * k + 1)


def _hermite(k, t):
    return hermite_e.hermeval(t, np.eye(k + 1)[k]) / np.sqrt(special.factorial(k))


def _wave(k, x):
    return np.exp(2j * np.pi * k * (x - 1) / 3)


def _chebyshev(k, x):
    return chebyshev.chebval((x - 2.5) / 1.5, np.eye(k + 1)[k])


def _of_score(distribution):
    return distribution, lambda k, x: _hermite(k, stats.norm.ppf(distribution.cdf(x)))


UNIFORM = (1, 4), lambda k, x: _legendre(k, (x - 2.5) / 1.5)
SCORES = map(_of_score, [stats.norm(2, 3), stats.lognorm(0.5), stats.t(3), stats.pareto(3)])
INPUTS, BASES = zip(UNIFORM, *SCORES, ((1, 4), _wave), strict=True)


@cache
def kinds():
    return {
        "inputs": (Domain.of_inputs(INPUTS[:-1]), BASES[:-1]),
        "inputs and a wave": (Domain.of_inputs(INPUTS, [False] * 5 + [True]), BASES),
        "waves": (Domain(3, [(1, 4)] * 3), [_wave] * 3),
        "box": (Domain(3, [(1, 4)] * 3, [False, True, False]), [_chebyshev, _wave, _chebyshev]),
    }


def only_the_short_way(monkeypatch, series):
    for name in "_values", "_slopes":
        monkeypatch.setattr(type(series), name, None)


def differences(f, x, step=1e-5):
    return np.stack([f(x + h) - f(x - h) for h in step * np.eye(x.shape[1])], 1) / (2 * step)


@pytest.mark.parametrize(("real", "outputs"), [(True, ()), (False, ()), (True, (40,))])
@pytest.mark.parametrize("kind", ["inputs", "inputs and a wave", "waves", "box"])
def test_a_series_follows_its_formula(kind, real, outputs, monkeypatch):
    (domain, bases), rng = kinds()[kind], np.random.default_rng(0)
    k = rng.integers(-3 * domain.periodic, 5, (12, domain.dim))
    k *= rng.random(k.shape) < 0.5
    c = rng.normal(size=(12, *outputs, 2)) @ [1, 1j]
    series, x = new_result(HOST, domain, k, c, real), rng.uniform(1.1, 3.9, (200, domain.dim))

    def truth(x):
        tables = [{n: f(n, a) for n in set(ks)} for f, a, ks in zip(bases, x.T, k.T, strict=True)]
        terms = np.prod([[table[n] for n in ks] for table, ks in zip(tables, k.T, strict=True)], 0)
        return (terms.T @ c).real if real else terms.T @ c

    values, slopes = series(x), series.gradient(x)
    assert np.allclose(values, truth(x)) and np.allclose(slopes, differences(truth, x), atol=1e-4)
    only_the_short_way(monkeypatch, series)
    for rows in 0, slice(1), slice(70), np.arange(6).reshape(2, 3):
        for found, batch in (series(x[rows]), values), (series.gradient(x[rows]), slopes):
            assert type(found) is type(batch[rows]) and found.dtype == batch.dtype
            assert found.shape == batch[rows].shape
            assert np.abs(found - batch[rows]).max() < 1e-13 * np.abs(batch).max()


def test_a_blend_follows_its_formula(monkeypatch):
    result, x = by_hand(), np.random.default_rng(0).uniform([-1, -1], [4, 1.5], (30, 2))
    only_the_short_way(monkeypatch, result)
    for some in x, *x[:, None]:
        assert np.allclose(result(some), formula(some), rtol=1e-12, atol=1e-12)
        assert np.allclose(result.gradient(some), differences(formula, some, 1e-6), atol=1e-6)
    assert np.array_equal(result([2, 0.5]), result(np.array([[2, 0.5]]))[0])


def test_a_blend_does_not_inherit_the_tables_of_its_terms():
    domain = Domain.of_inputs([(0, 1)] * 2)
    terms = new_result(HOST, domain, np.zeros((1, 2), int), np.array([3.0]))
    assert terms([0.5, 0.5]) == 3 and np.array_equal(terms.gradient([0.5, 0.5]), [0, 0])
    part = by_hand()._blend.parts[1].weighted(np.array([1.0, 0]))
    result = blended(terms, Blend("", (part,), np.zeros(1)), Measure.of(domain))
    assert result([0.5, 0.5]) == pytest.approx(part.at(np.full((1, 2), 0.5)).item())


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e100, 0.0, -1.0])
@pytest.mark.parametrize("column", [0, 1, 2])
def test_an_odd_point_gives_what_it_does_in_a_batch_and_spoils_no_other(odd, column):
    domain = Domain.of_inputs([(0, 1), stats.lognorm(0.5), (0, 1)])
    series = new_result(HOST, domain, np.array([[4, 0, 0], [1, 2, 0]]), np.ones(2))
    x = np.random.default_rng(0).random((200, 3))
    x[1, column] = odd
    with np.errstate(all="ignore"):
        for call in series, series.gradient:
            assert np.allclose(call(x[:3]), call(x)[:3], equal_nan=True)
            assert np.isfinite(call(x[:3])[[0, 2]]).all()


@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf, 1e200])
def test_so_it_is_in_a_blend(odd):
    result, x = by_hand(), np.random.default_rng(0).random((200, 2))
    x[0, 0] = x[1, 1] = odd
    with np.errstate(all="ignore"):
        for call in result, result.gradient:
            assert np.allclose([call(row) for row in x[:2]], call(x)[:2], equal_nan=True)
            assert np.isfinite(call(x[:3])[2]).all()


def test_lists_that_are_no_plain_point_are_read_as_ever():
    series = gpusft.FourierSeries([[1, 2]], [1.0], periodic=False)
    assert series((1, 0.75)) == series([[1, 0.75]])[0] == -0.5
    assert np.isnan(series([None, 0.5])) and np.isnan(series(np.ma.array([1, 0.5], mask=[1, 0])))
    for wrong in [True, False], [1j, 0], ["1", "2"]:
        with pytest.raises(TypeError, match="must be real"):
            series(wrong)
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 2\), got \(3,\)"):
        series([0.0, 1.0, 2.0])
    single = gpusft.FourierSeries([[1]], [1.0], periodic=False)
    assert single([1.0]).shape == single(np.ones(1)).shape == single(np.ones((1, 1))).shape == (1,)


def test_threads_share_a_surrogate_and_leave_its_pickle_alone():
    result, x = by_hand().to_numpy(), np.random.default_rng(0).uniform([1, 0], [3, 1], (400, 2))
    before = pickle.dumps(result)
    with ThreadPoolExecutor(4) as pool:
        assert np.allclose(list(pool.map(result, x)), formula(x), rtol=1e-12, atol=1e-12)
    assert pickle.dumps(result) == before
