"""The default of `sparse_fft` for a function of one variable."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from gpusft import (
    DenseFFT,
    FourierSeries,
    NonequispacedSFT,
    NotConvergedWarning,
    SampleError,
    sparse_fft,
)

from ..support import assert_same_terms


class Counted:
    def __init__(self, series, dtype=complex):
        self.series, self.dtype, self.count = series, dtype, 0

    def __call__(self, t):
        self.count += len(t)
        k, c = self.series.frequencies[:, 0], self.series.coefficients
        return (np.exp(2j * np.pi * np.outer(t, k)) @ c).astype(self.dtype)


def tones(count, bandwidth):
    rng = np.random.default_rng(count)
    k = rng.choice(bandwidth, count, replace=False) - (bandwidth - 1) // 2
    return FourierSeries(k[:, None], np.exp(2j * np.pi * rng.random(count)))


@pytest.mark.parametrize("sparsity", [None, 20])
@pytest.mark.parametrize("bandwidth", [4096, 10**6, 10**9, 2**40])
def test_exact_terms_take_few_samples(bandwidth, sparsity):
    f = Counted(tones(20, bandwidth))
    result = sparse_fft(f, sparsity, bandwidth=bandwidth, rng=0)
    assert_same_terms(result, f.series, 1e-9 + 1e-15 * bandwidth)
    assert result.samples == f.count < 6000
    assert result.converged if bandwidth <= 10**6 else "float64" in result.message


@pytest.mark.parametrize(("sparsity", "bandwidth"), [(2, 2**40), (2, 2**62), (None, 2**62)])
def test_a_wide_band_hides_no_small_term_of_a_low_frequency(sparsity, bandwidth):
    f = Counted(FourierSeries([[3], [-40]], [1, 1e-6]))
    result = sparse_fft(f, sparsity, bandwidth=bandwidth, rng=0)
    assert_same_terms(result, f.series)
    assert result.converged and result.samples == f.count


def test_the_search_costs_no_more_than_the_dense_fft():
    dense, default = (
        sparse_fft(np.cos, 50, bandwidth=4096, sft=t, rng=0) for t in (DenseFFT(), None)
    )
    assert default.samples <= dense.samples and default.error < 2 * dense.error
    assert len(default.coefficients) <= 100 and "not periodic" in default.message


def test_a_narrow_band_needs_no_sparsity():
    f = Counted(tones(16, 16))
    assert_same_terms(sparse_fft(f, bandwidth=16), f.series)


def test_rtol_judges_a_function():
    rng = np.random.default_rng(0)

    def f(t):
        return np.cos(2 * np.pi * 401 * t) + 1e-3 * rng.normal(size=len(t))

    result = sparse_fft(f, bandwidth=10**6, rtol=0.01, rng=0)
    assert_same_terms(result, FourierSeries([[401], [-401]], [0.5, 0.5]), 2e-3)
    assert result.converged and 0.7e-3 < result.error < 3e-3
    for sft in (None, NonequispacedSFT()):
        with pytest.warns(NotConvergedWarning, match="above rtol = 1e-05.*noise") as caught:
            assert not sparse_fft(f, 2, bandwidth=10**6, rtol=1e-5, sft=sft, rng=0).converged
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.slow
def test_single_precision_is_noticed_through_an_executor_and_a_checkpoint(tmp_path):
    f = Counted(tones(2, 10**4), np.complex64)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for options in ({"executor": pool}, {"checkpoint": tmp_path / "a"}):
            result = sparse_fft(f, 2, bandwidth=10**4, rng=0, **options)
            assert_same_terms(result, f.series, 1e-6)
            assert result.converged and "precision" in result.message


@pytest.mark.parametrize("sft", [None, DenseFFT(), NonequispacedSFT()], ids=repr)
@pytest.mark.parametrize("bandwidth", [5000, 10**9])
def test_a_checkpoint_keeps_its_method(sft, bandwidth, tmp_path):
    """Earlier releases wrote the files of the two transforms by default."""
    bandwidth = 5000 if sft == DenseFFT() else bandwidth
    f, options = (
        Counted(tones(3, bandwidth)),
        {"bandwidth": bandwidth, "checkpoint": tmp_path / "a"},
    )
    expected = sparse_fft(f, 3, sft=sft, **options)
    for sparsity in (3, None) if sft else (3,):
        result = sparse_fft(f, sparsity, **options)
        assert_same_terms(result, expected, 0)
        assert f.count == result.samples == expected.samples


def test_several_outputs_are_refused_at_the_first_call():
    calls = []
    with pytest.raises(SampleError, match="2 outputs"):
        sparse_fft(lambda t: calls.append(t) or np.c_[t, t], 1, bandwidth=10**4)
    assert len(calls) == 1
    with pytest.raises(SampleError, match="2 outputs"):
        sparse_fft(FourierSeries([[1]], [[1, 2]]), 1, bandwidth=10**4)
    column = sparse_fft(lambda t: np.cos(2 * np.pi * t)[:, None], 1, bandwidth=10**4)
    assert_same_terms(column, FourierSeries([[1], [-1]], [0.5, 0.5]))


def test_a_function_on_every_backend(run, backend):
    truth = tones(3, 10**4)
    result = sparse_fft(lambda t: truth(t[:, None]), 3, bandwidth=10**4, rng=0, **run)
    assert backend.owns(result.coefficients) and result.samples < 1000
    assert_same_terms(result, truth)


def test_low_tones_in_a_wide_band_take_one_search():
    """The band's own rounding would allow an error of 1e-3."""
    f = Counted(FourierSeries([[3], [-40], [977]], [1, 1e-6, 1e-5]))
    points = []
    result = sparse_fft(lambda t: points.append(t.copy()) or f(t), bandwidth=2**42, rng=0)
    assert_same_terms(result, f.series)
    assert result.samples == f.count == len(np.unique(np.concatenate(points)))
