"""`sparse_fftn`, against the spectra that the arrays were made from and against SciPy's FFT."""

import itertools
import math

import numpy as np
import pytest
import scipy.fft
import scipy.sparse

from gpusft import NotConvergedWarning, SampleError, sparse_fft, sparse_fftn
from gpusft._backend import CpuBackend, to_host
from gpusft._inputs import Stored, boxes
from gpusft._vectors.check import EntryCheck
from gpusft._vectors.reader import Reader

from ..support import peak_memory
from .test_vector_search import either_path, numba_loads_only_on_request, stored  # noqa: F401

SQUARE, CUBE = (1024, 1024), (128, 128, 64)


def scattered(shape, count, seed=0):
    rng = np.random.default_rng(seed)
    k = np.unravel_index(rng.choice(math.prod(shape), count, replace=False), shape)
    return np.array(k).T, np.exp(2j * np.pi * rng.random(count))


def product(*axes):
    k = np.array(list(itertools.product(*axes)))
    return k, np.ones(len(k))


def array(shape, k, c):
    spectrum = np.zeros(shape, complex)
    spectrum[tuple((k % shape).T)] = c
    return scipy.fft.ifftn(spectrum, norm="forward")


def noise(shape, seed=1):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ np.array([1, 1j]) / 2**0.5


def assert_is_fft_of(result, a, atol=1e-11, least=1e-10):
    result, spectrum = result.to_numpy(), scipy.fft.fftn(a, norm="forward")
    k, sides = result.frequencies, np.array(a.shape)
    assert ((-sides < 2 * k) & (2 * k <= sides)).all()
    assert len(k) == np.count_nonzero(np.abs(spectrum) > least)
    assert np.abs(spectrum[tuple(k.T)] - result.coefficients).max(initial=0) <= atol


def true_error(result, a):
    spectrum = scipy.fft.fftn(a, norm="forward")
    norm = np.linalg.norm(spectrum)
    spectrum[tuple(result.frequencies.T)] -= result.coefficients
    return np.linalg.norm(spectrum) / norm


SHAPES = [
    SQUARE, CUBE, (1021, 1031), (1021, 1021), (101,) * 3, (1080, 960), (10,) * 6, (2,) * 20,
    (2**18, 6), (3, 1, 2**19), (700, 500, 3), (1, 2**20),
]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_any_shape_takes_few_entries(shape):
    a = array(shape, *scattered(shape, 12))
    for seed, some in enumerate((a, a.real.copy())):
        result = sparse_fftn(some, rng=seed)
        assert_is_fft_of(result, some)
        assert result.converged and result.samples < a.size / 25


STRUCTURES = {
    "comb": (SQUARE, product(range(3, 1024, 128), range(5, 1024, 128))),
    "fine comb": (SQUARE, product(range(0, 1024, 64), range(0, 1024, 64))),
    "comb of a volume": (CUBE, product(range(1, 128, 32), range(0, 128, 32), range(7, 64, 16))),
    "block": (SQUARE, product(range(7), range(-3, 4))),
    "first axis": (SQUARE, product(range(0, 1024, 16), [0])),
    "last axis": (CUBE, product([0], [0], range(50))),
    "diagonal": (SQUARE, (np.outer(range(0, 1024, 32), [1, 1]), np.ones(32))),
}


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.slow
def test_structured_terms_take_about_as_many_entries_as_scattered_ones(name, either_path):  # noqa: F811
    shape, (k, c) = STRUCTURES[name]
    others = array(shape, *scattered(shape, len(k)))
    usual = np.median([sparse_fftn(others, rng=seed).samples for seed in range(5)])
    for a in (array(shape, k, c), array(shape, k, scattered(shape, len(k))[1])):
        results = [sparse_fftn(a, rng=seed) for seed in range(5)]
        for result in results:
            assert_is_fft_of(result, a)
        assert np.median([result.samples for result in results]) <= 3 * usual


@pytest.mark.parametrize("level", [0, 0.3])
def test_a_comb_that_most_lines_miss_is_found_among_other_terms(level):
    clean = array(SQUARE, *STRUCTURES["comb"][1]) + array(SQUARE, *scattered(SQUARE, 10))
    a = clean + level * noise(SQUARE)
    for seed in range(6):
        result = sparse_fftn(a, rng=seed)
        assert_is_fft_of(result, clean, atol=1e-11 + level / 10)
        assert result.samples < a.size / 10


@pytest.mark.parametrize("shape", [(2048, 1024), (128,) * 3, (1500, 1400)], ids=str)
@pytest.mark.slow
def test_all_terms_are_found_at_20_db_and_the_error_is_the_noise(shape, either_path):  # noqa: F811
    clean = array(shape, *scattered(shape, 30))
    a = clean + 30**0.5 / 10 * noise(shape)
    for seed in range(4):
        result = sparse_fftn(a, rng=seed)
        assert_is_fft_of(result, clean, atol=0.05)
        assert result.error == pytest.approx(0.1, rel=0.1) and result.samples < a.size / 15


def test_more_terms_than_a_line_has_buckets():
    a = array((128,) * 3, *scattered((128,) * 3, 600))
    result = sparse_fftn(a, rng=0)
    assert_is_fft_of(result, a)
    assert result.samples < a.size / 20


@pytest.mark.slow
def test_every_backend_finds_the_terms(run, backend):
    k, c = STRUCTURES["comb"][1]
    a = array((4096, 2048), k * [4, 2], c) + array((4096, 2048), *scattered((4096, 2048), 5))
    result = sparse_fftn(backend.asarray(a), rng=0, **run)
    assert_is_fft_of(result, a)
    assert backend.owns(result.coefficients) and result.samples < a.size / 50


def test_a_device_array_stays_on_the_device(card, cupy):
    a = cupy.asarray(array((4096, 2048), *scattered((4096, 2048), 5)))
    before = cupy.get_default_memory_pool().used_bytes()
    for view in (a, a.T, a[::-1]):
        card.clear()
        assert len(sparse_fftn(view, backend="cupy", rng=0).coefficients) == 5
        assert card.downloaded < a.nbytes / 200 and card.peak - before < a.nbytes / 10
        assert card.kernels["read_peaks"]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "shape", [(1,), (1, 1), (6, 1, 4), (5, 7), (4, 4, 4), (2, 3, 2, 2), (37, 48), (48, 37)], ids=str
)
def test_the_dense_fft_gives_every_term_and_the_entries_back(shape, real, run, backend):
    a = noise(shape).real if real else noise(shape)
    result = sparse_fftn(backend.asarray(a), max_memory=2**16 + 2**15, **run)
    assert_is_fft_of(result, a, atol=1e-14)
    x = np.indices(shape).reshape(len(shape), -1).T / shape
    values = to_host(result(x))
    assert np.allclose(values, a.ravel(), rtol=0, atol=1e-12) and np.isrealobj(values) == real


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(400, 600), (211, 307), (30, 40, 50)], ids=str)
def test_the_dense_fft_keeps_within_the_memory_and_its_error_is_exact(shape, real):
    a = array(shape, *scattered(shape, 9)) + noise(shape)
    a = a.real.copy() if real else a
    with peak_memory() as peak:
        result = sparse_fftn(a, max_memory=2**20 * 3 // 4)
    assert peak.bytes < 2**20 and len(result.coefficients) == (18 if real else 9)
    assert result.error == pytest.approx(true_error(result, a), rel=1e-9)


def test_an_array_that_is_not_sparse_says_so_and_rtol_gets_its_terms():
    a = np.cumsum(np.cumsum(noise((800, 700)).real, axis=0), axis=1)
    result = sparse_fftn(a, rng=0)
    assert not result.converged and "array is not sparse" in result.message
    result = sparse_fftn(a, rtol=0.05, rng=0)
    assert result.converged and true_error(result, a) <= 0.05
    with pytest.warns(NotConvergedWarning, match="more terms than the sparsity"):
        assert len(sparse_fftn(a, 3, rtol=1e-3, rng=0).coefficients) <= 6


def test_terms_that_are_their_own_conjugates():
    x, y = np.ogrid[:1024, :1024]
    a = 1 + (-1.0) ** x + 2 * (-1.0) ** (x + y) + (-1.0) ** x * np.cos(2 * np.pi * 3 * y / 1024)
    result = sparse_fftn(a, rng=0)
    assert_is_fft_of(result, a)
    assert np.allclose(result(np.array([[3, 8], [4, 9]]) / 1024), a[[3, 4], [8, 9]])


@pytest.mark.parametrize(
    "view",
    [
        np.asfortranarray,
        lambda a: a.transpose(2, 0, 1),
        lambda a: a[::-1, :, ::2],
        lambda a: a.astype(">c16"),
        lambda a: np.broadcast_to(a[:1], a.shape),
        lambda a: np.ma.masked_array(a, False),
    ],
)
def test_any_layout(view):
    a = view(array((128, 96, 160), *scattered((128, 96, 160), 7)))
    result = sparse_fftn(a, rng=0)
    assert_is_fft_of(result, np.array(a, complex))
    assert result.samples < a.size / 25


class Orthogonal:
    """As netCDF: lists of indices on several axes select their product."""

    def __init__(self, a):
        self._a, self.shape, self.dtype, self.read = a, a.shape, a.dtype, 0

    def __getitem__(self, index):
        values = self._a
        for axis, some in enumerate(index):
            values = values[(slice(None),) * axis + (some,)]
        self.read += values.size
        return values


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("memmap", {}),
        ("h5py", {}),
        ("h5py", {"chunks": (64, 256)}),
        ("zarr", {"chunks": (256, 256)}),
    ],
)
@pytest.mark.slow
def test_a_stored_array_is_never_held_whole(kind, options, tmp_path):
    shape, memory = (2048, 1536), 2**23
    a = array(shape, *scattered(shape, 5))
    file = stored(kind, a, tmp_path, **options)
    file = file.reshape(shape) if kind == "memmap" else file
    for sparsity, sparse in ((None, True), (20_000, False)):
        with peak_memory() as peak:
            result = sparse_fftn(file, sparsity, rng=0, max_memory=memory)
        assert_is_fft_of(result, a)
        assert peak.bytes < a.nbytes / 2 and (result.samples < a.size / 100) == sparse


def test_an_array_that_cannot_select_points_is_read_row_by_row():
    a = noise((5, 6, 7))
    keys, lazy = np.random.default_rng(0).integers(a.size, size=40), Orthogonal(a)
    assert np.array_equal(Stored(lazy, 2**20, "").take(keys), a.ravel()[keys])
    assert lazy.read <= 40 + 8
    assert_is_fft_of(sparse_fftn(lazy), a)


def test_boxes_make_up_any_stretch():
    rng = np.random.default_rng(0)
    for _ in range(200):
        shape = tuple(rng.integers(1, 5, rng.integers(1, 5)).tolist())
        a = np.arange(math.prod(shape)).reshape(shape)
        start, stop = np.sort(rng.integers(a.size + 1, size=2)).tolist()
        parts = [a[box].ravel().tolist() for box in boxes(shape, start, stop)]
        assert [*itertools.chain(*parts)] == list(range(start, stop)) and len(parts) < 2 * a.ndim


@pytest.mark.parametrize("shape", [(50, 70), (3, 5000), (5000, 3), (7, 11, 13, 5)], ids=str)
def test_the_comparison_with_all_entries_is_exact(shape):
    (k, c), rest = scattered(shape, 4), noise(shape)
    a = array(shape, k, c) + rest
    reader = Reader(CpuBackend(2**16), Stored(a, 2**16, ""), tuple(range(a.ndim)))
    error = EntryCheck(reader, np.random.default_rng(0))._on_all(k, c).error
    assert error == pytest.approx(np.linalg.norm(rest) / np.linalg.norm(a), rel=1e-12)


def test_a_dead_corner_is_in_the_error():
    a = array(SQUARE, *scattered(SQUARE, 5))
    a[-1, -3:] = 0
    result = sparse_fftn(a, rng=0)
    assert not result.converged and result.error == pytest.approx(true_error(result, a), rel=0.01)


@pytest.mark.parametrize("order", "CF")
def test_bad_entries_are_named_by_their_index(order):
    a = np.ones((40, 1, 50), order=order)
    a[17, 0, 33] = np.nan
    with pytest.raises(SampleError, match=r"nan at index \(17, 0, 33\)"):
        sparse_fftn(a)
    with pytest.raises(SampleError, match=r"masked at index \(17, 0, 33\)"):
        sparse_fftn(np.ma.masked_invalid(a))


def test_bad_arguments():
    for error, match, a, options in [
        (ValueError, "at least one axis", 3.0, {}),
        (ValueError, r"shape \(4, 0\)", np.ones((4, 0)), {}),
        (TypeError, "array of numbers", [["a"]], {}),
        (TypeError, "array of numbers", np.sin, {}),
        (TypeError, "the fields", np.zeros((4, 4), [("real", "f8"), ("imag", "f8")]), {}),
        (TypeError, "toarray", scipy.sparse.eye_array(4, format="csr"), {}),
        (ValueError, "sparsity", np.ones((2, 2)), {"sparsity": 0}),
        (ValueError, "rtol", np.ones((2, 2)), {"rtol": -1}),
    ]:
        with pytest.raises(error, match=match):
            sparse_fftn(a, **options)
    with pytest.raises(ValueError, match="sparse_fftn takes"):
        sparse_fft(np.ones((2, 2)))


@pytest.mark.parametrize("options", [{}, {"sparsity": 5}, {"rtol": 0.1}])
@pytest.mark.parametrize("length", [5000, 2**20])
def test_a_vector_with_a_tone_between_the_bins_names_find_tones(length, options):
    t = np.arange(length) / length
    message = sparse_fft(np.cos(2 * np.pi * 1234.3 * t), rng=0, **options).message
    assert "1234.3 are those of one tone between two bins: find_tones" in message
    neighbours = sum(np.cos(2 * np.pi * k * t) for k in (1233, 1234, 1235))
    assert "find_tones" not in sparse_fft(neighbours, rng=0, **options).message


@pytest.mark.parametrize("shape", [(2, 500_000), (4, 4, 2**17)], ids=str)
def test_a_comb_across_short_axes_and_a_long_one(shape):
    a = array(shape, *product(*map(range, shape[:-1]), range(0, shape[-1], shape[-1] // 4)))
    for seed in range(4):
        result = sparse_fftn(a, rng=seed)
        assert_is_fft_of(result, a)
        assert result.samples < a.size / 15


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("place", [np.s_[:, 7], np.s_[1000], np.s_[::64, ::64]])
@pytest.mark.slow
def test_no_seed_misses_a_hot_column_or_a_grid_of_dots(place, level):
    a = array((2048, 1024), *scattered((2048, 1024), 2)) + level * noise((2048, 1024))
    a[place] += 5
    for seed in range(3):
        result = sparse_fftn(a, rng=seed)
        # The check meets a row one to three times, where two are due.
        assert result.error == pytest.approx(true_error(result, a), rel=0.3, abs=1e-12)


def test_the_random_entries_take_every_index_of_each_axis():
    for shape in ((4096, 4096), (5000, 300), (97, 1500, 64)):
        reader = Reader(CpuBackend(), Stored(np.broadcast_to(1.0, shape), 2**20, ""), (0, 1, 2))
        index = np.unravel_index(EntryCheck(reader, np.random.default_rng(0))._entries[1], shape)
        assert tuple(len(set(axis)) for axis in index) == shape


@pytest.mark.parametrize("shape", [(2,) * 16, (2,) * 20, (*[2] * 14, 4)], ids=len)
def test_noise_whose_coefficients_are_real_has_no_terms(shape):
    a = noise(shape).real + 3 * array(shape, np.ones((1, len(shape)), int), [1]).real
    assert len(sparse_fftn(a, rng=0).coefficients) == (1 if shape[-1] == 2 else 2)
