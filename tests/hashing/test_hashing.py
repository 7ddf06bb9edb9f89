"""Codes, the floor, the count of missing terms and peeling, on spectra that are known."""

import numpy as np
import pytest

from gpusft import Box, Cube, problems
from gpusft._backend import HOST, Buckets
from gpusft._backend.peeling import spell
from gpusft._hashing import Lattices, levels, missing_terms, peel
from gpusft._hashing.codes import catalogue
from gpusft._hashing.imputation import imputed
from gpusft._inputs import Domain
from gpusft._regression import Residual

from ..support import direct, terms

SPACE = Cube(6, 65)


def test_every_code_reads_every_frequency_at_the_noise_that_it_claims():
    rng, space = np.random.default_rng(0), Box([-16, 5, -3, -40000, 0], [16, 5, 4, 70000, 128])
    k = np.vstack([space.lower, space.upper, space.draw(300, rng=rng)])
    for code in catalogue(space.lower, space.upper):
        clean = np.exp(2j * np.pi * np.column_stack([0 * k[:, 0], k @ code.shifts.T]) + 1j)
        values = clean + rng.normal(size=(*clean.shape, 2)) @ [1, 1j] / np.sqrt(2 * code.needs)
        assert (spell(HOST, code.spelling, values[:, 0], values[:, 1:]) == k).all(
            axis=1
        ).mean() > 0.97
        assert np.array_equal(spell(HOST, code.spelling, clean[:, 0], clean[:, 1:]), k)


def hashed(count, sizes, noise=0.0, code=None):
    """Lattices with the samples of a random polynomial, that polynomial, and the samples' unit."""
    rng, truth = np.random.default_rng(count), problems.random_polynomial(SPACE, count, rng=count)
    lattices = Lattices(residual := Residual(HOST, Domain(6), SPACE, rng))

    def sample(lines):
        size = lines.sizes[0]
        x = np.outer(range(size), lines.z[0]) % size / size + lines.shifts[:, None]
        y = direct(truth.frequencies, truth.coefficients, x) + noise * rng.normal(size=x.shape[:2])
        buckets = np.fft.fft(y, norm="ortho").reshape(-1, 1)
        residual.add_lines([lines], [Buckets(buckets, lines.sizes[:0], False)])

    for size in sizes:
        (lattice,) = lattices.draw(rng, [size], 10**6)
        sample(lattice.lines())
        if code is not None:
            lattice.code, lattice.code_start = lattices.codes[code], residual.lines.total
            sample(lattice.lines(lattice.code.shifts))
    return lattices, truth, residual.outputs.scale[0]


@pytest.mark.parametrize("noise", [1e-6, 0.1])
def test_the_floor_is_the_variance_of_the_noise(noise):
    lattices, _, unit = hashed(20, [1000], noise)
    found = levels(lattices, lattices.all[0])
    assert np.isclose(found.noise * unit**2, noise**2, rtol=0.15, atol=0)
    assert found.sparse == (noise < 0.1) and found.share > 0.99


def test_noise_alone_has_no_heavy_bucket():
    lattices = hashed(1, [1000], noise=1e4)[0]
    assert levels(lattices, lattices.all[0]) is None


@pytest.mark.parametrize("count", [10, 100, 600])
def test_empty_buckets_count_the_terms(count):
    assert np.isclose(missing_terms(hashed(count, [200, 250, 300])[0], 1e-20)[0], count, rtol=0.15)


@pytest.mark.parametrize(("noise", "code"), [(0.0, 0), (0.1, -1)])
def test_peeling_reads_more_terms_than_any_lattice_has_buckets(noise, code):
    lattices, truth, unit = hashed(100, [53, 61, 71], noise, code)
    assert peel(lattices, max(noise / unit, 1e-12) ** 2) >= 100
    found = lattices.residual.terms
    found, truth = dict(zip(map(tuple, found.k.tolist()), found.c, strict=True)), terms(truth)
    assert found.keys() == truth.keys()
    assert max(abs(unit * found[k] - c) for k, c in truth.items()) < 1e-11 + noise / 5


def test_holes_are_filled_only_where_the_spectrum_is_sparse():
    rng, holes = np.random.default_rng(0), np.array([3, 17, 18, 40])
    for count in (8, 53):
        spectrum = rng.permutation(np.arange(53) < count) * np.exp(7j * rng.random(53))
        values = np.fft.ifft(spectrum)
        values[holes] = 0
        whole = imputed(np.fft.fft(values)[:, None], holes)
        assert whole is None if count == 53 else np.allclose(whole[:, 0], spectrum, 0, 1e-12)
