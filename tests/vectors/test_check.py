"""Short faults in a vector, which random entries miss."""

import re

import numpy as np
import pytest

from gpusft import DiscreteSFT, SampleError, sparse_fft
from gpusft._backend import HOST
from gpusft._inputs import Stored
from gpusft._vectors.reader import Reader
from gpusft._vectors.sums import RandomSums

from ..univariate.test_transforms import true_errors


def tones(length, real=True):
    a = np.exp(2j * np.pi / length * (np.outer(np.arange(length), [5, 70_001]) % length)) @ [1, 2j]
    return a.real.copy() if real else a


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("length", [1, 16, 17, 80, 83, 1000, 4099])
def test_the_sums_of_a_series_are_those_of_its_values(length, real):
    rng = np.random.default_rng(length)
    a = rng.normal(size=(length, 2)) @ ([1, 0] if real else [1, 1j])
    sums, k = (
        RandomSums(Reader(HOST, Stored(a, 2**20, "numbers")), rng),
        np.arange(length)[:, None] - length // 2,
    )
    c = np.fft.fft(a, norm="forward")[k[:, 0]]
    assert np.abs(sums.misses(k, c)).max() < 1e-11
    a[-1] += 3
    misses = RandomSums(Reader(HOST, Stored(a, 2**20, "numbers")), rng).misses(k, c)
    assert np.isclose(np.linalg.norm(misses), 3) and np.isclose(abs(misses[-1]), 3)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    ("length", "fault"),
    [
        (2**18, slice(-20, None)),
        (2**18, slice(100_000, 100_001)),
        (499_979, slice(31_000, 31_007)),
        (2**20, slice(-20, None)),
        (2**20 + 7, slice(3)),
    ],
)
def test_a_dropout_is_measured_exactly(length, fault, real):
    a = tones(length, real)
    assert sparse_fft(a, rng=1).converged
    a[fault] = 0
    result = sparse_fft(a, rng=1)
    assert not result.converged and "estimate" not in result.message
    assert np.allclose((result.error, result.spread_error), true_errors(result, a), rtol=1e-6)


@pytest.mark.parametrize("sft", [None, DiscreteSFT(random_scale=0.1)], ids=repr)
def test_a_dropout_in_single_precision_on_every_backend(sft, run, backend):
    a = tones(2**18).astype(np.float32)
    assert sparse_fft(backend.asarray(a), 4, sft=sft, rng=0, **run).converged
    a[77_777] = 0
    assert not sparse_fft(backend.asarray(a), 4, sft=sft, rng=0, **run).converged


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_entry_that_is_not_finite_is_found_in_a_short_vector(bad):
    a = tones(2**18)
    a[77] = bad
    with pytest.raises(SampleError, match="at index 77"):
        sparse_fft(a, rng=0)


def test_an_estimate_states_the_share_that_it_can_miss():
    share = re.search(r"a pulse on about (\S+) %", sparse_fft(tones(2**20), rng=0).message)[1]
    assert np.isclose(float(share), 300 / 4096, rtol=0.01)
    result = sparse_fft(lambda t: np.cos(2 * np.pi * 12_345 * t), bandwidth=10**6, rng=0)
    assert "32 new points. They cannot exclude a feature on about 9.4 %" in result.message
