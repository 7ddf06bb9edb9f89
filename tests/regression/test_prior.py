"""The learned prior, and the fit without one, against the truth that made their data."""

import numpy as np
import pytest

from gpusft._backend import HOST, Buckets, LineBatch
from gpusft._inputs import Domain
from gpusft._regression import Residual, least_squares
from gpusft._regression.prior import Prior, Regression

SHELLS = np.indices((7, 7)).reshape(2, -1).T[1:]
DECAY = np.exp(-SHELLS @ [0.5, 3.0])


def learned(energy, sampling_variance):
    prior = Prior()
    regression = Regression(prior, SHELLS, np.arange(len(SHELLS)))
    for _ in range(20):
        regression.learn(np.full(len(SHELLS), 2.0), energy, sampling_variance, 0.5)
    return prior


def test_it_learns_each_variables_decay_and_extends_it():
    prior = learned(DECAY, np.full(len(SHELLS), 1e-30))
    assert np.abs(np.log(prior.variance(SHELLS) / DECAY)).max() < 0.5
    unseen = np.array([[7, 1], [1, 7]])
    assert np.abs(np.log(prior.variance(unseen)) + unseen @ [0.5, 3.0]).max() < 1.5


def test_evidence_that_is_all_scatter_teaches_it_nothing():
    scatter = np.full(len(SHELLS), 1e9)
    np.testing.assert_allclose(
        learned(scatter, scatter).variance(SHELLS), Prior().variance(SHELLS), rtol=1e-3
    )


def test_one_huge_term_hardly_moves_the_others():
    energy, exact = DECAY * np.where(np.arange(len(DECAY)) == 30, 1e9, 1), 1e-30 + 0 * DECAY
    assert np.median(np.abs(np.log(learned(energy, exact).variance(SHELLS) / DECAY))) < 0.3


@pytest.mark.parametrize("real", [True, False])
def test_least_squares_on_buckets_is_that_on_the_points(real):
    rng, sizes = np.random.default_rng(0), np.array([31, 37, 41])
    k = np.column_stack([np.arange(1, 13), rng.integers(-50, 50, 12)])
    lines = LineBatch(rng.integers(1, 31, (3, 2)), rng.random((3, 2)), sizes)
    x = [
        np.outer(range(n), z) / n + s for n, z, s in zip(sizes, lines.z, lines.shifts, strict=True)
    ]
    A = np.exp(2j * np.pi * np.vstack(x) @ k.T)
    y = A @ np.exp(7j * rng.random(12)) + rng.normal(0, 0.05, len(A))
    y, A = (y.real, np.hstack([A.real, -A.imag]) * 2**0.5) if real else (y, A)
    buckets = [np.fft.fft(part, norm="ortho") for part in np.split(y, sizes.cumsum()[:-1])]

    residual = Residual(HOST, Domain(2), None, rng)
    residual.add_lines([lines], [Buckets(np.concatenate(buckets)[:, None], sizes[:0], real)])
    residual.add(k, np.zeros((12, 1)))
    least_squares.fit_and_prune(residual, 1e-14)
    c, (misfit,) = np.linalg.lstsq(A, y)[:2]
    scale = residual.outputs.scale[0]
    np.testing.assert_allclose(
        residual.terms.c[:, 0] * scale, c[:12] + 1j * c[12:] if real else c, atol=1e-7
    )
    assert np.isclose(residual.noise() * scale**2, misfit / (len(y) - len(c)))
