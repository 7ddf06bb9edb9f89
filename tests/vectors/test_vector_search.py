"""The default of `sparse_fft` for vectors, against the spectra that they were made from."""

import itertools

import numpy as np
import pytest
import scipy.fft

from gpusft import DenseFFT, DiscreteSFT, NotConvergedWarning, SampleError, sparse_fft
from gpusft._backend import mulmod
from gpusft._backend.cpu import compiled

from ..support import peak_memory
from ..univariate.test_transforms import true_errors

M = 2**19


def take(path, monkeypatch):
    load = compiled.load if path == "compiled" else lambda _: None
    monkeypatch.setattr(compiled, "for_repeats", lambda name, *_: load(name))


@pytest.fixture(params=["portable", "compiled"])
def either_path(request, monkeypatch):
    take(request.param, monkeypatch)


@pytest.fixture(autouse=True)
def numba_loads_only_on_request(monkeypatch):
    """Else it would load in the midst of some test, which may be counting memory."""
    take("portable", monkeypatch)


def tones(count, length=M, seed=0):
    rng = np.random.default_rng(seed)
    return rng.choice(length, count, replace=False), np.exp(2j * np.pi * rng.random(count))


def vector(k, c, length=M):
    spectrum = np.zeros(length, complex)
    spectrum[k] = c
    return scipy.fft.ifft(spectrum, norm="forward")


def noise(length=M, seed=1):
    return np.random.default_rng(seed).normal(size=2 * length).view(complex) / 2**0.5


def assert_found(result, k, c, length=M, atol=1e-11):
    result = result.to_numpy()
    found, order = result.frequencies[:, 0] % length, np.argsort(k)
    assert sorted(found) == k[order].tolist()
    assert np.abs(result.coefficients[np.argsort(found)] - c[order]).max() <= atol


class Computed:
    """An array that offers only indexing, and computes what it is asked for."""

    dtype = np.dtype(complex)

    def __init__(self, k, c, length):
        self.k, self.c, self.shape = k, c, (length,)

    def __getitem__(self, index):
        (length,) = self.shape
        j = np.arange(*index.indices(length)) if isinstance(index, slice) else index
        return np.exp(2j * np.pi * (mulmod(j[:, None], self.k, length) / length)) @ self.c


SPECTRA = {
    "random": tones(50),
    "block": (np.arange(50) + 777, np.ones(50)),
    "harmonics": (np.arange(64) * (M // 64), np.ones(64)),
    "comb": (np.arange(50) * 1001 + 5, tones(50)[1]),
    "range": (tones(50)[0], tones(50)[1] * np.logspace(0, -8, 50)),
    "two levels": (tones(60)[0], tones(60)[1] * np.repeat([1, 1e-8], 30)),
    "ends": (np.array([0, 1, M // 2, M // 2 + 1, M - 1]), np.arange(1, 6) * 1j),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_exact_terms_take_few_entries_however_they_lie(name, either_path):
    k, c = SPECTRA[name]
    a = vector(k, c)
    for seed in range(6):
        result = sparse_fft(a, len(k) if seed % 2 else None, rng=seed)
        assert_found(result, k, c)
        assert result.converged and result.samples < M / 10


@pytest.mark.parametrize("sparsity", [None, 1000])
def test_many_terms(sparsity, either_path):
    k, c = tones(1000, 2**21)
    result = sparse_fft(vector(k, c, 2**21), sparsity, rng=0)
    assert_found(result, k, c, 2**21)
    assert result.samples < 2**21 / 5


@pytest.mark.parametrize("length", [3**14, 4_000_037, 2**31, 2**40 - 87, 2**40, 2**62 - 57])
def test_any_length(length, either_path):
    k, c = np.random.default_rng(0).integers(length, size=10), tones(10)[1]
    result = sparse_fft(Computed(k, c, length), rng=0)
    assert_found(result, k, c, length)
    assert result.converged and result.samples < 30_000


@pytest.mark.parametrize("level", [0, 1e-9, 0.1])
def test_the_entries_read_do_not_depend_on_when_the_kernels_arrive(level, monkeypatch):
    """They are compiled beside the work, and may take over at any operation of a call."""
    a = vector(*tones(30)) + level * noise()

    class Watched:
        shape, dtype = a.shape, a.dtype

        def __getitem__(self, index):
            read.append(index if isinstance(index, slice) else index.tolist())
            return a[index]

    def arrives(name, *_):
        return compiled.load(name) if next(operations) >= delay else None

    monkeypatch.setattr(compiled, "for_repeats", arrives)
    monkeypatch.setattr("gpusft._inputs.stored._LIBRARY_COST", 1)
    for seed in range(4):
        outcomes = []
        for delay in (np.inf, 0, 11):  # noqa: B007
            read, operations = [], itertools.count()
            result = sparse_fft(Watched(), 30, rng=seed)
            outcomes.append((read, set(result.frequencies[:, 0]), result.converged))
        assert outcomes[0] == outcomes[1] == outcomes[2] and result.samples < M / 4


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.slow
def test_every_backend_finds_the_same(level, run, backend):
    length = 2**21 + 1
    k, c = tones(12, length)
    a = vector(k, c, length) + level * noise(length)
    for given in (a, backend.asarray(a)):
        result = sparse_fft(given, rng=0, **run)
        assert backend.owns(result.coefficients) and result.samples < length / 20
        assert_found(result, k, c, length, 1e-11 + level / 5)


@pytest.mark.parametrize("dtype", [float, np.float32, ">f8"])
def test_a_real_vector_gives_a_real_series(dtype, either_path):
    k, c = np.array([0, M // 2, 5, 70_001]), np.array([3, -1, 1j, 2 + 1j])
    k, c = np.append(k, M - k[2:]), np.append(c, c[2:].conj())
    a = vector(k, c).real.astype(dtype)
    result = sparse_fft(a, rng=0)
    assert_found(result, k, c, atol=10 * np.finfo(dtype).eps + 1e-13)
    assert result.converged and result.samples < M / 10
    assert result(np.arange(3) / M).dtype == np.float64


@pytest.mark.parametrize(("decibels", "length"), [(100, M), (20, M), (0, 2**21)])
def test_noisy_terms_are_all_found_and_the_error_is_the_noise(decibels, length, either_path):
    k, c = tones(50, length)
    level = 50**0.5 / 10 ** (decibels / 20)
    a = vector(k, c, length) + level * noise(length)
    for seed in range(4):
        result = sparse_fft(a, 50 if seed % 2 else None, rng=seed)
        assert_found(result, k, c, length, level / 8)
        assert not result.converged and result.samples < length / 2
        assert "noise" in result.message and "stands out" in result.message
        assert "sparsity" not in result.message
    assert 0.85 < result.error / true_errors(result, a)[0] < 1.15


def test_a_weak_tone_under_a_large_mean_is_found():
    a = 1e3 + noise().real + 0.03 * np.cos(2 * np.pi * 999 / M * np.arange(M))
    assert sorted(sparse_fft(a, rng=0).frequencies[:, 0]) == [-999, 0, 999]


def test_rounded_phases_neither_add_terms_nor_prolong_the_search():
    k = tones(20)[0]
    a = sum(np.exp(2j * np.pi * frequency * (np.arange(M) / M)) for frequency in k)
    for seed in range(4):
        result = sparse_fft(a, rng=seed)
        assert_found(result, k, np.ones(20), atol=1e-9)
        assert result.converged and result.samples < M / 10


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_scale_does_not_matter(scale, either_path):
    k, c = tones(5)
    assert_found(sparse_fft(vector(k, c) * scale, rng=0), k, c * scale, atol=1e-11 * scale)


@pytest.mark.parametrize("length", [1000, M])
def test_a_sparsity_keeps_the_largest_terms(length):
    k, c = tones(40, length)
    c = c * 0.8 ** np.arange(40)
    result = sparse_fft(vector(k, c, length), 5, rng=0)
    assert_found(result, k[:10], c[:10], length)
    assert not result.converged and "more terms than the sparsity" in result.message


@pytest.mark.parametrize("length", [1000, M])
def test_rtol_ends_the_search_and_judges_the_result(length):
    k, c = tones(20, length)
    a = vector(k, c, length) + 1e-3 * noise(length)
    result = sparse_fft(a, rtol=1e-2, rng=0)
    assert_found(result, k, c, length, 1e-3)
    assert result.converged and "rtol = 0.01" in result.message
    for options in ({}, {"sft": DenseFFT()}, {"sft": DiscreteSFT(random_scale=0.1)}):
        with pytest.warns(NotConvergedWarning, match="above rtol = 1e-06.*noise"):
            assert not sparse_fft(a[:1000], 20, rtol=1e-6, rng=0, **options).converged


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("memory", [None, 2**22])
def test_rtol_takes_the_fewest_terms_of_a_vector_that_is_not_sparse(real, memory):
    a = np.cumsum(noise().real if real else noise())
    result = sparse_fft(a, rtol=0.02, rng=0, max_memory=memory)
    tail = np.cumsum(np.sort(np.abs(np.fft.fft(a)) ** 2))
    assert 0 <= len(result.coefficients) - np.count_nonzero(tail > 0.02**2 * tail[-1]) <= 5
    assert result.converged
    assert np.allclose((result.error, result.spread_error), true_errors(result, a), 1e-9, 0)


@pytest.mark.parametrize("rtol", [0.3, 0.4, 0.5, 0.6])
def test_rtol_keeps_a_real_vectors_pairs_whole_and_its_error_exact(rtol):
    a = vector(*tones(7, 2048), 2048).real + 1e-11 * noise(2048).real
    result = sparse_fft(a, rtol=rtol)
    assert len(result.coefficients) == 2 * np.ceil(7 * (1 - rtol**2)) and result.converged
    assert np.isclose(result.error, true_errors(result, a)[0], rtol=1e-4, atol=0)


def test_white_noise_is_called_not_sparse_after_one_dense_fft():
    result = sparse_fft(noise(), rng=0)
    assert len(result.coefficients) == 0 and np.isclose(result.error, 1)
    assert not result.converged and "not sparse" in result.message
    assert M < result.samples < 1.2 * M
    with pytest.warns(NotConvergedWarning, match="raise max_memory"):
        sparse_fft(noise(), rtol=0.1, rng=0, max_memory=2**22)


def test_more_terms_than_the_search_can_afford_come_from_the_dense_fft():
    k, c = tones(5000)
    result = sparse_fft(vector(k, c), rng=0)
    assert_found(result, k, c, atol=1e-14)
    assert result.converged and "estimate" not in result.message


@pytest.mark.parametrize("a", [[7], [1, 2, 3, 4], noise(999)], ids=len)
def test_a_short_vector_keeps_all_its_terms(a):
    result = sparse_fft(a)
    assert_found(result, np.arange(len(a)), np.fft.fft(a, norm="forward"), len(a), 1e-14)
    assert result.converged


def test_a_search_that_memory_ends_says_so():
    prime = 524_287
    result = sparse_fft(vector(*tones(3000, prime), prime), rng=0, max_memory=2**20)
    assert not result.converged and "max_memory" in result.message and result.error > 0.5


@pytest.mark.parametrize("sparsity", [None, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_tone_between_two_bins_gives_the_leading_bins(sparsity, seed):
    a = np.exp(2j * np.pi * 4000.3 / M * np.arange(M))
    result, spectrum = sparse_fft(a, sparsity, rng=seed), np.fft.fft(a, norm="forward")
    k = result.frequencies[:6, 0]
    assert k.tolist() == [4000, 4001, 3999, 4002, 3998, 4003]
    assert np.abs(result.coefficients[:6] - spectrum[k]).max() < 0.01
    assert not result.converged and "leakage" in result.message


def test_a_masked_vector_is_refused_for_every_seed():
    k, c = tones(3)
    a = np.ma.masked_array(vector(k, c), np.zeros(M, bool))
    assert_found(sparse_fft(a, rng=0), k, c)
    a[[400_000, 123]] = np.ma.masked
    for seed, sft in enumerate([None, None, DenseFFT(), DiscreteSFT()]):
        with pytest.raises(SampleError, match=r"masked at index 123\."):
            sparse_fft(a, 3, sft=sft, rng=seed)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_the_first_entry_that_is_not_finite_is_named_for_every_seed(bad, either_path):
    a = vector(*tones(3)).real.copy()
    a[300_001::50] = bad
    for seed in range(4):
        with pytest.raises(SampleError, match=f"a is {bad} at index 300001$"):
            sparse_fft(a, rng=seed)


def test_a_nan_that_was_not_read_leaves_a_result_that_says_what_was():
    k, c = tones(3)
    a = vector(k, c)
    a[77] = np.nan
    result = sparse_fft(a, 3, rng=0)
    assert_found(result, k, c)
    assert f"At most {result.samples:,} of the 524,288 entries were read" in result.message


@pytest.mark.slow
def test_a_dip_that_only_a_round_met_counts_in_the_error():
    class Spy(Computed):
        requests = ()

        def __getitem__(self, index):
            self.requests += (index,)
            return super().__getitem__(index)

    length, k, c = 2**22, np.array([0, 9]), np.array([1.0, 0.5])
    spy, met = Spy(k, c, length), 0
    assert sparse_fft(spy, 2, rng=0).converged
    a = vector(k, c, length)
    for index in spy.requests[0][:12]:  # the window hides those near the ends of a row
        a[index] *= 0.5  # so it is not the largest entry
        result = sparse_fft(a, 2, rng=0)
        assert result.error <= abs(a[index]) / np.linalg.norm(a)
        met += not result.converged
        a[index] *= 2
    assert met >= 6


def stored(kind, a, folder, **options):
    if kind == "memmap":
        a.tofile(folder / "a")
        return np.memmap(folder / "a", a.dtype, "r")
    if kind == "h5py":
        return (
            pytest.importorskip("h5py")
            .File(folder / "a", "w")
            .create_dataset("a", data=a, **options)
        )
    return pytest.importorskip("zarr").create_array(
        folder / "a", data=a, compressors=None, **options
    )


@pytest.mark.parametrize(
    ("kind", "options"),
    [("memmap", {}), ("h5py", {}), ("h5py", {"chunks": (2**14,)}), ("zarr", {"chunks": (2**14,)})],
)
@pytest.mark.slow
def test_a_stored_vector_is_never_held_whole(kind, options, tmp_path):
    length, memory = 2**19, 2**21
    k, c = tones(5, length)
    a = stored(kind, vector(k, c, length), tmp_path, **options)
    for sparsity, sparse in ((5, True), (5000, False)):
        with peak_memory() as peak:
            result = sparse_fft(a, sparsity, rng=0, max_memory=memory)
        assert_found(result, k, c, length)
        assert peak.bytes < memory + 2**20 and (result.samples < length / 100) == sparse


def test_an_array_that_takes_only_slices():
    class Sliced(Computed):
        def __getitem__(self, index):
            if not isinstance(index, slice):
                raise TypeError("slices only")
            return super().__getitem__(index)

    k, c = tones(2, 2**30)
    assert_found(sparse_fft(Sliced(k, c, 2**30), 2, rng=0), k, c, 2**30)


def test_the_papers_transform_reads_a_lazy_array():
    k, c = tones(2, 10**4)
    assert_found(sparse_fft(Computed(k, c, 10**4), 2, sft=DiscreteSFT(), rng=0), k, c, 10**4, 1e-7)


def test_a_dask_array():
    k, c = tones(2)
    for length in (M, 2**12):
        a = pytest.importorskip("dask.array").from_array(vector(k % length, c, length), M // 4)
        assert_found(sparse_fft(a, 2, rng=0), k % length, c, length)


def test_a_pandas_series_is_read_by_position():
    series = pytest.importorskip("pandas").Series([1.0, 2, 3, 4], index=[3, 2, 1, 0])
    assert np.allclose(sparse_fft(series)(np.arange(4) / 4), [1, 2, 3, 4])


@pytest.mark.filterwarnings("ignore::gpusft.NotConvergedWarning")
@pytest.mark.parametrize("together", [False, True])
def test_dropouts_show_in_the_error(together):
    length = 2**20
    a = np.exp(2j * np.pi * 1000 / length * np.arange(length))
    a[np.arange(1000) if together else np.random.default_rng(0).permutation(length)[:1000]] = 0
    errors = [sparse_fft(a, 1, rtol=0.01, rng=seed).error for seed in range(20)]
    assert sum(error > 0.01 for error in errors) >= 18
    assert np.isclose(np.median(errors), np.sqrt(1000 / length), rtol=0.4)
