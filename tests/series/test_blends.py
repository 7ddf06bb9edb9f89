"""A result in another form: its values, gradients, statistics, plots and files."""

import pickle
from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import gpusft
from gpusft._backend import HOST, to_host
from gpusft._inputs import Coordinate, Domain, Family
from gpusft._series import (
    Blend,
    Kernel,
    Kernels,
    Link,
    Measure,
    Part,
    Polynomials,
    Record,
    View,
    blended,
    integrated,
    new_result,
    with_record,
)

from .test_files import DATA, changed_copy

WIDTHS = np.array([0.6, 0.5, 0.4, 0.3, 0.3, 0.2])


def by_hand():
    """The call that wrote data/result-v3.npz and data/result-v3.pickle."""
    table = np.array([[0, 0, 1, 0, 1, 0.0], [1, 1, 1, 1, 1, 2]])
    warp = Coordinate("linear", 0.0, 0.5, table=table)
    bent = View({1: warp}, np.array([0.5, 0]), np.array([1.0, 0]), np.array([[2.0, 0], [1, 1]]))
    steps = np.stack([Family("hermite").steps(2)] * 2)
    terms = Polynomials(np.array([[2, 0], [0, 1]]), np.array([[0.1], [0.5]]), steps)
    parts = [Part(bent, terms, Link(np.ones(1), np.array([-2.0]), np.ones(1)), np.array([1]))]
    for kernel in Kernel:
        core = Kernels(kernel, np.eye(2), np.array([[1.0, 2], [-3, 1]]), np.array([0.5, 0]))
        plain = View({}, np.zeros(2), np.zeros(2), np.eye(2))
        parts.append(Part(plain, core, Link(np.zeros(2), np.ones(2)), np.arange(2)))
    domain = Domain.of_inputs({"a": (1, 3), "b": (0, 1)})
    series = new_result(HOST, domain, np.eye(2, dtype=int), np.array([[0.1, 0], [0, -1]]))
    result = blended(series, Blend("by hand", tuple(parts), np.array([0, 4.0])), Measure.of(domain))
    return with_record(
        integrated(result, np.full(2, 1e-3)), Record(9, 0.1, False, "", [], 0.2, outliers=[3, 5])
    )


def formula(x):
    a, b = x.T
    u = np.where(a > 0.5, np.log(2 * np.maximum(a, 0.5)), 2 * a - 1) - 1
    v = np.where(b < 0.5, 2 * b, 2 * b + 2 * (2 * b - 1) ** 2)
    t = 0.1 * ((2 * u + v) ** 2 - 1) / 2**0.5 + 0.5 * v
    r = np.column_stack([np.hypot(a - 1, b), np.hypot(a, b - 1)])
    y = ((1 + r + r**2 / 3) * np.exp(-r) + np.exp(-(r**2) / 6)) @ [[1, 2], [-3, 1]] + [1, 0]
    y[:, 1] += 5 - 2 * np.where(t < 1, np.exp(t), np.e * t)
    return y


def test_values_and_gradients_follow_the_formula(backend):
    x = np.random.default_rng(0).uniform([-1, -1], [4, 1.5], (200, 2))
    result = by_hand()
    assert np.allclose(to_host(result(backend.asarray(x))), formula(x))
    slopes = np.stack([formula(x + h) - formula(x - h) for h in 1e-6 * np.eye(2)], axis=1) / 2e-6
    assert np.allclose(to_host(result.gradient(backend.asarray(x))), slopes, atol=1e-6)
    assert result(x[0]).shape == (2,) and result.gradient(x[:0]).shape == (0, 2, 2)


def on_a_grid():
    nodes = (np.arange(400) + 0.5) / 400
    x = np.stack(np.meshgrid(1 + 2 * nodes, nodes, indexing="ij"), axis=-1)
    return formula(x.reshape(-1, 2)).reshape(400, 400, 2)


@pytest.mark.parametrize("name", ["result-v3.npz", "result-v3.pickle"])
def test_format_version_3(name):
    """Its terms are poor, so the statistics rest on the integration."""
    path, y = DATA / name, on_a_grid()
    result = gpusft.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    assert result.form == "by hand" and result.outliers.tolist() == [3, 5]
    assert np.allclose(result({"b": 0.7, "a": 2}), formula(np.array([[2, 0.7]]))[0])
    assert np.allclose(result.mean, y.mean(axis=(0, 1)), atol=5e-3)
    variance = y.var(axis=(0, 1))
    assert np.allclose(result.variance, variance, rtol=0.01)
    first = np.array([y.mean(axis=1).var(axis=0), y.mean(axis=0).var(axis=0)]) / variance
    indices = result.sobol()
    assert np.allclose([indices.first, indices.total], [first, 1 - first[::-1]], atol=0.02)


@cache
def product():
    inputs = [*map(stats.lognorm, WIDTHS), 2.0, stats.randint(0, 3)]
    return gpusft.approximate(lambda x: x[:, :7].prod(axis=1), inputs=inputs, max_samples=60, rng=0)


@pytest.mark.slow
def test_the_moments_hold_their_bounds_although_the_surrogate_is_exact():
    result, mean = product(), 2 * np.exp(WIDTHS @ WIDTHS / 2)
    variance = mean**2 * np.expm1(WIDTHS @ WIDTHS)
    assert abs(result.mean - mean) <= result.mean_error < 1e-2
    assert abs(result.variance - variance) <= result.variance_error < 0.01 * variance
    assert result.coefficients[~result.frequencies.any(axis=1)].tolist() == [result.mean]
    assert type(result.to_series()) is gpusft.FourierSeries


@pytest.mark.parametrize("groups", [None, {"a": [0, 1], "b": [1, 2, 3], "c": [6]}])
@pytest.mark.slow
def test_the_indices_hold_their_bounds(groups):
    indices, logs = product().sobol(groups), np.append(WIDTHS**2, [0, 0])
    own = logs if groups is None else np.array([logs[group].sum() for group in groups.values()])
    first = np.expm1(own) / np.expm1(logs.sum())
    total = 1 - np.expm1(logs.sum() - own) / np.expm1(logs.sum())
    for truth, (low, high) in (first, indices.first_bounds), (total, indices.total_bounds):
        assert (low <= truth + 1e-12).all() and (truth <= high + 1e-12).all()
        assert (high - low).max() < 0.02
    assert indices.total[6 if groups is None else 2] == 0


@pytest.mark.slow
def test_it_saves_without_pickle_and_loses_nothing(tmp_path):
    result, x = product(), 1 + np.random.default_rng(0).random((5, 8))
    result.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        assert dict(archive)["form"] == result.form != "series"
    for copy in gpusft.load(tmp_path / "a.npz"), pickle.loads(pickle.dumps(result)):
        assert repr(copy) == repr(result) and np.array_equal(copy(x), result(x))
        assert copy.variance_error == result.variance_error
        assert np.array_equal(copy.sobol().total_bounds, result.sobol().total_bounds)


@pytest.mark.slow
def test_the_plot_shows_the_blends_indices():
    figure = (result := by_hand()).plot(1)
    axes = next(axes for axes in figure.axes if axes.get_title().startswith("Sobol"))
    heights, indices = [bar.get_height() for bar in axes.patches], result.sobol()
    assert np.allclose(sorted(heights), sorted([*indices.first[:, 1], *indices.total[:, 1]]))
    pyplot.close(figure)


@pytest.mark.parametrize(
    "change",
    [
        *(
            {name: None}
            for name in ("form", "outliers", "doubts", "part_0_table_1", "part_2_sizes")
        ),
        {"parts": 4},
        {"parts": -1},
        {"part_0_outputs": [2]},
        {"part_0_degrees": [[3, 0], [0, 1]]},
        {"part_0_warped": [2]},
        {"part_1_kernel": "other"},
        {"part_1_centres": np.full((2, 2), np.nan)},
        {"part_1_matrix": np.eye(3)},
        {"quantiles": np.zeros((2, 3))},
    ],
)
def test_a_damaged_blend_is_reported(change, tmp_path):
    path = changed_copy("result-v3.npz", change, tmp_path)
    with pytest.raises(ValueError, match="damaged"):
        gpusft.load(path)


@pytest.mark.parametrize("first", [stats.lognorm(2), stats.pareto(2.5), stats.pareto(1.5)])
@pytest.mark.slow
def test_the_bound_on_the_variance_allows_for_heavy_tails(first):
    inputs = [first, (1, 2)]
    result = gpusft.approximate(
        lambda x: x[:, 0] * x[:, 1] ** 0.5, inputs=inputs, max_samples=70, rng=0
    )
    mean = first.mean() * (8**0.5 - 1) / 1.5
    variance = 1.5 * (first.var() + first.mean() ** 2) - mean**2
    assert abs(result.variance - variance) <= result.variance_error
    assert result.variance_error < variance / 10 or variance == np.inf
    assert abs(result.mean - mean) <= result.mean_error < mean / 50
