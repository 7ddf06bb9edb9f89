"""Every backend against the portable operations, and those against independent truth."""

import numpy as np
import pytest

from gpusft._backend import HOST, Backend, Folds, LineBatch, Symmetry, dot_mod, mulmod, to_host
from gpusft._cli import cases

from ..cuda.edges import EDGES

PORTABLE = Backend(np, "cpu")


def strided(backend):
    def place(array):
        return (
            backend.asarray(np.repeat(array, 2, axis=-1))[..., ::2]
            if array.size
            else backend.asarray(array)
        )

    return place


@pytest.mark.parametrize("case", EDGES, ids=str)
def test_matches_the_portable_twin(case, backend):
    expected = case.outputs(case.bind(PORTABLE)())
    for place in (None, strided(backend)):
        found = case.outputs(case.bind(backend, place)())
        assert cases.difference(expected, found) <= 1e-12


def test_the_comparison_notices_errors():
    one = [np.ones(3), np.arange(3)]
    assert cases.difference(one, [np.ones(3) + 1e-11, np.arange(3)]) > 1e-12
    assert cases.difference(one, [np.ones(3), np.arange(3) + 1]) == np.inf
    assert cases.difference(one, [np.full(3, np.nan), np.arange(3)]) == np.inf


@pytest.mark.parametrize("modulus", [1, 7, 2**31, 2**31 + 1, 10**12 + 39, 2**62 - 57, 2**62])
def test_modular_arithmetic_matches_python_integers(modulus):
    rng = np.random.default_rng(0)
    a, b = np.append(rng.integers(modulus, size=(2, 500)), [[modulus - 1]] * 2, axis=1)
    assert mulmod(a, b, modulus).tolist() == (a.astype(object) * b % modulus).tolist()
    for reach in (9, 2**24, 2**62):
        k, z = rng.integers(-reach, reach, (50, 6)), rng.integers(2**62, size=(3, 6))
        assert dot_mod(k, z, modulus).tolist() == (k.astype(object) @ z.T % modulus).tolist()


@pytest.mark.parametrize("size", [1, 97, 2**40 + 15, 2**62 - 57])
def test_nodes_are_exact_and_identical_on_every_backend(size, backend):
    rng = np.random.default_rng(1)
    z, index = rng.integers(size, size=(1, 4)), rng.integers(size, size=70)
    x = to_host(backend.nodes(z, np.zeros((1, 4)), size, backend.asarray(index)))
    residues = np.outer(index.astype(object), z[0]) % size
    assert np.array_equal(x, residues.astype(float) / float(size) % 1)


@pytest.mark.parametrize("size", [1, 2, 12, 45, 211, 1009, 3457, 7681])
def test_fft_matches_numpy(size, backend):
    a = np.random.default_rng(size).normal(size=(5, size)) * (1 + 2j)
    for inverse, truth in ((False, np.fft.fft), (True, np.fft.ifft)):
        found = to_host(backend.fft(backend.asarray(a.copy()), inverse))
        assert cases.difference([truth(a, norm="forward")], [found]) < 1e-13


def test_the_phasor_table_is_accurate_to_rounding():
    turns = np.random.default_rng(2).uniform(-1000, 1000, 20000)
    assert np.abs(HOST.cis(turns) - np.exp(2j * np.pi * (turns - np.rint(turns)))).max() < 1e-15


def test_phases_hold_beyond_the_range_of_integers(backend):
    turns = np.array([2.0**49 + 0.25, -(2.0**50) + 0.5, 2.0**63, 1e300])
    k, c, x = np.ones((1, 1), int), backend.asarray([[1 + 0j]]), backend.asarray(turns[:, None])
    for found in (backend.cis(x), backend.evaluate(k, c, x)):
        assert np.allclose(to_host(found)[:, 0], [1j, -1, 1, 1], rtol=0, atol=1e-15)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("size", [1, 8, 9, 31])
def test_scatter_is_the_fft_of_a_direct_sum_and_gather_its_adjoint(size, real, backend):
    rng, waves = np.random.default_rng(size), np.array([True, False, False])
    k = np.vstack([[0, 0, 0], [0, 3, 0], [0, 1, 2], rng.integers([1, 0, 0], [20, 3, 9], (22, 3))])
    c = rng.normal(size=(25, 2)) @ np.array([[1], [1j]])
    c.imag[:3] *= not real
    lines = LineBatch.uniform(rng.integers(99, size=(4, 3)), rng.random((4, 3)), size)
    x = np.arange(size)[:, None] * lines.z[:, None] / size + lines.shifts[:, None]
    angles = 2 * np.pi * x[..., None, :] * k
    factors = np.where(waves, np.exp(1j * angles), np.cos(angles) * 2 ** ((k > 0) / 2))
    values = factors.prod(axis=-1) * 2 ** (real * (k[:, 0] > 0) / 2) @ c[:, 0]
    truth = np.fft.fft(values.real if real else values, norm="ortho").reshape(-1, 1)
    y = np.fft.fft(rng.normal(size=values.shape) * (1 if real else 1 + 2j)).reshape(-1, 1)
    symmetry = Symmetry(waves, ~waves, real)
    for hashing in (
        backend.hashing(k, lines, symmetry),
        backend.hashing_to_fit(k, lines, symmetry, True),
    ):
        assert np.allclose(to_host(hashing.forward(backend.asarray(c))), truth, atol=1e-10)
        back = to_host(hashing.gather(backend.asarray(y)))
        assert np.isclose(np.vdot(truth, y).real, np.vdot(c, back).real)
        some = hashing.restricted(np.array([7, 1]))
        assert np.allclose(to_host(some.gather(backend.asarray(y))), back[[7, 1]])


def test_identify_names_a_tone_at_both_ends_of_the_band(backend):
    folds, width, low = Folds(53, (4, 5, 7, 9)), 60000, -12345
    a, t = folds.fractions()
    tones = np.array([low, 777, low + width - 1, low + width])
    values = np.exp(2j * np.pi * tones[:, None, None] * ((a / t)[:, None] + np.arange(53) / 53))
    buckets = backend.asarray(np.fft.fft(values, norm="forward"))
    _, named, strength = map(to_host, backend.identify(buckets, folds, np.full(4, low), width, 1))
    assert named[:3, 0].tolist() == tones[:3].tolist()
    assert np.allclose(strength[:, 0], [1, 1, 1, 0])  # the last lies just outside


def test_estimate_is_the_median_of_each_part():
    values = np.random.default_rng(3).normal(size=(4, 10, 2)) @ [1, 1j]
    truth = np.median(values.real, axis=1) + 1j * np.median(values.imag, axis=1)
    assert np.allclose(PORTABLE.estimate(values, np.ones(10), average=False), truth)
