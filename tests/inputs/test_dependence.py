"""`Inputs`: copulas and tables."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusft

KINDS = {
    "wind": stats.weibull_min(2, scale=8), "gap": (1, 3), "bolts": stats.randint(2, 6),
    "faults": stats.poisson(1.5), "g": 9.81, "alloy": ["steel", "brass"],
}  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_samples_have_the_rank_correlations_and_the_marginals(seed):
    """Also with ties, for which the copula's parameter has no closed form."""
    rng = np.random.default_rng(seed)
    factors = rng.uniform(-0.8, 0.8, 4)
    wanted = np.eye(6)
    wanted[:4, :4] = np.outer(factors, factors) + np.diag(1 - factors**2)
    x = gpusft.Inputs(KINDS, wanted).sample(100_000, rng=seed)
    assert np.abs(stats.spearmanr(x[:, :4]).statistic - wanted[:4, :4]).max() < 0.012
    assert stats.kstest(x[:, 0], KINDS["wind"].cdf).pvalue > 1e-3
    assert np.allclose(np.bincount(x[:, 2].astype(int))[2:] / len(x), 0.25, atol=0.007)
    assert set(x[:, 4]) == {9.81} and set(x[:, 5]) == {0, 1}


def test_every_spelling_of_a_correlation_gives_the_same_points():
    inputs = {"a": (0, 1), "b": stats.norm(), "c": stats.expon()}
    matrix = [[1, 0, -0.6], [0, 1, 0], [-0.6, 0, 1]]
    frame = pd.DataFrame([[1, -0.6], [-0.6, 1]], ["c", "a"], ["c", "a"])
    expected = gpusft.Inputs(inputs, matrix).sample(9, rng=0)
    for spelled in {("c", "a"): -0.6}, {(0, 2): -0.6, (2, 0): -0.6}, frame, frame.iloc[::-1]:
        assert np.array_equal(gpusft.Inputs(inputs, spelled).sample(9, rng=0), expected)
    assert not np.array_equal(gpusft.Inputs(inputs).sample(9, rng=0), expected)


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ({("wind", "gap"): 0.9, ("gap", "bolts"): 0.9}, "not positive definite.*'wind', 'gap'"),
        ({("wind", "gap"): 1.0}, "'wind' and 'gap' must lie strictly between"),
        ({("wind", "gap"): np.nan}, "'wind' and 'gap' must lie strictly between"),
        ({("wind", "gust"): 0.1}, "names 'gust'"),
        ({("wind", "gap"): 0.1, ("gap", "wind"): 0.2}, "both 0.1 and 0.2"),
        ({("wind", "alloy"): 0.3}, "labels have no order"),
        ({("faults", "bolts"): 0.98}, "ties of a discrete input"),
        (np.eye(3), "6 × 6"),
        (2 * np.eye(6), "with itself must be 1"),
        (np.eye(6) + 0.1 * np.eye(6, k=1), "symmetric"),
    ],
)
def test_a_bad_correlation_is_named(correlation, words):
    with pytest.raises(ValueError, match=words):
        gpusft.Inputs(KINDS, correlation)


def ring(count, seed):
    """A dependence that no copula of this kind has, and labels that go with a column."""
    rng = np.random.default_rng(seed)
    angle, radius = rng.uniform(0, 2 * np.pi, count), rng.normal(1, 0.05, count)
    side = np.where(np.cos(angle) > 0, "east", "west")
    return pd.DataFrame({"u": radius * np.cos(angle), "v": radius * np.sin(angle), "side": side})


def test_a_table_keeps_its_shape_its_range_and_its_labels():
    table = ring(600, 0)
    inputs = gpusft.Inputs.from_table(table)
    u, v, side = inputs.sample(20_000, rng=0).T
    assert inputs.names == ("u", "v", "side") and inputs.labels == {"side": ("east", "west")}
    assert np.mean(np.abs(np.hypot(u, v) - 1) < 0.25) > 0.95  # independent columns would have 0.55
    assert np.mean((u > 0) == (side == 0)) > 0.95
    assert table.u.min() <= u.min() and u.max() <= table.u.max()
    assert stats.ks_2samp(v, table.v).statistic < 0.03


def test_a_table_of_levels_gives_only_its_own_combinations():
    rows = np.repeat([[1, 10], [2, 10], [2, 30], [3, 20]], [10, 20, 30, 40], axis=0)
    x = gpusft.Inputs.from_table(rows).sample(20_000, rng=0)
    found, counts = np.unique(x, axis=0, return_counts=True)
    assert np.array_equal(found, np.unique(rows, axis=0))
    assert np.allclose(counts / len(x), [0.1, 0.2, 0.3, 0.4], atol=0.01)


@pytest.mark.slow
def test_a_fit_under_its_tables_inputs_has_the_rows_statistics():
    table = ring(300, 1)
    y = table.u**2 + table.v**2
    result = gpusft.fit(table, y, inputs=gpusft.Inputs.from_table(table), form="series", rng=0)
    assert abs(result.mean - y.mean()) < 0.03 and "assume" not in result.message
    assert "Inputs.from_table" in gpusft.fit(table[["u", "v"]], y, form="series", rng=0).message


@pytest.mark.slow
def test_runs_follow_the_dependence_and_a_checkpoint_knows_it(tmp_path):
    def joint(rho):
        return gpusft.Inputs([stats.norm(), stats.norm()], {(0, 1): rho})

    def f(x):
        return np.sin(x[:, 0] - x[:, 1])

    options = {"max_samples": 40, "form": "series", "checkpoint": tmp_path / "a", "rng": 0}
    gpusft.approximate(f, inputs=joint(0.95), **options)
    for x in gpusft.read_samples(tmp_path / "a")[0], gpusft.suggest(40, joint(0.95), rng=0):
        assert np.corrcoef(x.T)[0, 1] > 0.7
    gpusft.approximate(pytest.fail, inputs=joint(0.95), **options)
    with pytest.raises(ValueError, match="dependence"):
        gpusft.approximate(pytest.fail, inputs=joint(0.9), **options)


def stored_inputs():
    """The call that wrote data/inputs-v1.pickle."""
    return gpusft.Inputs(KINDS, {("wind", "gap"): 0.7, ("gap", "bolts"): -0.3})


def test_pickles_of_version_1():
    old = pickle.loads((Path(__file__).parents[1] / "data" / "inputs-v1.pickle").read_bytes())
    for inputs in old, pickle.loads(pickle.dumps(stored_inputs())):
        assert inputs.names == tuple(KINDS) and inputs.labels == {"alloy": ("steel", "brass")}
        assert np.allclose(inputs.sample(200, rng=0), stored_inputs().sample(200, rng=0), 1e-5)
    with pytest.raises(ValueError, match="newer gpusft"):
        object.__new__(gpusft.Inputs).__setstate__(old.__getstate__() | {"version": 2})
