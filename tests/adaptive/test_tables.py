"""Runs that exist already: `fit`, `suggest` and ``data=``."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusft
from gpusft import SampleError, approximate, fit, suggest
from gpusft._backend import select_backend, to_host

from ..support import Recorder, peak_memory

INPUTS = {"a": (0, 1), "b": stats.norm(1, 0.2), "c": (-1, 1)}


def model(x):
    return np.exp(x[:, 0] * x[:, 1]) + x[:, 2] ** 2


def rows(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack(
        [rng.random(count), rng.normal(1, 0.2, count), rng.uniform(-1, 1, count)]
    )


def true_error(result):
    x = rows(3000, 99)
    return np.sqrt(np.mean((result(x) - model(x)) ** 2)) / model(x).std()


@pytest.mark.slow
def test_fit_on_every_backend(run, backend):
    x = rows(160)
    result = fit(backend.asarray(x), backend.asarray(model(x)), inputs=INPUTS, rng=0, **run)
    assert backend.owns(result.coefficients) and result.samples == 160
    assert true_error(result) < 1e-6 and result.spread_error < 1e-5


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.slow
def test_the_error_comes_from_rows_that_nothing_has_seen(repeats):
    x, y = (
        np.tile(rows(40), (repeats, 1)),
        np.tile(np.random.default_rng(1).normal(size=40), repeats),
    )
    result = fit(x, y, inputs=INPUTS, rng=0)
    assert result.spread_error > 0.9 and not result.converged
    low, high = result.sobol().total_bounds
    assert (low == 0).all() and (high == 1).all()


def test_the_result_uses_the_rows_that_measured_it():
    x = np.linspace(0, 1, 6)[:, None]
    result = fit(x, 1 + x[:, 0], gpusft.Cube(1, 3), rng=0)
    assert np.allclose(result(x), 1 + x[:, 0])
    y = np.random.default_rng(0).normal(size=300)
    assert np.isclose(fit(np.zeros(300), y, rng=0).mean, y.mean(), atol=1e-3)


@pytest.mark.slow
def test_many_rows_stay_within_max_memory():
    x = rows(12_000)
    y = model(x) + 0.01 * np.random.default_rng(1).normal(size=len(x))
    with peak_memory() as peak:
        result = fit(x, y, inputs=INPUTS, max_memory=2**24, rng=0)
    assert peak.bytes < 2**24 + 8 * x.nbytes and true_error(result) < 2e-3


@pytest.mark.slow
def test_a_dataframe_is_matched_by_name():
    x = rows(30)
    frame = pd.DataFrame(x, columns=list("abc")).assign(note="run", y=model(x))[
        ["c", "y", "note", "a", "b"]
    ]
    options = {"inputs": INPUTS, "form": "series", "rng": 0}
    expected = fit(x, model(x), **options)
    for y in (frame["y"], frame[["y"]]):
        assert np.array_equal(fit(frame, y, **options).coefficients, expected.coefficients)
    assert np.array_equal(expected(frame), expected(x))
    with pytest.raises(ValueError, match="no column 'b'"):
        expected(frame.rename(columns={"b": "B"}))
    assert fit(frame[["c", "a"]][:10], frame["y"][:10], rng=0).names == ("c", "a")
    with pytest.raises(ValueError, match="no column 'b'"):
        fit(frame.drop(columns="b"), frame["y"], inputs=INPUTS)
    with pytest.raises(ValueError, match="column 'y' of x is the output itself"):
        fit(frame, frame["y"])


GRID = np.random.default_rng(0).integers(0, 9, (24, 2))


@pytest.mark.parametrize(
    "x",
    [
        GRID.tolist(), GRID.astype(np.float32), GRID[:, :1], GRID[:, 0], np.vstack([GRID] * 2),
        np.column_stack([GRID, [5] * 24]), pd.DataFrame(GRID, dtype="Int64"),
    ],
    ids=["lists", "float32", "one column", "a vector", "repeats", "a constant column", "nullable"],
)  # fmt: skip
@pytest.mark.slow
def test_awkward_tables_work(x):
    points = np.asarray(x, float).reshape(len(x), -1)
    result = fit(x, (3 * points[:, 0] - 1).astype(int), rng=0)
    assert result.error < 1e-6 and np.allclose(result.gradient(points[:1])[0, 0], 3)


@pytest.mark.parametrize("count", [1, 2, 6])
def test_fewer_rows_than_variables_get_an_honest_error(count):
    x = np.random.default_rng(0).random((count, 12))
    result = fit(x, np.sin(9 * x).sum(axis=1), inputs=[(0, 1)] * 12, rng=0)
    assert result.spread_error > 0.5 and not result.converged


@pytest.mark.slow
def test_an_output_that_is_only_rounding_has_no_confident_indices():
    x = rows(40)
    indices = fit(x, (x[:, 0] + 0.3) - x[:, 0], inputs=INPUTS, rng=0).sobol()
    assert not indices.total.any() or (np.transpose(indices.total_bounds) == [0, 1]).all()


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


X = rows(20)


@pytest.mark.parametrize(
    ("error", "words", "x", "y"),
    [
        (ValueError, "nan in row 7, column 'b'", changed(X, (7, 1), np.nan), model(X)),
        (ValueError, "1.5 in row 3, column 'a'", changed(X, (3, 0), 1.5), model(X)),
        (ValueError, "20 rows and y has 19: row 19", X, model(X)[:-1]),
        (ValueError, r"shape \(n, 3\)", X[:, :2], model(X)),
        (ValueError, "Reshape", X, np.ones((20, 2, 2))),
        (ValueError, "Stack", X, (X[:, 0], X[:, 1])),
        (ValueError, "at least one row", X[:0], []),
        (SampleError, r"row 4 is nan at x = \[.*failures='skip'", X, changed(model(X), 4, np.nan)),
    ],
)
def test_bad_tables_are_named(error, words, x, y):
    with pytest.raises(error, match=words):
        fit(x, y, inputs=INPUTS)


def test_a_support_forgives_rounding_only():
    inputs, x = [stats.randint(0, 3), 0.1, (0.1, 0.7)], np.array([[0, 0.1, 0.1], [2, 0.1, 0.7]])
    assert fit(x.astype(np.float32), [1, 2], inputs=inputs).samples == 2
    for column, value in enumerate([1.5, 0.11, 0.7001]):
        with pytest.raises(ValueError, match=f"row 1, column {column}"):
            fit(changed(x, (1, column), value), [1, 2], inputs=inputs)


def test_a_point_that_overflows_its_basis_is_named():
    with pytest.raises(ValueError, match=r"1e\+305 in row 1"):
        fit([0, 1e305], [1, 2], inputs=[stats.norm(0, 1e-10)])


def test_a_rounded_level_is_that_level():
    levels = stats.rv_discrete(values=([0.1, 0.2, 0.7], [0.25, 0.25, 0.5]))
    x = np.array([0.1, 0.7], np.float32)
    assert suggest(1, [levels], data=(x, [1, 2]), rng=0).tolist() == [[0.2]]
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        result = fit([*x, x[0]], [1, 2, np.nan], inputs=[levels], failures="skip", rng=0)
    assert result.failed.tolist() == [[0.1]]


@pytest.mark.slow
def test_rows_that_break_the_assumptions_are_warned_of():
    x = rows(160)
    with pytest.warns(UserWarning, match="do not follow the inputs in column 'a'") as caught:
        fit(x * [0.5, 1, 1], x[:, 0], inputs=INPUTS, rng=0)
    assert caught[0].filename == __file__
    for dependent in (
        np.sqrt(x[:, 2] / 2 + 0.5) * 0.2 + 0.8 * (x[:, 2] / 2 + 0.5),
        np.abs(x[:, 2]),
    ):
        with pytest.warns(UserWarning, match="Columns 'a', 'c' are strongly dependent"):
            result = fit(changed(x, (slice(None), 0), dependent), x[:, 1], inputs=INPUTS, rng=0)
        assert "independent" in result.message


@pytest.mark.slow
def test_a_factorial_table_is_warned_of():
    x = np.indices((3, 3, 3)).reshape(3, -1).T / 2
    with pytest.warns(UserWarning, match="do not follow the inputs in columns 0, 1, 2"):
        fit(x, model(x), inputs=[(0, 1)] * 3, rng=0)


@pytest.mark.slow
def test_a_loop_of_suggest_needs_only_its_table():
    x = suggest(15, INPUTS, rng=0)
    assert sorted((x[:, 0] * 15).astype(int)) == list(range(15))
    for _ in range(3):
        x = np.vstack([x, suggest(15, INPUTS, data=(x, model(x)), rng=0)])
    assert len(np.unique(x, axis=0)) == 60
    chosen, plain = (true_error(fit(a, model(a), inputs=INPUTS, rng=0)) for a in (x, rows(60)))
    assert chosen < plain / 2


@pytest.mark.slow
def test_suggested_points_suit_a_regression_far_better_than_random_ones():
    """Judged by the integrated variance of least squares, for polynomials of total degree 6.

    It is 3 to 8 here. Random points of the same pool give about 60, and the points that are best
    one by one, which crowd together, above 10,000.
    """

    def basis(x):
        first, second = (np.polynomial.legendre.legvander(2 * column - 1, 6) for column in x.T)
        return np.column_stack([first[:, i] * second[:, j] for i in range(7) for j in range(7 - i)])

    variances = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x, anywhere = rng.random((20, 2)), rng.random((2000, 2))
        y = np.sin(4 * x[:, 0]) * np.exp(x[:, 1]) + np.cos(3 * x[:, 0] * x[:, 1])
        design = np.vstack([x, suggest(16, [(0, 1)] * 2, data=(x, y), rng=seed)])
        weights = basis(anywhere) @ np.linalg.pinv(basis(design))
        variances.append((weights**2).sum(axis=1).mean())
    assert np.median(variances) < 10


def test_suggest_on_every_backend(run):
    x = rows(12)
    points = suggest(5, INPUTS, data=(x, model(x)), rng=0, **run)
    assert select_backend(**run).owns(points)
    assert np.array_equal(to_host(points), suggest(5, INPUTS, data=(x, model(x)), rng=0))


@pytest.mark.slow
def test_suggest_keeps_away_from_failed_runs():
    x = suggest(30, INPUTS, rng=0)
    for _ in range(3):
        x = np.vstack(
            [x, suggest(20, INPUTS, data=(x, np.where(x[:, 0] > 0.7, np.nan, model(x))), rng=0)]
        )
    assert np.mean(x[30:, 0] > 0.7) < 0.2  # plain points would fail in 0.3 of the runs
    assert suggest(4, INPUTS, data=(x, np.full(len(x), np.nan))).shape == (4, 3)


def test_suggest_never_repeats_a_point_of_discrete_inputs():
    inputs = [stats.randint(0, 4), stats.randint(0, 3)]
    x = suggest(7, inputs, rng=0)
    x = np.vstack([x, suggest(5, inputs, data=(x, changed(x.sum(axis=1), 2, np.nan)), rng=0)])
    assert len(np.unique(x, axis=0)) == 12
    with pytest.raises(ValueError, match="only 0 points"):
        suggest(1, inputs, data=(x, x.sum(axis=1)))


@pytest.mark.slow
def test_data_costs_no_budget_and_goes_into_the_fit():
    x, f = rows(80), Recorder(model)
    result = approximate(f, inputs=INPUTS, data=(x, model(x)), max_samples=20, rng=0)
    assert result.samples == f.count <= 20
    assert (
        true_error(result)
        < true_error(approximate(model, inputs=INPUTS, max_samples=20, rng=0)) / 100
    )
    with pytest.raises(SampleError, match="any data"):
        approximate(model, inputs=INPUTS, data=(x, x), rng=0)


def test_data_beside_lattices():
    truth = gpusft.problems.random_polynomial(space := gpusft.Cube(4, 65), 12, rng=0)
    x = np.random.default_rng(0).random((40, 4))
    result = approximate(truth, space, data=(x, truth(x)), rng=0)
    assert result.converged and len(result.coefficients) == 12 and result.samples < 1000


def test_the_output_among_the_columns_is_refused():
    table = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["a", "b"])
    table["y"] = table["a"] * table["b"]
    for y in table["y"], table[["y"]], np.column_stack([table["a"] + 1, table["y"]]):
        with pytest.raises(ValueError, match="column 'y' of x is the output"):
            fit(table, y)


@pytest.mark.slow
def test_scattered_terms_are_found_in_a_set_that_is_small_enough_to_test_whole():
    space, x = gpusft.Cube(1, 1001), np.random.default_rng(0).random((100, 1))
    truth = gpusft.problems.random_polynomial(space, 4, rng=0)
    assert gpusft.fit(x, truth(x), space, inputs=[(0, 1)], periodic=True, rng=0).error < 1e-12
