"""The search on lattices where its buckets are not on the host."""

import numpy as np
import pytest
import scipy.sparse

import gpusft
from gpusft import problems
from gpusft._adaptive.loop import Loop
from gpusft._backend import Backend, CudaBackend, to_host
from gpusft._regression import Residual

from ..support import assert_same_terms, plain

CROSS = gpusft.HyperbolicCross(6, 33)


@pytest.fixture
def places(monkeypatch):
    """A few dozen buckets leave the host. Gives the libraries that have been asked to peel."""
    for kind in (Backend, CudaBackend):
        monkeypatch.setattr(kind, "least_buckets", 40)
    seen, peel = set(), Residual.peel

    def noted(residual, *arguments):
        seen.add(residual.place.name)
        return peel(residual, *arguments)

    monkeypatch.setattr(Residual, "peel", noted)
    return seen


def name_of(run):
    return getattr(run["backend"], "__name__", run["backend"])


@pytest.mark.parametrize("outputs", [1, 3, 9])
def test_scattered_terms_are_found_where_the_buckets_lie(outputs, places, run):
    rng = np.random.default_rng(outputs)
    c = rng.normal(size=(30, outputs, 2)) @ [1, 1j]
    truth = gpusft.FourierSeries(CROSS.draw(30, rng), c[:, 0] if outputs == 1 else c)
    result = gpusft.approximate(plain(truth), CROSS, rng=0, **run).to_numpy()
    found, expected = (np.lexsort(series.frequencies.T) for series in (result, truth))
    assert result.converged and name_of(run) in places
    assert np.array_equal(result.frequencies[found], truth.frequencies[expected])
    assert np.allclose(result.coefficients[found], truth.coefficients[expected], 0, 1e-12)


@pytest.mark.slow
def test_real_chebyshev_terms_in_noise_are_found_there_too(places, run):
    k, waves = [[13, 0, 29], [-13, 0, 29], [0, 31, 24], [0, 0, 0]], [True, False, False]
    truth = gpusft.FourierSeries(k, [1j, -1j, 2, 5], periodic=waves)
    noise = np.random.default_rng(0)

    def f(x):
        return truth(to_host(x)) + 1e-6 * noise.normal(size=x.shape[0])

    result = gpusft.approximate(f, gpusft.Cube(3, 99), periodic=waves, rtol=1e-5, rng=0, **run)
    x = np.random.default_rng(1).random((200, 3))
    assert result.converged and name_of(run) in places
    assert np.abs(result.to_numpy()(x) - truth(x)).max() < 1e-5


def test_failed_points_bring_the_buckets_back_to_the_host(places, run):
    truth, count = problems.random_polynomial(CROSS, 12, rng=0), 0

    def f(x):
        nonlocal count
        y, first = truth(to_host(x)), count
        count += len(y)
        return np.where(first + np.arange(len(y)) == 90, np.nan, y)

    with pytest.warns(UserWarning, match="failed"):
        result = gpusft.approximate(f, CROSS, failures="skip", rng=0, **run)
    assert result.converged and len(result.failed) == 1
    assert_same_terms(result, truth)


def test_a_small_search_launches_no_kernel_of_its_own(card):
    truth = problems.random_polynomial(CROSS, 100, rng=0)
    result = gpusft.approximate(lambda x: truth(x.get()), CROSS, rng=0, backend="cupy")
    assert_same_terms(result, truth)
    assert not any(card.kernels[name] for name in ("read_buckets", "scatter", "gather", "tally"))


def test_a_fit_in_noise_builds_no_matrix_on_the_host(card, monkeypatch):
    sizes, build = [0], scipy.sparse.csc_array
    monkeypatch.setattr(
        scipy.sparse,
        "csc_array",
        lambda *a, shape: sizes.append(shape[1]) or build(*a, shape=shape),
    )
    truth = problems.random_polynomial(CROSS, 2500, rng=0)
    f = problems.noisy(truth, 100, rng=0)
    result = gpusft.approximate(lambda x: f(x.get()), CROSS, rtol=1e-4, rng=0, backend="cupy")
    assert_same_terms(result, truth, 1e-4)
    assert card.kernels["gather"] and max(sizes) < 100  # the first rounds may try a few low terms


def test_the_host_reads_the_terms_and_little_else(card, monkeypatch):
    space, marks, sample = gpusft.HyperbolicCross(10, 33), [], Loop._sample
    monkeypatch.setattr(Loop, "_sample", lambda *a: (sample(*a), marks.append(card.waits)))

    def cost(count):
        """The waits of the busiest round, and the bytes of a round beyond the result."""
        truth = problems.random_polynomial(space, count, rng=0)
        card.clear()
        marks[:] = [0]
        result = gpusft.approximate(truth, space, rng=0, backend="cupy")
        beside = card.downloaded - count * (8 * 10 + 16)
        assert_same_terms(result, truth)
        return np.diff(marks).max(), beside / len(marks)

    (waits, beside), (more_waits, more_beside) = cost(12_000), cost(60_000)
    # A round reads a short line, or the sums of the 1,300 low terms that might start the prior.
    assert more_waits < 1.2 * waits and max(beside, more_beside) < 30_000


@pytest.mark.parametrize("memory", [2**20, 2**24])
def test_buckets_that_outgrow_the_cards_share_go_to_the_host(memory, card, cupy, places):
    held = cupy.get_default_memory_pool().used_bytes()  # by earlier tests
    truth = problems.random_polynomial(CROSS, 1500, rng=0)
    options = {"rng": 0, "backend": "cupy", "max_memory": memory}
    result = gpusft.approximate(lambda x: truth(x.get()), CROSS, **options)
    assert card.peak - held <= memory + 2**18 and ("numpy" in places) == (memory == 2**20)
    assert_same_terms(result, truth)
