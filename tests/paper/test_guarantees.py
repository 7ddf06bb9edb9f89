"""The paper's error bounds, for the deterministic transforms. docs/paper.md states them.

Every signal has terms far above the bound, so that missing one fails the test.
"""

import math

import numpy as np
import pytest

import gpusft
from gpusft import DiscreteSFT, FourierSeries, NonequispacedSFT

from ..support import assert_same_terms, distance, terms

S, NOISE, R = 3, 1e-6, 2
SUB, DISC = NonequispacedSFT(deterministic=True), DiscreteSFT(r=R, deterministic=True)
seeds = pytest.mark.parametrize("seed", range(4))


def compressible(k, rng):
    """S large terms, then a tail that decays."""
    sizes = np.concatenate([rng.uniform(0.5, 1, S), 1e-4 / np.arange(1, len(k) - S + 1) ** 2])
    return FourierSeries(k, sizes * np.exp(2j * np.pi * rng.random(len(k))))


def bounded_noise(x, seed):
    """Of the greatest size everywhere: a tone for even seeds, which no averaging removes."""
    total = np.reshape(x, (len(x), -1)).sum(axis=1)
    return NOISE * np.exp(2j * np.pi * (total * 5 if seed % 2 == 0 else np.sin(1e7 * total)))


def tail(c, count, order):
    return np.linalg.norm(np.sort(np.abs(c))[: len(c) - count], order)


def colliding(sft, bandwidth, rng):
    """Frequencies that each meet the first modulo as many primes of the pool as the band allows."""
    primes, k = sft._pool(S, bandwidth).tolist(), [int(rng.integers(-50, 50))]
    while len(k) < 14 and primes:
        step = 1
        while primes and step * primes[0] < bandwidth // 2 - 50:
            step *= primes.pop(0)
        k.append(k[0] + step * (-1) ** len(k))
    return np.array(k)[:, None]


def frequencies(kind, sft, bandwidth, rng):
    return (
        colliding(sft, bandwidth, rng)
        if kind == "colliding"
        else gpusft.Cube(1, bandwidth).draw(30, rng=rng)
    )


def check_theorem(result, truth, threshold, each, overall):
    found, exact = terms(result), terms(truth)
    assert overall < 0.4 and len(found) <= 2 * S
    assert {k for k, c in exact.items() if abs(c) > threshold} <= found.keys()
    assert all(abs(c - exact.get(k, 0)) <= each for k, c in found.items())
    assert distance(found, exact) <= overall


@seeds
@pytest.mark.parametrize("kind", ["random", "colliding"])
def test_theorem_1(kind, seed):
    rng, bandwidth = np.random.default_rng(seed), 10**6
    truth = compressible(frequencies(kind, SUB, bandwidth, rng), rng)
    beyond = FourierSeries([[bandwidth + 7]], [1e-6])
    result = gpusft.sparse_fft(
        lambda t: truth(t) + beyond(t) + bounded_noise(t, seed), S, bandwidth=bandwidth, sft=SUB
    )
    c = truth.coefficients
    delta = tail(c, S, 1) / S + 1e-6 + NOISE
    overall = tail(c, 2 * S, 2) + (8 * 2**0.5 + 6) * S**0.5 * delta
    check_theorem(result, truth, (4 + 2 * 2**0.5) * delta, 2**0.5 * delta, overall)


@seeds
@pytest.mark.parametrize("kind", ["random", "colliding"])
def test_theorem_2(kind, seed):
    rng, length = np.random.default_rng(seed), 50_000 + seed
    truth, t = compressible(frequencies(kind, DISC, length, rng), rng), np.arange(length) / length
    result = gpusft.sparse_fft(truth(t) + bounded_noise(t, seed), S, sft=DISC)
    c, floor = truth.coefficients, np.abs(truth(t)).max() * length**-R + NOISE
    delta = tail(c, S, 1) / (2 * S) + 2 * floor
    overall = tail(c, 2 * S, 2) + 38 * tail(c, S, 1) / S**0.5 + 152 * S**0.5 * floor
    check_theorem(result, truth, 12 * (1 + 2**0.5) * delta, 3 * 2**0.5 * delta, overall)


N = 9
COROLLARIES = {  # the constants of the tail and of the noise
    "1": (gpusft.phase_encoding, DISC, 48 + 4 * N, 188 + 16 * N),
    "2": (gpusft.phase_encoding, SUB, 24 + 3 * N, 24 + 3 * N),
    "3": (gpusft.two_dim_dft, DISC, 206, 820),
    "4": (gpusft.two_dim_dft, SUB, 98, 98),
}


@seeds
@pytest.mark.parametrize("corollary", COROLLARIES)
def test_corollaries(corollary, seed):
    algorithm, sft, of_tail, of_noise = COROLLARIES[corollary]
    rng, space = np.random.default_rng(seed), gpusft.Cube(3, N)
    lattice = gpusft.reconstructing_lattice(space)
    k = space.draw(20, rng=rng)
    if seed >= 2:  # k·z = 0 collides with each of the others modulo one of the primes
        omega = np.append(0, sft._pool(S, lattice.size)[:12]) + space.size // 2
        k = omega[:, None] // lattice.z % N - N // 2
    inside, outside = compressible(k, rng), FourierSeries([[7, 0, -9]], [1e-6])

    def f(x):
        return inside(x) + outside(x) + bounded_noise(x, seed)

    result = algorithm(f, space, S, lattice=lattice, sft=sft)
    c = inside.coefficients
    filter_error = np.abs(c).sum() * lattice.size**-R if sft is DISC else 0
    bound = of_tail * tail(c, S, 1) / math.sqrt(S) + 1e-6
    bound += of_noise * math.sqrt(S) * (filter_error + 1e-6 + NOISE)
    assert distance(terms(result), terms(inside) | terms(outside)) <= bound < 0.4


@pytest.mark.slow
def test_theorem_1_beside_a_long_tail_of_tiny_terms():
    c, s = np.r_[1, 9e-8, [3e-9] * 198], 50
    truth = FourierSeries(np.arange(200)[:, None], c)
    assert c[1] > (4 + 2 * 2**0.5) * tail(c, s, 1) / s
    assert (1,) in terms(gpusft.sparse_fft(truth, s, bandwidth=4096, sft=SUB))


class Draw:
    """In place of a transform, notes the primes that it would draw."""

    def __init__(self, sft):
        self.sft, self.discrete = sft, sft.discrete

    def transform(self, lines, sparsity, rng):
        plan = self.sft._plan(sparsity, lines.bandwidth, rng)
        self.primes = [folds.prime for folds in plan]
        return np.zeros((2, lines.count, 0))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [NonequispacedSFT, DiscreteSFT])
@pytest.mark.parametrize("method", ["sparse_fft", "phase_encoding", "two_dim_dft"])
def test_spectra_that_defeat_the_monte_carlo_draw(method, kind, seed):
    """A small term shares its class modulo every drawn prime with a large one."""
    space = gpusft.Cube(1, 10**4 + 1) if method == "sparse_fft" else gpusft.Cube(3, N)
    z = gpusft.reconstructing_lattice(space).z

    def solve(f, sft):
        if method == "sparse_fft":
            return gpusft.sparse_fft(f, S, bandwidth=space.size, sft=sft, rng=seed)
        return getattr(gpusft, method)(f, space, S, sft=sft, rng=seed)

    chance, certain = (kind(random_scale=0.15, deterministic=flag, C=2) for flag in (False, True))
    solve(lambda x: np.zeros(len(x)), draw := Draw(chance))
    assert len(draw.primes) == S - 1
    omega = np.array([0, *draw.primes]) + 11 + space.size // 2
    truth = FourierSeries(omega[:, None] // z % (2 * space.upper + 1) - space.upper, [0.01, 1, 1j])
    assert terms(truth).keys() - terms(solve(truth, chance)).keys()
    assert_same_terms(solve(truth, certain), truth)
