"""Inputs whose values are labels."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import gpusft

from ..support import Recorder

STIFFNESS = {"steel": 2.1, "$brass$": 1.0, "zinc": 0.9, "=lead": 0.2}
WET = {"dry": 0.9, "wet": 0.1}


def solved(labels, **options):
    stiffness = np.array([STIFFNESS[label] for label in labels])
    f = Recorder(lambda x: stiffness[x[:, 0].astype(int)] * np.exp(x[:, 1]) + 3 * x[:, 2])
    inputs = {"alloy": labels, "t": (0, 1), "mode": WET}
    return gpusft.approximate(f, inputs=inputs, rng=0, **options), f.points


@pytest.fixture(scope="module")
def result():
    return solved(list(STIFFNESS), max_samples=90, form="series")[0]


def test_statistics_go_by_the_labels_probabilities(result):
    stiffness = np.array([*STIFFNESS.values()])
    mean, square = stiffness.mean() * (np.e - 1), (stiffness**2).mean() * (np.e**2 - 1) / 2
    variance = square - mean**2 + 9 * 0.09
    assert np.allclose([result.mean, result.variance], [mean + 0.3, variance], 1e-4)
    first = stiffness.var() * (np.e - 1) ** 2 / variance, 0.81 / variance
    assert np.allclose(result.sobol().first[[0, 2]], first, atol=1e-4)


def test_points_may_hold_labels_or_positions_also_after_loading(result, tmp_path):
    result.save(tmp_path / "a.npz")
    for surrogate in result, gpusft.load(tmp_path / "a.npz"):
        frame = pd.DataFrame({"mode": ["wet"], "t": [0.5], "alloy": pd.Categorical(["zinc"])})
        for x in frame, [[2, 0.5, 1]], [["zinc", 0.5, "wet"]], frame.iloc[0]:
            assert np.allclose(surrogate(x), 0.9 * np.exp(0.5) + 3, 1e-4)
        assert surrogate.inputs.labels == {"alloy": tuple(STIFFNESS), "mode": tuple(WET)}


@pytest.mark.parametrize("alloy", ["tin", 4, 0.5, -1])
def test_an_unknown_label_is_named(result, alloy):
    for ask in result, result.predict:
        with pytest.raises(ValueError, match=f"unknown label '?{alloy}"):
            ask({"alloy": alloy, "t": 0.5, "mode": "dry"})


@pytest.mark.parametrize("form", ["series", "auto"])
@pytest.mark.slow
def test_the_order_of_the_labels_has_no_effect(form):
    orders = list(STIFFNESS), ["zinc", "=lead", "steel", "$brass$"]
    (first, x), (second, other) = (solved(order, max_samples=40, form=form) for order in orders)
    assert np.array_equal(
        *(np.array(o)[p[:, 0].astype(int)] for o, p in zip(orders, (x, other), strict=True))
    )
    points = {"alloy": orders[0], "t": 0.3, "mode": "wet"}
    assert np.allclose(first.predict(points), second.predict(points), 1e-7)


@pytest.mark.slow
def test_fit_takes_columns_of_text():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"alloy": rng.choice(list(STIFFNESS), 60), "t": rng.random(60)})
    y = table.alloy.map(STIFFNESS) * (1 + table.t)
    result = gpusft.fit(table, y, form="series", rng=0)
    assert np.allclose(result({"alloy": list(STIFFNESS), "t": 0.5}), [3.15, 1.5, 1.35, 0.3])
    with pytest.raises(ValueError, match=r"'note'.*too many for labels"):
        gpusft.fit(table.assign(note=[f"run {i}" for i in range(60)]), y)


@pytest.mark.slow
def test_a_label_without_rows_is_a_guess():
    table = pd.DataFrame({"t": np.linspace(0, 1, 30), "mode": ["a", "b"] * 15})
    inputs = {"t": (0, 1), "mode": pd.Series(["a", "b"] * 9 + ["c"]).value_counts(normalize=True)}
    with pytest.warns(UserWarning, match="No row has the label 'c' of column 'mode'"):
        result = gpusft.fit(table, table.t**2, inputs=inputs, form="series", rng=0)
    _, low, high = result.predict({"t": 0.5, "mode": ["a", "c"]})
    assert high[0] - low[0] < 1e-3 and high[1] - low[1] > 1


@pytest.mark.slow
def test_labels_that_are_numbers_are_never_taken_for_positions():
    inputs = {"t": (0, 1), "grade": ["2", "1", "0"]}
    table = pd.DataFrame({"t": np.linspace(0, 1, 30), "grade": [0, 1, 2] * 10})
    for grade in table.grade, table.grade.astype(str).astype("category"):
        given = inputs if grade.dtype == int else None
        result = gpusft.fit(
            table.assign(grade=grade), table.grade + 5, inputs=given, form="series", rng=0
        )
        assert np.isclose(result({"t": 0.5, "grade": "2"}), 7)
    with pytest.raises(ValueError, match=r"may be labels of .* or their positions"):
        gpusft.fit(table.astype(float), table.grade, inputs=inputs)
    with pytest.raises(ValueError, match="list them in inputs"):
        gpusft.fit(table.assign(grade=["304", "316", "316L"] * 10), table.grade)


def test_suggest_spreads_its_points_over_the_labels():
    x = gpusft.suggest(20, {"alloy": list(STIFFNESS), "t": (0, 1)}, rng=0)
    assert np.bincount(x[:, 0].astype(int)).tolist() == [5] * 4


@pytest.mark.slow
def test_a_plot_shows_the_labels_as_text(result):
    figure = result.plot()
    figure.canvas.draw()
    (axes,) = (axes for axes in figure.axes if axes.get_xlabel() == "alloy")
    assert [tick.get_text() for tick in axes.get_xticklabels()] == list(STIFFNESS)
    assert not any(tick.get_parse_math() for tick in axes.get_xticklabels())
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"dry": 0.9, "wet": 0.2}, "sum to 1, but sum to 1.1"),
        ({"dry": 1.0, "wet": 0}, "probability of 'wet'"),
        (["a", "b", "a"], "'a' is listed 2 times"),
        (["a", 1], "labels must be text"),
        ({"a", "b"}, "not a set"),
        ([f"part {i}" for i in range(101)], "1 to 100 labels"),
    ],
)
def test_bad_labels_are_refused_by_their_inputs_name(entry, words):
    with pytest.raises((ValueError, TypeError), match=f"'mode'.*{words}"):
        gpusft.approximate(pytest.fail, inputs={"t": (0, 1), "mode": entry})
