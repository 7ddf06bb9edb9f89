"""Shapley effects and Sobol indices, against closed forms."""

import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import gpusft


def by_orders(explained, dim):
    """The definition: what each input adds to those before it, over all orders."""
    effects = np.zeros(dim)
    for order in itertools.permutations(range(dim)):
        effects[[*order]] += np.diff([0, *(explained([*order[: i + 1]]) for i in range(dim))])
    return effects / effects.sum()


def normals(pearson):
    return gpusft.Inputs([stats.norm()] * len(pearson), 6 / np.pi * np.arcsin(pearson / 2))


def test_independent_inputs_share_their_interactions_alike():
    result = gpusft.approximate(
        lambda x: np.stack([x[:, 0] + 2 * x.prod(axis=1), 0 * x[:, 0] + 3], axis=1),
        inputs=[stats.norm()] * 3, max_samples=80, rng=0,
    )  # fmt: skip
    assert np.allclose(result.shapley(), [[7 / 15, 0], [4 / 15, 0], [4 / 15, 0]])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_linear_gaussian_models(seed):
    rng = np.random.default_rng(seed)
    c, slopes = np.corrcoef(rng.normal(size=(4, 6))), rng.normal(size=4)
    result = gpusft.approximate(lambda x: x @ slopes, inputs=normals(c), max_samples=100, rng=0)

    def explained(known):
        return (c @ slopes)[known] @ np.linalg.solve(c[np.ix_(known, known)], (c @ slopes)[known])

    variance, indices = slopes @ c @ slopes, result.sobol()
    assert np.allclose(result.shapley(), by_orders(explained, 4), atol=0.005)
    assert np.allclose(indices.first, (c @ slopes) ** 2 / variance, atol=1e-3)
    assert np.allclose(indices.total, slopes**2 / np.linalg.inv(c).diagonal() / variance, atol=1e-3)
    assert np.allclose(result.sobol({"a": [0, 2]}).first, explained([0, 2]) / variance, atol=1e-3)
    assert abs(result.variance - variance) <= result.variance_error < 0.01 * variance


@pytest.mark.slow
def test_a_product_with_a_proxy_that_the_model_ignores():
    """Iooss and Prieur (2019): f = x₁·x₂, and x₃ is correlated with x₁. No part of it is linear."""
    rho = 0.8
    inputs = normals(np.array([[1, 0, rho], [0, 1, 0], [rho, 0, 1]]))
    result = gpusft.approximate(lambda x: x[:, 0] * x[:, 1], inputs=inputs, max_samples=60, rng=0)
    expected = [0.5 - rho**2 / 3, 0.5 + rho**2 / 6, rho**2 / 6]
    assert np.allclose(result.shapley(), expected, atol=0.01)
    (low, high), total = result.sobol().total_bounds, np.array([1 - rho**2, 1, 0])
    assert (low <= total).all() and (total <= high).all() and (high - low < 0.05).all()
    figure = result.plot()
    (axes,) = (axes for axes in figure.axes if axes.get_title() == "Shapley effects")
    assert np.allclose([bar.get_width() for bar in axes.patches], sorted(expected)[::-1], atol=0.01)
    (axes,) = (axes for axes in figure.axes if axes.get_title() == "Distribution of the output")
    x, scores = axes.lines[0].get_data()
    assert abs(np.interp(stats.norm.ppf(0.95), scores, x) - 1.595) < 0.05  # of a normal product
    pyplot.close(figure)


@pytest.mark.slow
def test_another_form_has_its_own_effects_and_not_those_of_its_terms():
    widths = np.array([0.3, 0.5, 0.7])
    result = gpusft.approximate(
        lambda x: np.exp(x @ widths), inputs=[stats.norm()] * 3, max_samples=40, rng=0
    )
    expected = by_orders(lambda known: np.expm1((widths[known] ** 2).sum()), 3)
    assert result.form != "series" and np.allclose(result.shapley(), expected, atol=0.01)


@pytest.mark.slow
def test_the_rows_of_a_table_of_levels():
    rng = np.random.default_rng(0)
    a = rng.integers(3, size=200)
    x = np.column_stack([a, (a + (rng.random(200) < 0.3)) % 3, rng.integers(2, size=200)])
    y = x[:, 0] * (1 + x[:, 2]) + x[:, 1] ** 2

    def explained(known):
        group = np.unique(x[:, known], axis=0, return_inverse=True)[1].ravel()
        return (np.bincount(group, y) / np.bincount(group))[group].var()

    result = gpusft.fit(x, y, inputs=gpusft.Inputs.from_table(x), rng=0)
    assert np.allclose(result.shapley(), by_orders(explained, 3), atol=0.015)
    assert np.allclose([result.mean, result.variance], [y.mean(), y.var()], 0.01)


@pytest.mark.slow
def test_a_fit_that_explodes_in_a_far_tail_does_not_decide_the_variance():
    """A term is added that is 0 among the runs, and huge once in a million points."""
    result = gpusft.approximate(
        lambda x: np.tanh(x[:, 0]) + np.tanh(x[:, 1]), form="series", max_samples=80, rng=0,
        inputs=normals(np.array([[1, 0.5], [0.5, 1]])),
    )  # fmt: skip
    sound = result._surrogate
    exploding = sound._replace(
        values=lambda backend, x: sound.values(backend, x) + 1e6 * np.maximum(x[:, :1] - 5.5, 0)
    )
    result._forget()
    result._surrogate = exploding
    x = np.tanh(result.inputs.sample(10**6, rng=0)).sum(axis=1)
    assert abs(result.variance / x.var() - 1) < 0.02
