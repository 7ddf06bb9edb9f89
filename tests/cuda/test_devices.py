"""Memory, several cards, and cards that the installed CUDA cannot use."""

import pickle

import numpy as np
import pytest

import gpusft
from gpusft import problems
from gpusft._backend import DEFAULT_MEMORY, select_backend, to_host
from gpusft._cli import main

from ..support import assert_same_terms, plain

MIB = 2**20


def tones(size):
    """A vector, and its terms."""
    truth = gpusft.FourierSeries([[3], [-size // 3], [size // 2 - 1]], [1, 2j, -3])
    spectrum = np.zeros(size, complex)
    spectrum[truth.frequencies[:, 0]] = truth.coefficients
    return np.fft.ifft(spectrum, norm="forward"), truth


@pytest.mark.parametrize("source", ["vector", "function"])
@pytest.mark.parametrize("size", [2**17, 3**10, 65521, 65537, 150001, 150003])
def test_the_dense_fft_keeps_the_least_max_memory_that_it_accepts(
    size, source, cupy, card, limit_memory
):
    vector, truth = tones(size)
    least, pool = select_backend("cupy").line_bytes(size), cupy.get_default_memory_pool()
    before = pool.used_bytes()
    limit_memory(least)
    a = vector if source == "vector" else lambda x: truth(x[:, None])
    options = {"bandwidth": size, "sft": gpusft.DenseFFT(), "backend": "cupy", "rng": 0}
    result = gpusft.sparse_fft(a, 2, max_memory=least, **options)
    assert_same_terms(result, truth)
    assert least / 2 <= card.peak - before <= least
    truth = None  # as f, it kept its own terms on the card
    assert pool.used_bytes() - before <= 1024  # the result, and no plan or table


@pytest.mark.parametrize(
    "sft", [gpusft.DenseFFT(), gpusft.NonequispacedSFT(0.3), gpusft.DiscreteSFT()], ids=type
)
def test_many_lines_keep_max_memory(sft, card, limit_memory):
    space = gpusft.Cube(3, 21)
    truth = problems.random_polynomial(space, 3, rng=0)
    options = {"lattice": gpusft.Rank1Lattice([1, 21, 441], 9277), "sft": sft, "rng": 0}
    limit_memory(10 * MIB)  # with room for f
    result = gpusft.two_dim_dft(
        plain(truth), space, 3, backend="cupy", max_memory=8 * MIB, **options
    )
    assert_same_terms(result, truth)
    assert 2 * MIB < card.peak <= 8 * MIB


def test_max_memory_follows_the_card_and_the_pools_limit_and_host_memory_neither(cupy, card):
    def budgets(**options):
        backend = select_backend("cupy", **options)
        return round(backend.max_memory / MIB), backend.host_memory

    card.memory = 1000 * MIB
    assert budgets() == (500, DEFAULT_MEMORY)
    cupy.get_default_memory_pool().set_limit(100 * MIB)
    held = cupy.empty(20 * MIB, np.uint8)
    assert budgets() == (40, DEFAULT_MEMORY)
    with cupy.cuda.Device(1):  # a series of an earlier test may keep its terms there
        card.memory += cupy.get_default_memory_pool().used_bytes()
    assert budgets(device=1) == (500, DEFAULT_MEMORY)  # each card's pool has its own limit
    assert budgets(max_memory=8 * MIB) == (8, 8 * MIB)
    assert budgets(max_memory=800 * MIB) == (100, 800 * MIB)
    del held
    assert budgets() == (50, DEFAULT_MEMORY)


def test_a_run_stays_within_the_pools_limit_by_default(cupy, card):
    space = gpusft.Cube(3, 21)
    truth = problems.random_polynomial(space, 3, rng=0)
    options = {"lattice": gpusft.Rank1Lattice([1, 21, 441], 9277), "sft": gpusft.DenseFFT()}
    cupy.get_default_memory_pool().set_limit(8 * MIB)  # the 64 lines have 9 MiB of buckets
    assert_same_terms(gpusft.two_dim_dft(plain(truth), space, 3, backend="cupy", **options), truth)


@pytest.fixture
def elsewhere(cupy, card):
    """Puts an array on card 1, strided and still being written. Card 0 has a stream of its own."""

    def place(array):
        with cupy.cuda.Device(1):
            return cupy.asarray(np.repeat(array, 2, axis=-1)).copy()[..., ::2]

    with cupy.cuda.Stream(non_blocking=True):
        yield place
    assert card.unordered_copies == 0 and card.current.device == 0


@pytest.mark.parametrize("sft", [gpusft.DenseFFT(), gpusft.DiscreteSFT()], ids=type)
@pytest.mark.parametrize(("backend", "device"), [("numpy", None), ("cupy", None), ("cupy", 1)])
def test_a_vector_on_another_card(backend, device, sft, elsewhere):
    vector, truth = tones(30011)
    options = {"sft": sft, "backend": backend, "device": device, "rng": 0}
    assert_same_terms(gpusft.sparse_fft(elsewhere(vector), 2, **options), truth)
    with pytest.raises(gpusft.SampleError, match=r"nan.* at index"):
        gpusft.sparse_fft(elsewhere(vector * np.nan), 2, **options)


SPACE = gpusft.HyperbolicCross(10, 5)
SERIES = problems.random_polynomial(SPACE, 4, rng=0)
OF_POINTS = {
    "BSpline": lambda x: problems.BSpline()(x),
    "noisy": lambda x: problems.noisy(SERIES, 10, rng=0)(x),
    "noisy lattices": lambda x: problems.noisy(SERIES, 10, rng=0).on_lattices([1] * 10, x, 11),
    "values": SERIES,
    "gradient": SERIES.gradient,
}


@pytest.mark.parametrize("name", OF_POINTS)
def test_functions_answer_on_the_card_of_their_points(name, elsewhere):
    x = np.random.default_rng(0).random((6, 10))
    found = OF_POINTS[name](elsewhere(x))
    assert found.device.id == 1
    np.testing.assert_allclose(to_host(found), OF_POINTS[name](x), atol=1e-12)


def test_terms_and_frequencies_on_another_card(elsewhere):
    k, c = elsewhere(SERIES.frequencies), elsewhere(SERIES.coefficients)
    series, spline = gpusft.FourierSeries(k, c), problems.BSpline()
    assert series.coefficients.device.id == 1
    assert_same_terms(pickle.loads(pickle.dumps(series)), SERIES)
    assert spline.error(series) == spline.error(SERIES) and series.variance == SERIES.variance
    assert np.allclose(to_host(series([0.1] * 10)), SERIES([0.1] * 10))
    assert np.all(SPACE.contains(k)) and gpusft.FrequencyList(k).size == 4


@pytest.mark.parametrize("method", [gpusft.phase_encoding, gpusft.approximate])
def test_f_may_answer_from_another_card(method, elsewhere):
    space = gpusft.Cube(2, 5)
    truth = problems.random_polynomial(space, 3, rng=0)
    sparsity = [3] * (method is gpusft.phase_encoding)
    result = method(lambda x: elsewhere(truth(to_host(x))), space, *sparsity, backend="cupy", rng=0)
    assert result.coefficients.device.id == 0
    assert_same_terms(result, truth)


@pytest.mark.parametrize(
    ("capability", "advice"),
    [
        ((7, 0), r'7\.0.*7\.5.*"\.\[cuda12\]"'),
        ((6, 0), r'6\.0.*7\.5.*"\.\[cuda12\]"'),
        ((3, 7), "No CUDA version"),
    ],
)
def test_a_card_too_old_for_the_installed_cuda_is_refused(capability, advice, card, capsys):
    card.capability = capability
    with pytest.raises(gpusft.BackendUnavailableError, match=advice):
        select_backend("cupy")
    assert select_backend("auto").name == "numpy"
    assert main(["selftest"]) == 2 and "compute capability" in capsys.readouterr().err


def test_a_maxwell_card_is_refused_although_cuda_12_compiles_for_it(card, monkeypatch):
    monkeypatch.setattr("gpusft._backend.cuda.devices._oldest_target", lambda _: (5, 0))
    card.capability = (5, 3)
    with pytest.raises(gpusft.BackendUnavailableError, match=r"5\.3.*needs 6\.0.*Maxwell"):
        select_backend("cupy")
    assert select_backend("auto").name == "numpy"
    card.capability = (6, 0)
    assert select_backend("auto").name == "cupy"
