"""Rows of which only strided segments are read."""

import numpy as np
import pytest
import scipy.signal

from ..support import peak_memory
from ..vectors.test_vector_search import stored
from .signals import by_frequency, in_bins, noise, spread, wave

M = 2**21


class Computed:
    """A row that offers only indexing, and computes what it is asked for."""

    def __init__(self, bins, c, length, real, sigma=0.0):
        self.bins, self.c, self.shape, self.sigma, self.read = bins, c, (length,), sigma, 0
        self.dtype = np.dtype(float if real else complex)

    def __getitem__(self, index):
        self.read += len(index)
        values = np.exp(2j * np.pi * (np.outer(index, self.bins / self.shape[0]) % 1)) @ self.c
        real = self.dtype == float
        return (values.real if real else values) + self.sigma * noise(len(index), real, self.read)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("db", "within"), [(np.inf, 1e-6), (20, 0.01)])
@pytest.mark.slow
def test_twenty_tones_from_a_five_hundredth_of_the_entries(db, within, real):
    for seed in range(3):
        (bins,), (c,) = spread(1, 20, 2**25, real, seed)
        a = Computed(bins, c, 2**25, real, np.sqrt((10 if real else 20) / 10 ** (db / 10)))
        tones = in_bins(a, rng=seed)
        f, errors = by_frequency(tones, "frequencies", "frequency_errors")
        assert np.abs(f - bins).max() < within and a.read <= tones.samples < 0.002 * 2**25
        assert db == np.inf or 0.5 < np.std((f - bins) / errors) < 1.5
        assert tones.error == pytest.approx(10 ** (-db / 20), rel=0.05, abs=1e-7)


def test_a_batch_of_long_rows_on_every_backend(run, backend):
    a = np.stack([wave(50_000.3, length=M) + 1e-4 * wave(700_007.7, length=M), wave(3.3, length=M)])
    tones = in_bins(backend.asarray(a), **run)
    expected = [[50_000.3, 700_007.7], [3.3, np.nan]]
    assert np.allclose(tones.frequencies, expected, rtol=0, atol=1e-4, equal_nan=True)
    assert tones.samples < a.size / 50 and "short burst can be missed" in tones.message


def test_noise_has_no_tones_even_if_it_is_alike_in_all_segments():
    for a in (noise(M), scipy.signal.lfilter([1], [1, -0.999], noise(M))):
        assert len(in_bins(a).frequencies) == 0


def test_a_tone_too_faint_for_the_segments_is_sought_in_the_whole_row_or_else_bounded():
    a = 0.02 * wave(123_456.7, length=2**20) + noise(2**20)
    assert in_bins(a).frequencies == pytest.approx([123_456.7], abs=0.2)
    tones = in_bins(a, max_memory=2**25)
    hidden = float(tones.message.split("amplitude below ")[1].split(". ")[0])
    assert len(tones.frequencies) == 0 and 0.02 < hidden < 0.5


@pytest.mark.slow
def test_a_fading_tone_a_trend_and_gaps():
    u = np.arange(M) / M
    a = np.exp(-3 * u) * wave(50_000.3, length=M) + 0.1 * wave(700_000.9, length=M) + 5 * u
    a += 0.01 * noise(M)
    a[(np.random.default_rng(0).random(M) < 0.2) | (np.abs(u - 0.7) < 0.02)] = np.nan
    tones = in_bins(a, nan_policy="omit")
    assert np.sort(tones.frequencies) == pytest.approx([0.3, 50_000.3, 700_000.9], abs=0.25)
    assert "not steady" in tones.message and "trend" in tones.message


@pytest.mark.parametrize("gaps", ["padded", "nights", "every other"])
def test_long_gaps(gaps):
    t = np.arange(M + 7)
    missing = {"padded": t > 0.03 * M, "nights": t % 250_000 > 90_000, "every other": t % 2 == 1}
    a = wave(480_862.5, length=M + 7) + 0.05 * wave(169_716.2, length=M + 7) + 0.01 * noise(M + 7)
    tones = in_bins(np.where(missing[gaps], np.nan, a), nan_policy="omit")
    assert (np.abs(tones.frequencies - [480_862.5, 169_716.2]) < 4 * tones.frequency_errors).all()
    assert ("alias" in tones.message) == (gaps == "every other")


@pytest.mark.parametrize("kind", ["memmap", "h5py", "zarr"])
@pytest.mark.slow
def test_a_stored_recording_is_never_held_whole(kind, tmp_path):
    a = np.rint(2e4 * np.stack([wave(44_000.4, length=2**22), wave(9.9, length=2**22)], axis=1))
    file = stored(
        kind, a.astype("i2"), tmp_path, **{"chunks": (2**16, 2)} if kind == "zarr" else {}
    )
    file = file.reshape(a.shape) if kind == "memmap" else file
    in_bins(file, axis=0)  # loads the kernels
    with peak_memory() as peak:
        tones = in_bins(file, axis=0, rate=2**22, max_memory=2**24)
    assert tones.frequencies[:, 0] == pytest.approx([44_000.4, 9.9], abs=1e-5)
    assert peak.bytes < 2**24
