"""The search on a card: what the host reads and waits for, where it runs, and its memory."""

import numpy as np
import pytest
import scipy.fft

from gpusft import SampleError, sparse_fft, sparse_fftn
from gpusft._backend import phasors
from gpusft._backend.cuda.rounds import CudaRounds
from gpusft._vectors.peeling import Peeler

from ..univariate.test_transforms import true_errors
from .test_vector_search import assert_found, noise, tones, vector

LENGTH = 2**22


@pytest.fixture(autouse=True)
def the_dense_fft_is_as_dear_as_on_the_cpu(monkeypatch):
    """So that arrays of a few million entries are searched, even for many terms."""
    monkeypatch.setattr(CudaRounds, "dense_cost", 1.0)


@pytest.fixture
def rounds(card, monkeypatch):
    """The waits, and the bytes down and up, of each round."""
    records, peel = [], Peeler.peel

    def counters():
        return np.array([card.waits, card.downloaded, card.uploaded])

    def counted(*arguments):
        before = counters()
        spectrum = peel(*arguments)
        assert spectrum.tally.left >= 0
        records.append(counters() - before)
        return spectrum

    monkeypatch.setattr(Peeler, "peel", counted)
    return records


def planted(count, shape, real=False):
    """An array, and the keys and coefficients of its terms."""
    k, c = tones(count, LENGTH)
    spectrum = np.zeros(shape, complex)
    spectrum.flat[k] = c
    a = scipy.fft.ifftn(spectrum, norm="forward")
    if not real:
        return a, k, c
    spectrum = scipy.fft.fftn(a.real, norm="forward").ravel()
    return a.real.copy(), (k := np.flatnonzero(np.abs(spectrum) > 1e-6)), spectrum[k]


@pytest.mark.parametrize(
    ("shape", "real", "level"),
    [((LENGTH,), False, 0), ((LENGTH,), True, 0), ((LENGTH,), False, 0.1), ((2048, 2048), True, 0)],
    ids=str,
)
def test_a_round_reads_a_few_numbers_however_many_the_terms(shape, real, level, card, cupy, rounds):
    outside = []
    for count in (20, 1000):
        a, k, c = planted(count, shape, real)
        a = cupy.asarray(a + level * noise(LENGTH) if level else a)
        card.clear()
        rounds.clear()
        result = sparse_fftn(a, len(k), backend="cupy", rng=0)
        waits, down, up = np.array(rounds).T
        assert waits.max() <= (15 if level else 8) and down.max() <= 2000
        assert up.sum() <= phasors.table().nbytes + 4000 + 500 * len(rounds)
        outside.append(card.downloaded - down.sum() - 24 * len(k))
        assert bool(card.kernels["descend"]) or not level
        result = result.to_numpy()
        keys = np.ravel_multi_index(tuple(result.frequencies.T), shape, mode="wrap")
        assert sorted(keys) == sorted(k) and result.samples < LENGTH / 2
        misses = result.coefficients[keys.argsort()] - c[k.argsort()]
        assert np.abs(misses).max() < 1e-10 + level / 10
    assert outside[1] < outside[0] + 4000 and outside[0] < 200_000  # the check's fixed entries


def test_a_small_search_of_the_hosts_data_stays_there(card, cupy):
    k, c = tones(20, LENGTH)
    result = sparse_fft(vector(k, c, LENGTH), backend="cupy", rng=0)
    assert card.operations == card.downloaded == 0 and card.uploaded == 24 * 20
    assert isinstance(result.coefficients, cupy.ndarray)
    assert_found(result, k, c, LENGTH)


def test_the_terms_move_to_the_card_when_a_round_is_large(card, rounds):
    """The weak terms show only once the strong ones have been taken from the floor."""
    k, c = tones(1010, LENGTH)
    c[10:] *= 1e-4
    result = sparse_fft(vector(k, c, LENGTH), backend="cupy", rng=0)
    on_card = [bool(waits) for waits, *_ in rounds]
    assert not on_card[0] and on_card[-1] and on_card == sorted(on_card)
    assert_found(result, k, c, LENGTH)


def test_all_entries_are_compared_on_the_card(card, cupy):
    a = vector(*tones(5, LENGTH), LENGTH)
    a[-20:] = 0
    result = sparse_fft(cupy.asarray(a), backend="cupy", rng=0)
    assert card.downloaded < a.nbytes / 100 and result.samples > LENGTH
    errors = true_errors(result.to_numpy(), a)
    assert np.allclose((result.error, result.spread_error), errors, rtol=1e-6)


def test_a_comb_joins_the_terms_on_the_card(cupy):
    spectrum = np.zeros((2048, 2048), complex)
    spectrum[3::256, 5::256] = tones(64)[1].reshape(8, 8)
    spectrum.flat[tones(10, LENGTH)[0]] = 2
    a = cupy.asarray(scipy.fft.ifftn(spectrum, norm="forward"))
    result = sparse_fftn(a, backend="cupy", rng=0).to_numpy()
    assert len(result.coefficients) == 74 and result.samples < LENGTH / 20
    assert np.abs(result.coefficients - spectrum[tuple(result.frequencies.T)]).max() < 1e-10


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_entry_that_only_a_later_round_meets_is_refused(bad, cupy, monkeypatch):
    a, peel = cupy.asarray(vector(*tones(200, LENGTH), LENGTH)), Peeler.peel

    def spoil(*arguments):
        spectrum = peel(*arguments)
        assert cupy.isfinite(a[1000]), "a round went on with such entries"
        a[1000::7] = bad
        return spectrum

    monkeypatch.setattr(Peeler, "peel", spoil)
    with pytest.raises(SampleError, match=r"at index 1000$"):
        sparse_fft(a, backend="cupy", rng=0)


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("dtype", [complex, np.complex64])
def test_the_pool_keeps_within_max_memory(dtype, level, card, cupy):
    k, c = tones(300 if level else 1500, LENGTH)
    a = cupy.asarray((vector(k, c, LENGTH) + level * noise(LENGTH)).astype(dtype))
    pool, memory = cupy.get_default_memory_pool(), 6 * 2**20
    before = pool.total_bytes()
    result = sparse_fft(a, len(k), backend="cupy", rng=0, max_memory=memory)
    assert pool.total_bytes() - before <= memory and result.samples < LENGTH / 4
    assert_found(result, k, c, LENGTH, 1e-6 + level / 10)
