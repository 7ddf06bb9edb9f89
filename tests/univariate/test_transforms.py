"""The 1-D transforms against a dense FFT."""

import numpy as np
import pytest
import scipy.fft

from gpusft import DenseFFT, DiscreteSFT, FourierSeries, NonequispacedSFT, SampleError, sparse_fft
from gpusft._backend import HOST
from gpusft._univariate.recover import _most_voted

from ..support import Recorder, assert_same_terms, peak_memory, terms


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_dense_fft_is_chosen_where_it_is_cheaper():
    assert sparse_fft(np.ones(4096), 50).samples == 4096
    assert 2**18 < sparse_fft(np.ones(2**18), 50).samples < 2**18 + 2**14  # and one sum
    assert sparse_fft(np.ones(2**18), 5000).samples == 2**18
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
        (TypeError, "sparsity", (np.ones(4),), {"sft": DiscreteSFT()}),
        (ValueError, "rtol", (np.ones(4),), {"rtol": 0}),
        (ValueError, "max_memory", (np.ones(16381), 1), {"sft": DenseFFT(), "max_memory": 2**16}),
        (ValueError, "max_memory", (np.ones(16381),), {"sft": DenseFFT(), "max_memory": 2**16}),
        (TypeError, "bandwidth", (np.cos, 1), {}),
        (ValueError, r"2\*\*62", (np.cos, 1), {"bandwidth": 2**62 + 1}),
        (SampleError, "index 2", ([1, 2, np.nan], 1), {}),
    ],
)
def test_bad_arguments_are_named(error, word, arguments, options):
    with pytest.raises(error, match=word):
        sparse_fft(*arguments, **options)


def true_errors(result, a):
    """Relative to the norm and to the standard deviation, by an inverse FFT."""
    spectrum, result = np.zeros(len(a), complex), result.to_numpy()
    spectrum[result.frequencies[:, 0]] = result.coefficients
    miss = np.linalg.norm(np.fft.ifft(spectrum, norm="forward") - a)
    return miss / np.linalg.norm(a), miss / np.linalg.norm(a - a.mean())


@pytest.mark.parametrize("sft", [DenseFFT(), DiscreteSFT()], ids=repr)
@pytest.mark.parametrize("start", [0, 2000])
@pytest.mark.parametrize("small", [1e-7, 1e-9])
def test_small_terms_are_kept_beside_a_tail_of_their_size(sft, start, small):
    a = np.fft.ifft(np.roll(np.r_[1, [small] * 12, [0] * 4083], start), norm="forward")
    for sparsity, count in ((6, 12), (7, 13)):
        sizes = np.abs(sparse_fft(a, sparsity, sft=sft, rng=0).coefficients)
        assert np.allclose(sizes, [1] + [small] * (count - 1), rtol=0.05, atol=0)


def test_a_small_term_of_exact_data_is_kept_at_a_high_frequency():
    spectrum = np.zeros(2**18, complex)
    spectrum[[100_000, 5]] = 1, 1e-12
    assert sparse_fft(np.fft.ifft(spectrum), 9).frequencies.tolist() == [[100_000], [5]]


@pytest.mark.parametrize("sparsity", [1, 40])
def test_rounding_errors_take_no_spare_places(sparsity):
    k, length = 111_111, 2**18

    def tone(t):
        return np.exp(2j * np.pi * k * t)

    a = tone(np.arange(length) / length)
    for result in (
        sparse_fft(a, sparsity, sft=DenseFFT()),
        sparse_fft(a, sparsity, sft=DiscreteSFT(random_scale=0.2), rng=0),
        sparse_fft(tone, sparsity, bandwidth=length, sft=NonequispacedSFT(), rng=0),
        sparse_fft(lambda t: tone(t).astype(np.complex64), sparsity, bandwidth=length, rng=0),
    ):
        assert result.frequencies.tolist() == [[k]] and result.converged


@pytest.mark.parametrize("sft", [DenseFFT(), DiscreteSFT()], ids=repr)
@pytest.mark.parametrize("dtype", [np.float32, np.float16, np.complex64])
def test_low_precision_converges_to_that_precision(sft, dtype):
    a = np.cos(np.pi * np.arange(1000) / 10)
    for sparsity in (1, 20):
        result = sparse_fft(a.astype(dtype), sparsity, sft=sft, rng=0)
        assert_same_terms(result, FourierSeries([[50], [-50]], [0.5, 0.5]), np.finfo(dtype).eps)
        assert result.converged and "precision" in result.message
    noise = 30 * np.finfo(dtype).eps * np.random.default_rng(0).standard_normal(1000)
    assert not sparse_fft((a + noise).astype(dtype), 1, sft=sft, rng=0).converged


def test_a_term_just_above_single_precision_is_kept():
    spectrum = np.zeros(4096, np.complex64)
    spectrum[[700, 9]] = 1, 3e-7
    result = sparse_fft(scipy.fft.ifft(spectrum), 5)
    assert result.frequencies.tolist() == [[700], [9]] and result.converged


@pytest.mark.parametrize("sft", [None, DenseFFT(), DiscreteSFT(), NonequispacedSFT()], ids=repr)
@pytest.mark.parametrize("bandwidth", [8, 10**5])
def test_a_real_functions_term_at_half_the_bandwidth(sft, bandwidth):
    def f(t):
        return 3 * np.cos(np.pi * bandwidth * t) + np.sin(2 * np.pi * t)

    result = sparse_fft(f, 2, bandwidth=bandwidth, sft=sft, rng=0)
    assert_same_terms(result, FourierSeries([[bandwidth // 2], [1], [-1]], [3, -0.5j, 0.5j]))
    assert result.converged


def test_its_phase_shows_between_the_grid_points():
    result = sparse_fft(lambda t: np.cos(np.pi * 10**5 * t + 1), 1, bandwidth=10**5, rng=0)
    assert_same_terms(result, FourierSeries([[50_000]], [np.exp(1j)]))
    assert result.converged


def awkward_vectors(length):
    j, rng = np.arange(length), np.random.default_rng(0)
    tone = np.cos(2 * np.pi * 5 * j / length)
    return {
        "spike": tone + 60 * (j == 17),
        "ties": 1.0 * (j == 17),
        "offset": 1e3 + rng.standard_normal(length) + 1j * tone,
        "faint": 1e-90 * (tone + 1e-10 * rng.standard_normal(length)),
    }


@pytest.mark.parametrize("sft", [DenseFFT(), DiscreteSFT()], ids=repr)
@pytest.mark.parametrize("name", awkward_vectors(1))
def test_the_error_is_exact_once_every_entry_is_read(sft, name):
    a = awkward_vectors(3000)[name]
    result = sparse_fft(a, 2, sft=sft, rng=0, max_memory=2**20)
    assert np.allclose((result.error, result.spread_error), true_errors(result, a), 1e-4, 0)


@pytest.mark.parametrize("name", ["spike", "offset"])
def test_the_dense_fft_takes_passes_on_every_backend(run, name):
    a = awkward_vectors(6000)[name]
    result, whole = sparse_fft(a, 20, max_memory=2**17, **run), np.fft.fft(a, norm="forward")
    found = terms(result)
    assert len(found) >= 39 and all(abs(c - whole[k]) < 1e-12 for k, c in found.items())
    assert min(map(abs, found.values())) > np.sort(np.abs(whole))[-41] - 1e-12
    assert np.allclose((result.error, result.spread_error), true_errors(result, a), 1e-9, 0)
    assert result.samples in range(2 * len(a), 20 * len(a), len(a))


def test_the_default_memory_cap_holds_for_a_long_vector(monkeypatch):
    monkeypatch.setattr("gpusft._backend.library.DEFAULT_MEMORY", 2**22)
    truth, a = signal(2**19)
    with peak_memory() as peak:
        result = sparse_fft(a, 1000)
    assert peak.bytes < 2**22 + 2**20
    assert_same_terms(result, truth)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_short_pulse_in_zeros_is_not_recovered(seed):
    a = np.zeros(2**24, np.int8)
    a[1_234_567:1_234_571] = 1
    result = sparse_fft(a, 1, rng=seed)
    assert not result.converged and np.isclose(result.error, 1) and "pulse" in result.message


def test_zeros_are_recovered_only_if_all_were_read():
    assert sparse_fft(np.zeros(2**21), 1, rng=0).converged
    result = sparse_fft(np.broadcast_to(0.0, 10**12), 1, rng=0)
    assert not result.converged and result.error == np.inf and "Recovered" not in result.message


def test_a_pulse_that_the_transform_read_counts_in_the_error():
    a, sft = np.ones(2**21), DiscreteSFT(random_scale=0.2)
    clean = sparse_fft(a, 1, sft=sft, rng=0)
    assert clean.converged and f"{clean.samples:,} of the 2,097,152 entries" in clean.message
    a[12] += 1  # every grid has the node 0, whose window reaches this far but gives it no weight
    result = sparse_fft(a, 1, sft=sft, rng=0)
    assert not result.converged and 0.9 < result.error / true_errors(result, a)[0] < 1.1


@pytest.mark.parametrize(
    ("sft", "drawn"),
    [(DenseFFT(), False), (DiscreteSFT(), True), (DiscreteSFT(deterministic=True), False)],
    ids=repr,
)
def test_a_message_names_only_causes_that_can_apply(sft, drawn):
    def between_bins(t):
        return np.exp(2j * np.pi * 40.3 * t)

    vector = sparse_fft(between_bins(np.arange(4096) / 4096), 2, sft=sft, rng=0)
    function = sparse_fft(between_bins, 2, bandwidth=4096, sft=sft, rng=0)
    for result in (vector, function):
        assert result.frequencies[:2].tolist() == [[40], [41]] and not result.converged
        assert "leakage" in result.message and "sparsity" in result.message
        assert ("primes" in result.message) == drawn and "float64" not in result.message
    assert "outside" in function.message and "outside" not in vector.message
    assert "sparsity" not in sparse_fft(between_bins, 4, bandwidth=8, sft=sft, rng=0).message


@pytest.mark.parametrize("power", [32, 40, 48])
def test_a_float64_tone_is_found_at_a_high_frequency(power):
    k = 2**power - 12_345
    result = sparse_fft(lambda t: np.exp(2j * np.pi * k * t), 1, bandwidth=2 * 2**power, rng=0)
    assert result.frequencies[0].tolist() == [k] and "float64" in result.message


@pytest.mark.parametrize("max_memory", [None, 2**18])
def test_the_dense_fft_that_messages_advise_needs_no_sparsity(max_memory):
    spectrum = np.zeros(2**16, complex)
    spectrum[[7, 900]] = 2, 1e-5j
    a = np.fft.ifft(spectrum, norm="forward")
    for given in a, FourierSeries([[7], [900]], [2, 1e-5j]):
        width = 2048 if callable(given) else None
        result = sparse_fft(given, sft=DenseFFT(), bandwidth=width, max_memory=max_memory)
        assert result.frequencies[:, 0].tolist() == [7, 900] and result.converged
        assert np.allclose(result.coefficients, [2, 1e-5j], rtol=0, atol=1e-13)


@pytest.mark.slow
def test_the_dense_fft_of_a_function_finds_terms_in_every_block():
    truth = FourierSeries([[3], [400_000], [-3]], [1, 2j, 3])
    assert_same_terms(sparse_fft(truth, 3, bandwidth=2**21, sft=DenseFFT(), rng=0), truth)


def test_of_frequencies_with_equal_votes_the_stronger_wins():
    for strong in (3, 5, 9):
        found = np.array([[9, 7, 3, 7, 5]])
        strength = np.where(found == strong, 8.0, 1.0)
        assert sorted(_most_voted(HOST, found, strength, 2, 2)[0][0]) == sorted([7, strong])
