"""The numbers that steer a sparse FFT, against plain Python."""

import numpy as np
import pytest

from gpusft._backend import Group, Limits, to_host

from .test_rounds import kernels_are_loaded  # noqa: F401


def complex_noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ np.array([1, 1j])


@pytest.mark.parametrize("windowed", [False, True])
@pytest.mark.parametrize("tolerated", [0.0, 1.0])
def test_a_survey_finds_the_floor_and_the_planted_peaks(windowed, tolerated, backend):
    power = np.random.default_rng(0).permutation(np.linspace(1, 2, 1500))
    # Two across the ends, two that tie, and one that is not clear.
    power[[0, 1499, 700, 701, 900]] = 300, 400, 500, 500, 30
    buckets = backend.asarray(np.sqrt(power) * np.array([[1], [1j], [-1]]))
    limits = Limits(2.0, 2, 75, 0.5, 1e-9, 1e-9, tolerated, 100.0, 3.0)
    found = backend.rounds().surveys.survey(
        buckets, windowed, backend.asarray([3j, 4 + 0j]), limits
    )
    floor = sorted(power[::2])[75] / 0.5
    levels = power.sum() / 2, 25, floor, floor * (100 if tolerated else 3)
    tops = sorted([700, 1499] + [0, 701] * (not windowed) + [900] * (not tolerated))
    assert np.allclose(found[:4], levels, rtol=1e-12) and found.covered == 5 - tolerated
    assert sorted(to_host(found.tops)) == tops
    assert np.allclose(to_host(found.heights), power[to_host(found.tops)], rtol=1e-12)
    assert np.allclose((found.lowest, found.highest), (power[tops].min(), 500), rtol=1e-12)


def test_a_tally_tells_the_kinds_of_peaks_apart(backend):
    # An error; low but elsewhere; unwanted; high at a term; left but not due; the highest.
    heights, near = [2.0, 3.0, 0.5, 50.0, 9.0, 1e3], [1.0, 0, 0, 1, 0, 0]
    arrays = (backend.asarray(np.array(a)) for a in (np.arange(6)[::-1], heights, near[::-1]))
    found = backend.rounds().surveys.tally(*arrays, 5.0, 1.0, 60.0, 100.0)
    assert found[:4] == (1, 4, 2, 50.0) and to_host(found.heights).tolist() == [0, 3, 0, 50, 9, 1e3]


@pytest.mark.parametrize("real", [False, True])
def test_a_merge_adds_the_first_reading_of_each_key(real, backend):
    rng, sides = np.random.default_rng(1), (20, 31)
    k, read_k = rng.permutation(620)[:200], rng.integers(620, size=300)
    c, read_c = complex_noise(rng, 200), complex_noise(rng, 300) * (rng.random(300) < 0.8)
    readings, terms = {}, dict(zip(k.tolist(), c, strict=True))
    held = [(key, value) for key, value in zip(read_k.tolist(), read_c, strict=True) if value]
    mirrored = [(-(key // 31) % 20 * 31 + -key % 31, value.conjugate()) for key, value in held]
    for key, value in held + mirrored * real:
        if key not in readings:
            readings[key], terms[key] = value, terms.get(key, 0) + value
    given = map(backend.asarray, (k, c, read_k, read_c))
    found = [
        to_host(a).tolist() for a in backend.rounds().surveys.merge(Group(sides), real, *given)
    ]
    for keys, values, truth in ((*found[:2], terms), (*found[2:], readings)):
        assert len(keys) == len(truth) and dict(zip(keys, values, strict=True)) == truth


def test_as_many_steps_as_unknowns_solve_a_system(backend):
    rng, surveys = np.random.default_rng(2), backend.rounds().surveys
    root, right = complex_noise(rng, 9, 4), complex_noise(rng, 4)
    hessian = root.conj().T @ root
    vectors = [backend.asarray(v.copy()) for v in (0 * right, right, right)]
    for _ in range(4):
        back = backend.asarray(hessian @ to_host(vectors[2]))
        *vectors, slope = surveys.descend(*vectors, back)
    assert np.allclose(to_host(vectors[0]), np.linalg.solve(hessian, right)) and slope < 1e-20


@pytest.mark.parametrize("scale", [0, 1e-300, 1e300])
def test_a_norm_neither_overflows_nor_vanishes(scale, backend):
    norm = backend.rounds().surveys.norm(backend.asarray(scale * np.array([3j, 4])))
    assert np.isclose(norm, 5 * scale, rtol=1e-14, atol=0)
