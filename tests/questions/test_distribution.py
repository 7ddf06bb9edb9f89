"""Probabilities and quantiles, against closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gpusft

DATA = Path(__file__).parents[1] / "data"
RHO = 0.6  # Pearson's
JOINT = gpusft.Inputs([stats.norm()] * 3, {(0, 1): 6 / np.pi * np.arcsin(RHO / 2)})
SUM = stats.norm(0, (3 + 2 * RHO) ** 0.5)


def holds(estimate, truth):
    return np.all((estimate.low <= truth) & (truth <= estimate.high))


@pytest.fixture(scope="module")
def result():
    """A sum of dependent inputs, and a square, which has two separate tails."""
    return gpusft.approximate(
        lambda x: np.stack([x.sum(axis=1), x[:, 2] ** 2], axis=1),
        inputs=JOINT, max_samples=60, rng=0,
    )  # fmt: skip


@pytest.mark.parametrize("p", [0.3, 1e-3, 1e-8])
@pytest.mark.slow
def test_probabilities_of_an_exact_surrogate(result, p):
    found = result.probability(above=[SUM.isf(p), stats.chi2(1).isf(p)])
    assert holds(found, p) and np.allclose(found.value, p, 0.03, 0)
    assert found.high[0] - found.low[0] < 0.2 * p and found.high[1] < 5 * p  # far from all runs


@pytest.mark.slow
def test_both_sides_and_a_band(result):
    assert holds(result.probability(below=[SUM.ppf(1e-5), stats.chi2(1).ppf(1e-5)]), 1e-5)
    nearly_all = result.probability(below=[SUM.isf(1e-6), stats.chi2(1).isf(1e-6)])
    assert holds(nearly_all, 1 - 1e-6) and np.allclose(1 - nearly_all.value, 1e-6, 0.03, 0)
    truth = [np.diff(law.cdf([1, 2]))[0] for law in (SUM, stats.chi2(1))]
    assert np.allclose(result.probability(above=1, below=2), truth, 0.02)


@pytest.mark.slow
def test_quantiles_of_an_exact_surrogate(result):
    q = np.array([1e-6, 0.01, 0.4, 0.999])
    found, truth = result.quantile(q), np.stack([SUM.ppf(q), stats.chi2(1).ppf(q)], axis=1)
    assert found.value.shape == (4, 2) and holds(found, truth)
    assert np.allclose(found.value, truth, 0.01, 1e-4)


def test_discrete_outputs_count_a_tie_on_neither_side():
    dice = [stats.randint(1, 7)] * 2
    result = gpusft.approximate(lambda x: x.sum(axis=1), inputs=dice, rng=0)
    assert holds(result.probability(above=10.5), 3 / 36)
    assert np.allclose(result.probability(above=10), 3 / 36, 0.02)
    assert np.allclose(result.quantile([0.05, 0.5]).value, [3, 7])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_bounds_include_a_poor_surrogates_error(seed):
    """The largest of four uniform numbers, whose kinks no few runs resolve."""
    result = gpusft.approximate(
        lambda x: x.max(axis=1), inputs=[(0, 1)] * 4, max_samples=60, form="series", rng=seed
    )
    q = np.array([0.01, 0.5, 0.99])
    assert result.spread_error > 0.1 and holds(result.quantile(q), q**0.25)
    assert holds(result.probability(below=0.3), 0.3**4)


@pytest.mark.slow
def test_what_the_runs_cannot_settle_is_never_a_confident_zero():
    """No run meets the spike."""
    result = gpusft.approximate(
        lambda x: x[:, 0] + 5 * (np.abs(x - 0.4).max(axis=1) < 0.02),
        inputs=[(0, 1)] * 2, max_samples=40, rng=0,
    )  # fmt: skip
    value, low, high = result.probability(above=3)
    assert value == low == 0 and 0.04**2 < high < 0.2


@pytest.mark.parametrize("noise", [stats.lognorm(1), stats.t(2), stats.norm()])
@pytest.mark.slow
def test_noise_of_any_shape_is_in_the_value_and_the_bounds(noise):
    def run(count, rng):
        x = rng.random((count, 2))
        return x, x.sum(axis=1) + 0.3 * noise.rvs(count, rng)

    rng = np.random.default_rng(1)
    result = gpusft.fit(*run(500, rng), inputs=[(0, 1)] * 2, form="series", rng=0)
    found = result.probability(above=np.quantile(run(10**6, rng)[1], 0.99))
    assert holds(found, 0.01) and 0.001 < found.value < 0.05


@pytest.mark.slow
def test_a_limit_far_beyond_all_rows_has_only_their_word():
    """No row meets the kink, so the fit looks exact."""
    x = np.random.default_rng(0).normal(size=(60, 2)).clip(max=2.2)
    result = gpusft.fit(x, x.sum(axis=1), inputs=[stats.norm()] * 2, form="series", rng=0)
    assert result.probability(above=11.25).high > 0.04
    assert result.probability(above=3.5).high < 1.1 * stats.norm(0, 2**0.5).sf(3.5)


@pytest.mark.slow
def test_an_untrusted_row_may_be_the_failure():
    x = np.random.default_rng(0).random((120, 2))
    y = np.append(15, x[1:].sum(axis=1))
    with pytest.warns(UserWarning, match="left out"):
        result = gpusft.fit(x, y, inputs=[(0, 1)] * 2, form="series", rng=0)
    assert result.probability(above=1.95).high > 2 / 120


@pytest.mark.slow
def test_a_plateau_at_the_limit_is_not_beyond_it():
    result = gpusft.approximate(
        lambda x: np.maximum(x.sum(axis=1) - 1.5, 0),
        inputs=[(0, 1)] * 2, max_samples=80, form="series", rng=0,
    )  # fmt: skip
    found = result.probability(above=0)
    assert holds(found, 0.125) and found.value < 0.15


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda r: r.probability(), "give above=, below= or both"),
        (lambda r: r.probability(above=2, below=1), "no value is above"),
        (lambda r: r.probability(above=np.nan), "must not be NaN"),
        (lambda r: r.probability(above=[1, 2, 3]), "each of 2 outputs"),
        (lambda r: r.probability(above="1"), "real number"),
        (lambda r: r.quantile(95), "q must lie between"),
        (lambda r: r.quantile([0.5, 0]), "q must lie between"),
    ],
)
def test_bad_questions_are_refused(result, ask, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ask(result)


def stored_result():
    """The call that wrote data/result-v4.npz and data/result-v4.pickle."""
    inputs = {"load": stats.lognorm(0.3), "gust": stats.lognorm(0.4), "mode": ["dry", "wet"]}
    return gpusft.approximate(
        lambda x: {"stress": x[:, 0] ** 1.5 / x[:, 1] ** 0.5 * (1 + x[:, 2])},
        inputs=gpusft.Inputs(inputs, {("load", "gust"): 6 / np.pi * np.arcsin(0.25)}),
        max_samples=40, rng=0,
    )  # fmt: skip


@pytest.mark.parametrize("name", ["result-v4.npz", "result-v4.pickle", "new"])
def test_format_version_4(name, tmp_path):
    if name == "new":
        stored_result().save(tmp_path / "a.npz")
    path = tmp_path / "a.npz" if name == "new" else DATA / name
    result = gpusft.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    law = stats.lognorm((0.45**2 + 0.2**2 - 0.45 * 0.2) ** 0.5)
    assert result.form != "series" and result.output_names == ("stress",)
    assert result.inputs.labels == {"mode": ("dry", "wet")}
    assert np.allclose(result.predict({"load": 1.21, "gust": 1.0, "mode": "wet"}), 2.662, 1e-3)
    assert np.allclose(result.mean, 1.5 * law.mean(), 1e-3)
    assert np.allclose(result.probability(above=4), (law.sf(4) + law.sf(2)) / 2, 0.05)
    assert abs(result.shapley().sum() - 1) < 1e-12


def test_an_older_file_predicts_and_says_why_it_cannot_do_more():
    result = gpusft.load(DATA / "result-v3.npz")
    value, low, high = result.predict(result.domain.clip(1, 2).mean(axis=1))
    assert result.inputs is None and np.all((low < value) & (value < high))
    with pytest.raises(ValueError, match="earlier release"):
        result.quantile(0.5)
