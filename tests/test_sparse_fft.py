"""The 1-D transforms against a dense FFT."""

import numpy as np
import pytest

from gpusft import DenseFFT, DiscreteSFT, FourierSeries, NonequispacedSFT, SampleError, sparse_fft

from .support import Recorder, assert_same_terms, terms


def signal(length):
    """Terms at both ends of B_M, at 0 and in between."""
    k = np.unique([-((length - 1) // 2), 0, length // 5, length // 2])
    truth = FourierSeries(k[:, None], np.exp(1j * np.arange(1, len(k) + 1)))
    spectrum = np.zeros(length, complex)
    spectrum[truth.frequencies[:, 0]] = truth.coefficients
    return truth, np.fft.ifft(spectrum, norm="forward")


@pytest.mark.parametrize("length", [1, 2, 3, 36, 97, 1000, 10007, 2**17])
@pytest.mark.parametrize(
    "sft", [None, DenseFFT(), DiscreteSFT(), DiscreteSFT(deterministic=True)], ids=repr
)
def test_vectors_of_any_length(length, sft):
    truth, a = signal(length)
    result = sparse_fft(a, 4, sft=sft, rng=0)
    assert_same_terms(result, truth)
    assert result.converged


def test_vectors_on_every_backend(run, backend):
    truth, a = signal(3001)
    for vector in (a, backend.asarray(a)):
        result = sparse_fft(vector, 4, sft=DiscreteSFT(), rng=0, **run)
        assert backend.owns(result.coefficients)
        assert_same_terms(result, truth)


@pytest.mark.parametrize("length", [16, 17])
def test_a_real_vector_gives_a_real_series_within_the_band(length):
    a = np.random.default_rng(0).integers(9, size=length)
    result, spectrum = sparse_fft(a.tolist(), 100), np.fft.fft(a, norm="forward")
    assert all(
        -length / 2 < k <= length / 2 and np.isclose(c, spectrum[k])
        for (k,), c in terms(result).items()
    )
    values = result(np.arange(length) / length)
    assert values.dtype == np.float64 and np.allclose(values, a)
    assert all(
        len(sparse_fft(a + 9 * (-1) ** np.arange(length), s).coefficients) <= 2 * s
        for s in (1, 2, 3)
    )


def test_a_memory_map_is_read_only_where_needed(tmp_path):
    length = 2**22
    truth, a = signal(length)
    a.astype(">c16").tofile(tmp_path / "a")
    result = sparse_fft(
        np.memmap(tmp_path / "a", ">c16", "r"), 4, sft=DiscreteSFT(random_scale=0.2), rng=0
    )
    assert_same_terms(result, truth, 1e-7)
    assert result.samples < length / 2


def test_a_vector_too_long_to_hold():
    result = sparse_fft(np.broadcast_to(2.5, 10**13), 1, rng=0)
    assert_same_terms(result, FourierSeries([[0]], [2.5]), 1e-8)


@pytest.mark.parametrize("bandwidth", [1, 10, 10**5, 10**9 + 1])
@pytest.mark.parametrize("sft", [None, NonequispacedSFT(), DiscreteSFT(2, 0.2)], ids=repr)
def test_functions(bandwidth, sft):
    k = np.unique([-((bandwidth - 1) // 2), bandwidth // 2])
    truth = FourierSeries(k[:, None], 1j + np.arange(len(k)))
    f = Recorder(lambda t: truth(t[:, None]))
    assert_same_terms(sparse_fft(f, 2, bandwidth=bandwidth, sft=sft, rng=0), truth, 1e-6)


def test_a_function_of_one_number():
    result = sparse_fft(lambda t: np.cos(6 * np.pi * float(t)), 2, bandwidth=64, vectorized=False)
    assert_same_terms(result, FourierSeries([[3], [-3]], [0.5, 0.5]))


def test_the_dense_fft_is_chosen_where_it_is_cheaper():
    assert sparse_fft(np.ones(4096), 50).error < 1e-15  # the sparse one errs by its filter
    assert sparse_fft(np.ones(2**16), 50, max_memory=2**20).samples > 2**17
    assert sparse_fft(np.cos, 50, bandwidth=4096).samples < 5000
    assert sparse_fft(np.cos, 50, bandwidth=4096, sft=NonequispacedSFT()).samples > 5000


@pytest.mark.parametrize(
    ("error", "word", "arguments", "options"),
    [
        (ValueError, "shape", (np.ones((2, 2)), 1), {}),
        (ValueError, "shape", ([], 1), {}),
        (TypeError, "numbers", (["a"], 1), {}),
        (ValueError, "bandwidth", (np.ones(4), 1), {"bandwidth": 5}),
        (ValueError, "DiscreteSFT", (np.ones(4), 1), {"sft": NonequispacedSFT()}),
        (TypeError, "bandwidth", (np.cos, 1), {}),
        (ValueError, r"2\*\*62", (np.cos, 1), {"bandwidth": 2**62 + 1}),
        (SampleError, "index 2", ([1, 2, np.nan], 1), {}),
    ],
)
def test_bad_arguments_are_named(error, word, arguments, options):
    with pytest.raises(error, match=word):
        sparse_fft(*arguments, **options)
