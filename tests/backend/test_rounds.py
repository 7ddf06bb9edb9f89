"""The operations of a sparse FFT's rounds against direct sums and Python integers."""

import itertools
import math
import re

import numpy as np
import pytest
import scipy.special

from gpusft._backend import HOST, SPREAD, Backend, Group, Limits, Strides, peaks, to_host
from gpusft._backend.cpu import compiled
from gpusft._backend.cuda import launch
from gpusft._cli import cases
from gpusft._cli.round_cases import of_round

from ..cuda.edges import ROUNDS

PORTABLE = Backend(np, "cpu")
LENGTHS = [4099, 2**31, 2**40, 2**50 + 1, 2**62 - 57]


@pytest.fixture(autouse=True)
def kernels_are_loaded(monkeypatch):
    monkeypatch.setattr(compiled, "for_repeats", lambda name, *_: compiled.load(name))


def strides_of(length, size=256):
    steps = [(0, 64 * 2 ** (12 * i)) for i in range(5) if 64 * 2 ** (12 * i) < length]
    numbers = itertools.chain([(length * 382 // 1000) | 1], itertools.count(length // 7, 10**9 + 7))
    return Strides.draw(Group([length]), (size,), steps, numbers)


def round_of(sides, sizes):
    group, rng = Group(sides), np.random.default_rng(sides)
    steps = [(0, 64 * 2 ** (12 * n)) for n in range(3) if sizes[0] < group.period > 64 * 4096**n]
    steps += [(i, 4096**n) for i in range(1, len(group.orders)) for n in range(3)]
    steps = [(i, step) for i, step in steps if step < group.orders[i]]
    return Strides.draw(group, sizes, steps, iter(rng.integers(group.size, size=99).tolist()))


ARRAYS = [
    ((64, 64), (64,)), ((15, 15, 15), (15, 5)), ((12, 18, 8), (72, 4)), ((2,) * 9, (2,) * 6),
    ((1080, 1920), (256,)), ((101, 103), (256,)), ((2**31, 3 * 2**29), (256,)),
]  # fmt: skip


def buckets_of(backend, strides, k, c):
    """From the entries of the tones, whose phases are reduced in Python's integers."""
    rounds, sides = backend.rounds(), strides.group.sides
    index = np.unravel_index(to_host(rounds.indices(strides)), sides)
    axes = zip(index, np.unravel_index(k, sides), sides, strict=True)
    turns = sum(np.outer(x.astype(object), f.astype(object)) % n / n for x, f, n in axes)
    rows = (np.exp(2j * np.pi * turns.astype(float)) @ c).reshape(strides.shape)
    if strides.windowed:
        return backend.fft(rounds.taper(backend.asarray(rows), 1.0))
    return backend.fftn(backend.asarray(rows), strides.sizes[::-1])


def peaks_of(backend, strides, k, c):
    zeros = backend.zeros(strides.shape, backend.xp.complex128)
    return backend.rounds().add_peaks(zeros, strides, backend.asarray(k), backend.asarray(c))


@pytest.mark.parametrize("sides", [(6, 4), (4, 6, 9), (5, 7), (2, 2, 4), (12, 18, 8), (1,), (9, 3)])
def test_a_random_basis_spans_the_group_and_its_duals_are_dual(sides):
    group = Group(sides)
    assert math.prod(group.orders) == math.prod(sides) and group.period == math.lcm(*sides)
    assert all(a % b == 0 for a, b in itertools.pairwise(group.orders))
    numbers = iter(np.random.default_rng(0).integers(group.size, size=99).tolist())
    indices, duals = map(np.array, group.random_basis(numbers, len(group.orders)))
    counts = np.array(list(itertools.product(*map(range, group.orders))))
    assert sorted(group.keys(counts @ indices)) == list(range(group.size))
    turns = indices @ (duals / sides).T - np.diag(1 / np.array(group.orders))
    assert np.allclose(turns, np.rint(turns), atol=1e-12)


@pytest.mark.parametrize(("sides", "sizes"), ARRAYS)
def test_the_terms_of_an_array_land_where_the_round_says_and_are_read_there(sides, sizes, backend):
    strides, rounds, rng = round_of(sides, sizes), backend.rounds(), np.random.default_rng(0)
    k, c = rng.integers(math.prod(sides), size=6), np.exp(6j * rng.random(6))
    truth = to_host(buckets_of(backend, strides, k, c))
    found = peaks_of(backend, strides, k, c)
    assert np.abs(to_host(found) - truth).max() < 1e-13
    back = to_host(rounds.sum_peaks(backend.asarray(y := truth + 1j), strides, backend.asarray(k)))
    assert np.isclose(np.vdot(truth, y), np.vdot(c, back), rtol=1e-11)
    for one, size in zip(k[:, None], c[:, None], strict=True):
        buckets = buckets_of(backend, strides, one, size)
        tops = backend.asarray(np.abs(to_host(buckets)[:1]).argmax(axis=1))
        read = [to_host(a) for a in rounds.read_peaks(buckets, strides, tops, 1e-24, 1e-3)]
        assert read[0] == one and abs(read[1] - size) < 1e-12


@pytest.mark.parametrize("case", ROUNDS, ids=str)
def test_the_compiled_kernels_match_their_portable_twins(case):
    pytest.importorskip("numba")
    expected, found = (case.outputs(case.bind(backend)()) for backend in (PORTABLE, HOST))
    assert cases.difference(expected, found) <= 1e-12


@pytest.mark.parametrize("length", LENGTHS)
def test_the_indices_are_exact(length, backend):
    strides = strides_of(length)
    j = np.fft.fftfreq(256, 1 / 256).astype(int).astype(object)
    truth = (strides.centres.astype(object) + j * int(strides.directions[0, 0])) % length
    assert to_host(backend.rounds().indices(strides)).tolist() == truth.ravel().tolist()


@pytest.mark.parametrize("length", LENGTHS)
def test_the_peaks_are_the_transform_of_the_entries_and_their_sums_the_adjoint(length, backend):
    rng, strides, rounds = np.random.default_rng(0), strides_of(length), backend.rounds()
    k, c = np.append(rng.integers(length, size=8), [0, length - 1]), np.exp(6j * rng.random(10))
    truth = to_host(buckets_of(backend, strides, k, c))
    found = peaks_of(backend, strides, k, c)
    assert np.abs(to_host(found) - truth).max() < 1e-13
    y = rng.normal(size=truth.shape) + 1j
    back = to_host(rounds.sum_peaks(backend.asarray(y), strides, backend.asarray(k)))
    assert np.isclose(np.vdot(truth, y), np.vdot(c, back), rtol=1e-11)


@pytest.mark.parametrize("length", LENGTHS)
def test_lone_tones_are_read_and_colliding_ones_are_not(length, backend):
    strides, rounds = strides_of(length), backend.rounds()
    # Alone across the end; alone; two that can be read on their far sides; two in one peak.
    places = np.array([255.7, 40.5, 100.1, 110.7, 200.0, 201.2])
    k = np.array([int(p / 256 * length) * int(strides.duals[0, 0]) % length for p in places])
    c = np.exp(1j * np.arange(6))
    buckets = buckets_of(backend, strides, k, c)
    tops = backend.asarray(np.rint(places).astype(np.int64) % 256)
    found = [to_host(a) for a in rounds.read_peaks(buckets, strides, tops, 1e-26, 1e-3)]
    assert found[0].tolist() == [*k[:4], 0, 0]
    assert np.abs(found[1] - [*c[:4], 0, 0]).max() < 1e-12
    assert not to_host(rounds.read_peaks(buckets, strides, tops, 1e-26, 1.1)[1]).any()


def test_a_peak_holds_the_energy_that_the_survey_assumes(backend):
    buckets = buckets_of(backend, strides_of(4099), np.array([77]), np.array([2j]))
    limits, none = Limits(SPREAD, 1, 25, *[1.0] * 6), backend.zeros((0,), backend.xp.complex128)
    assert np.isclose(backend.rounds().surveys.survey(buckets, True, none, limits).energy, 4, 1e-9)


@pytest.mark.parametrize("bad", [np.nan, -np.nan, -np.inf, complex(0, np.nan), -3e300j])
def test_the_largest_entry_gives_away_one_that_is_not_finite(bad, backend):
    values = np.full(300, 1e300 + 1e300j)
    values[123] = bad
    top, value = backend.rounds().surveys.largest_entry(backend.asarray(values))
    assert top == 123 and np.array_equal(value, values[123], equal_nan=True)


@pytest.mark.parametrize("sides", [(2**26,), (2**62 - 57,), (1080, 1920), (2**31, 3 * 2**29)])
def test_the_waves_are_exact(sides, backend):
    group, rng = Group(sides), np.random.default_rng(0)
    x, k = group.digits(rng.integers(group.size, size=3)), rng.integers(group.size, size=300)
    axes = zip(x.T.astype(object), group.digits(k).T.astype(object), sides, strict=True)
    turns = sum(np.outer(digits, f) % n / n for digits, f, n in axes).astype(float)
    found = to_host(backend.rounds().waves(group, x, backend.asarray(k)))
    assert np.abs(found - np.exp(2j * np.pi * turns)).max() < 1e-14


def test_a_long_window_is_kaisers(backend):
    size = 3 * 2**15
    found = to_host(backend.rounds().taper(backend.asarray(np.ones((1, size), complex)), 0.5))
    truth = np.fft.ifftshift(np.kaiser(size + 1, 36)[:-1])
    assert np.abs(found[0] / (0.5 * 72 * scipy.special.i0e(36)) - truth).max() < 3e-14


@pytest.mark.parametrize("case", of_round((5003,), (1026,), 40), ids=str)
def test_the_threads_pieces_join_up(case, monkeypatch):
    pytest.importorskip("numba")
    for name in ("rounds._COLUMNS", "rounds._PEAKS", "rounds._WAVES", "surveys._PIECE"):
        monkeypatch.setattr(f"gpusft._backend.cpu.{name}", 700 if "CO" in name else 33)
    monkeypatch.setattr(peaks, "CACHED_WINDOW", 0)
    expected, found = (case.outputs(case.bind(backend)()) for backend in (PORTABLE, HOST))
    assert cases.difference(expected, found) <= 1e-12


def test_the_kernels_repeat_the_constants():
    pytest.importorskip("numba")
    names, kernels = ("TAPS", "LEFT", "DEGREE", "REACH"), compiled.load("rounds")
    for name in names:
        in_cuda = int(re.search(rf"\b{name} = (\d+)", launch.source("rounds.cu"))[1])
        assert getattr(peaks, name) == getattr(kernels, name) == in_cuda
    assert f"KAISER_TERMS = {peaks.KAISER_TERMS};" in launch.source("rounds.cu")


def test_the_shape_of_a_peak_outlives_a_highest_coefficient_of_exactly_0(monkeypatch):
    """Rounding gives one on some processors and versions of NumPy."""
    fit = peaks.chebyshev.chebfit
    expected, kept = peaks.shape(), np.ones((peaks.DEGREE + 1, peaks.TAPS))
    kept[-1, ::2] = 0
    monkeypatch.setattr(peaks.chebyshev, "chebfit", lambda *args: fit(*args) * kept)
    at = np.vander(np.linspace(-1, 1, 9), peaks.DEGREE + 1)
    assert np.abs(at @ peaks.shape.__wrapped__() - at @ expected).max() < 1e-14
