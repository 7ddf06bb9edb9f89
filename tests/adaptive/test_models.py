"""Functions on a box that are not periodic, and those with many outputs."""

import numpy as np
import pytest

from benchmarks import models
from gpusft import Cube, FourierSeries, HyperbolicCross, SampleError, approximate
from gpusft._backend import backend_of, to_host

from ..support import Recorder, assert_same_terms


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_ishigami(seed):
    result = models.ISHIGAMI.fit(600, seed)
    first, total = models.ishigami_indices()
    assert models.ISHIGAMI.error(result) <= 1e-9 and np.isclose(result.mean, 3.5)
    assert np.allclose(
        [result.sobol().first, result.sobol().total], [first, total], atol=1e-8, rtol=0
    )
    assert list(result.sobol().interactions)[:3] == [(1,), (0,), (0, 2)]


@pytest.mark.slow
def test_borehole():
    result = models.BOREHOLE.fit(1500, 0)
    assert models.BOREHOLE.error(result) <= 3e-4
    assert np.abs(result.sobol().total - models.borehole_totals()).max() <= 1e-4


@pytest.mark.slow
def test_mixed_variables_and_many_outputs_on_every_backend(run):
    def truth(x):
        backend = backend_of(x)
        xp, rates = backend.xp, backend.asarray(np.linspace(0, 1, 12))
        return xp.exp(x[:, :1] * rates) * (2 + xp.sin(x[:, 1:]))

    f, domain = Recorder(truth), [(1, 2), (-np.pi, np.pi)]
    result = approximate(
        f, HyperbolicCross(2, 65), domain=domain, periodic=[False, True], rng=0, **run
    )
    assert result.converged and result.coefficients.shape[1] == 12
    assert (f.points >= [1, -np.pi]).all() and (f.points <= [2, np.pi]).all()
    x = np.random.default_rng(0).uniform([1, -3], [2, 3], (50, 2))
    assert result(x).dtype == np.float64 and np.allclose(result(x), truth(x), rtol=1e-8)
    assert np.allclose(
        to_host(result.gradient(x.tolist()))[:, 0], truth(x) * np.linspace(0, 1, 12), atol=1e-6
    )
    assert np.allclose(result.mean[[0, -1]], [2, 2 * (np.e**2 - np.e)])
    assert np.allclose(result.sobol().total[:, 0], [0, 1])


@pytest.mark.parametrize("outputs", [3, 20])
def test_outputs_with_different_terms_share_one_support(outputs):
    space = Cube(6, 33)
    truth = FourierSeries(space.draw(outputs, rng=0), np.diag(1j + np.arange(outputs)))
    assert_same_terms(approximate(truth, space, rng=0), truth)
    assert_same_terms(approximate(truth, space, rng=0, vectorized=False), truth)


@pytest.mark.slow
def test_scattered_high_degrees_are_decoded():
    k = [[17, 0, 3, 0], [0, 9, 0, 22], [5, 5, 5, 5]]
    for c in ([1, 2, 3], [1j, 2, 3]):
        truth = FourierSeries(k, c, domain=[(-5, 7)] * 4, periodic=False)
        result = approximate(truth, Cube(4, 65), domain=truth.domain, periodic=False, rng=0)
        assert_same_terms(result, truth)
        assert result.samples < 700


@pytest.mark.slow
def test_the_set_bounds_the_degree():
    result = approximate(lambda x: np.exp(x[:, 0]), Cube(1, 7), periodic=False, rng=0)
    assert sorted(result.frequencies[:, 0]) == [0, 1, 2, 3] and not result.converged


def test_the_number_of_outputs_must_not_change():
    widths = iter(range(2, 99))
    with pytest.raises(SampleError, match="same number of outputs"):
        approximate(lambda x: np.ones((len(x), next(widths))), Cube(2, 5))
