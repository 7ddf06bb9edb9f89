"""Points and values in the containers of other libraries: by name, by position and with gaps.

The cases of Polars, PyArrow and xarray run where those are installed.
"""

import importlib
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import gpusft
from gpusft import SampleError, approximate, sparse_fft, suggest

fit = partial(gpusft.fit, form="series")  # the forms get the same arrays

INPUTS = {"a": (0, 1), "b": (0, 1)}
X = np.random.default_rng(0).integers(0, 1025, (24, 2)) / 1024  # exact in every type below
TABLE = pd.DataFrame({"b": X[:, 1], "other": 7.0, "a": X[:, 0]})
Row = namedtuple("Row", ["b", "other", "a"])


def model(x):
    return x[..., 0] + 3 * x[..., 1] ** 2


Y = model(X)


@pytest.fixture(scope="module")
def result():
    return fit(X, Y, inputs=INPUTS, rng=0)


def library(name):
    return pytest.importorskip(name)


def arrow_backed(values):
    library("pyarrow")
    return values.convert_dtypes(dtype_backend="pyarrow")


def dask_frame(values):
    library("pyarrow")
    return importlib.import_module("dask.dataframe").from_pandas(values, npartitions=2, sort=False)


def alternating(table):
    """Rows whose entries are in two orders."""
    return [row if i % 2 else row[::-1] for i, (_, row) in enumerate(table.iterrows())]


TABLES = {
    "frame": lambda t: t,
    "nullable": lambda t: t.convert_dtypes(),
    "categorical": lambda t: t.astype("category"),
    "objects": lambda t: t.astype(object),
    "decimals": lambda t: t.map(Decimal),
    "sparse": lambda t: t.astype(pd.SparseDtype(float)),
    "odd names": lambda t: t.assign(compute=1, dtype=2, sel=3, column_names=4, note="text"),
    "dict of lists": lambda t: t.to_dict("list"),
    "dict of series": dict,
    "dict of dask arrays": lambda t: {name: da.from_array(t[name].to_numpy()) for name in t},
    "records": lambda t: t.to_records(),
    "masked records": lambda t: np.ma.array(np.asarray(t.to_records())),
    "list of dicts": lambda t: [row.to_dict() for row in alternating(t)],
    "list of series": alternating,
    "list of tuples": lambda t: list(t.itertuples()),
    "arrow-backed": arrow_backed,
    "arrow": lambda t: library("pyarrow").table(t.to_dict("list")),
    "polars": lambda t: library("polars").DataFrame(t.to_dict("list")),
    "lazy polars": lambda t: library("polars").LazyFrame(t.to_dict("list")),
    "dask": dask_frame,
    "dataset": lambda t: library("xarray").Dataset(t),
    "data array": lambda t: library("xarray").DataArray(t),
    "turned data array": lambda t: library("xarray").DataArray(t.T),
}
COLUMNS = {
    "nullable": lambda s: s.convert_dtypes(),
    "categorical": lambda s: s.astype("category"),
    "objects": lambda s: s.convert_dtypes().astype(object),
    "list": lambda s: s.convert_dtypes().tolist(),
    "masked": lambda s: np.ma.array(s.fillna(9).to_numpy(), mask=s.isna()),
    "dask array": lambda s: da.from_array(s.to_numpy(), chunks=16),
    "arrow-backed": arrow_backed,
    "arrow": lambda s: library("pyarrow").chunked_array([library("pyarrow").array(s)]),
    "polars": lambda s: library("polars").Series(s.to_numpy(), nan_to_null=True),
    "dask": dask_frame,
    "data array": lambda s: library("xarray").DataArray(s),
}
each_table = pytest.mark.parametrize("kind", TABLES.values(), ids=TABLES)
each_column = pytest.mark.parametrize("kind", COLUMNS.values(), ids=COLUMNS)


@each_table
def test_a_table_is_evaluated_by_name(kind, result):
    assert np.allclose(result(kind(TABLE)), Y)
    assert np.allclose(result.gradient(kind(TABLE)), np.column_stack([[1] * 24, 6 * X[:, 1]]))


@each_table
def test_a_table_is_fitted_by_name(kind, result):
    found = fit(kind(TABLE), Y, inputs=INPUTS, rng=0)
    assert np.array_equal(found.coefficients, result.coefficients)


@pytest.mark.parametrize("name", ["dict of lists", "list of dicts", "arrow", "dask", "data array"])
def test_a_table_gives_its_names(name):
    found = fit(TABLES[name](TABLE[["a", "b"]]), Y, rng=0)
    assert sorted(found.names) == ["a", "b"] and np.allclose(found(TABLE), Y)


def test_data_is_matched_by_name():
    data = TABLE.to_dict("list"), pd.Series(Y).convert_dtypes()
    points = suggest(3, INPUTS, data=data, rng=0)
    assert np.array_equal(points, suggest(3, INPUTS, data=(X, Y), rng=0))
    found = approximate(model, inputs=INPUTS, data=data, max_samples=8, rng=0)
    assert np.isclose(found.mean, 1.5)


@pytest.mark.parametrize(
    "row",
    [
        lambda: TABLE.iloc[0],
        lambda: TABLE[["b", "a"]].iloc[0],
        lambda: TABLE.assign(note="text", columns=1, ndim=2).convert_dtypes().iloc[0],
        lambda: TABLE.iloc[0].to_dict(),
        lambda: TABLE.to_records()[0],
        lambda: Row(*TABLE.iloc[0]),
        lambda: {1: X[0, 1], 0: X[0, 0]},
        lambda: library("xarray").DataArray(TABLE.iloc[0]),
        lambda: library("xarray").Dataset(TABLE).isel(dim_0=0),
    ],
)
def test_one_row_is_evaluated_by_name(row, result):
    assert np.shape(result(row())) == () and np.isclose(result(row()), Y[0])
    assert np.allclose(result.gradient(row()), [1, 6 * X[0, 1]])


def test_a_single_number_stands_for_a_whole_column(result):
    assert np.allclose(result({"b": 0.5, "a": X[:, 0]}), X[:, 0] + 0.75)
    with pytest.raises(ValueError, match="one shape"):
        result({"b": [0.5], "a": X[:, 0]})


def test_named_axes_make_a_grid(result):
    grid = library("xarray").Dataset(coords={"b": [0.0, 0.5, 1.0], "a": [0.25, 0.5]})
    assert np.allclose(result(grid), [[0.25, 1, 3.25], [0.5, 1.25, 3.5]])


def test_labels_that_are_not_the_names(result):
    for x in ({"a": 0.5, "B": 0.5}, pd.Series({"a": 0.5, "B": 0.5, "c": 0.5})):
        with pytest.raises(ValueError, match="no column 'b'"):
            result(x)
    with pytest.raises(ValueError, match="nan in row 1, column 'b'"):
        fit([{"a": 0, "b": 0}, {"a": 1}], [1, 2])
    with pytest.warns(UserWarning, match="read by position") as caught:
        assert np.isclose(result(pd.Series({"b": 0.25, "c": 0.5})), 1)
    assert caught[0].filename == __file__


def test_what_has_no_names_is_read_by_position(result):
    unnamed = fit(X, Y, rng=0)
    for labels in (["b", "a"], ["a", "a"], [1, 0], [0, 0]):
        assert np.allclose(unnamed(pd.DataFrame(X, columns=labels)), Y)
    assert np.allclose(result(pd.DataFrame(X, columns=[1, 0])), Y)
    assert np.isclose(result(pd.Series(X[0], index=[1, 0])), Y[0])
    with pytest.raises(TypeError, match=r"column 'b'.*'text'"):
        result(TABLE.assign(b="text"))


def test_with_one_input_a_series_holds_points():
    line = fit({"a": X[:, 0]}, 2 * X[:, 0], rng=0)
    assert np.allclose(line(pd.Series({"run 1": 0.25, "run 2": 0.5})), [0.5, 1])
    assert line(pd.Series({"a": 0.25})).shape == (1,)
    assert np.isclose(line(pd.Series({"b": 0.5, "a": 0.25})), 0.5)


def test_a_dask_array_is_fitted_and_evaluated_lazily(result):
    found = fit(da.from_array(X, chunks=10), da.from_array(Y), inputs=INPUTS, rng=0)
    assert np.array_equal(found.coefficients, result.coefficients)
    assert np.allclose(result(da.from_array(X, chunks=10)).compute(), Y)


@pytest.mark.parametrize("name", ["nullable", "dict of lists", "list of dicts", "arrow", "dataset"])
@pytest.mark.slow
def test_outputs_may_be_a_table(name):
    outputs = TABLES[name](pd.DataFrame({"u": Y, "v": X[:, 0]}))
    assert np.allclose(np.sort(fit(X, outputs, inputs=INPUTS, rng=0).mean), [0.5, 1.5])


def test_complex_objects_keep_their_imaginary_part():
    y = np.array([np.complex128(1j * value) for value in Y], object)
    assert np.isclose(fit(X, y, inputs=INPUTS, rng=0).mean, 1.5j)


@each_column
def test_a_gap_in_the_values_is_a_failed_run(kind):
    y = kind(pd.Series(Y).mask(np.arange(24) == 5))
    with pytest.warns(UserWarning, match="1 of 24 runs failed"):
        found = fit(X, y, inputs=INPUTS, failures="skip", rng=0)
    assert np.array_equal(found.failed, X[5:6]) and np.isclose(found.mean, 1.5)


@each_column
def test_a_gap_in_the_points_is_named_or_gives_nan(kind, result):
    x = {"a": X[:, 0], "b": kind(TABLE["b"].mask(np.arange(24) == 5))}
    assert np.allclose(result(x), np.where(np.arange(24) == 5, np.nan, Y), equal_nan=True)
    with pytest.raises(ValueError, match="nan in row 5, column 'b'"):
        fit(x, Y, inputs=INPUTS)


@each_column
def test_f_may_return_any_column(kind):
    def f(x):
        return kind(pd.Series(model(x)).mask(x[:, 0] > 0.9))

    f(X)  # to skip outside of `warns` if the library is missing
    with pytest.warns(UserWarning, match="runs failed"):
        found = approximate(f, inputs=INPUTS, failures="skip", max_samples=30, rng=0)
    assert (found.failed[:, 0] > 0.9).all() and np.isclose(found.mean, 1.5)


@pytest.mark.parametrize("name", ["nullable", "arrow", "polars", "dask", "data array"])
def test_f_may_return_a_table(name):
    def f(x):
        return TABLES[name](pd.DataFrame({"u": model(x), "v": x[:, 0]}))

    assert np.allclose(approximate(f, inputs=INPUTS, max_samples=30, rng=0).mean, [1.5, 0.5])


def test_f_may_return_records_fractions_or_a_lone_gap():
    options = {"inputs": INPUTS, "max_samples": 30, "rng": 0}
    found = approximate(lambda x: np.rec.fromarrays([model(x), x[:, 0]]), **options)
    assert np.allclose(found.mean, [1.5, 0.5])
    assert np.isclose(approximate(lambda x: list(map(Fraction, model(x))), **options).mean, 1.5)
    with pytest.raises(SampleError, match="f returned nan"):
        approximate(lambda x: pd.NA, vectorized=False, **options)
    with pytest.raises(SampleError, match="got None"):
        approximate(lambda x: None, vectorized=False, failures="skip", **options)


@each_column
def test_a_vector_may_be_any_column(kind):
    signal = pd.Series(np.cos(2 * np.pi * 5 * np.arange(64) / 64), index=np.arange(64) + 100)
    found = sparse_fft(kind(signal), rng=0)
    assert sorted(found.frequencies[:, 0]) == [-5, 5] and np.allclose(found.coefficients, 0.5)
    with pytest.raises(SampleError, match="index 7"):
        sparse_fft(kind(signal.mask(np.arange(64) == 7)), rng=0)


SHUFFLED = TABLE.sort_values("a")
VALUES = pd.Series(Y)


@pytest.mark.parametrize(
    "data",
    [
        lambda: (SHUFFLED, VALUES),
        lambda: (TABLE, VALUES[::-1].to_frame()),
        lambda: (TABLE[1:], VALUES[:-1]),
        lambda: (SHUFFLED.rename(index=str), VALUES.rename(str)),
        lambda: (SHUFFLED.rename(index=lambda i: i // 2), VALUES.rename(lambda i: i // 2)),
        lambda: ({"a": SHUFFLED["a"], "b": TABLE["b"]}, Y),
        lambda: (dict(SHUFFLED), {"y": VALUES}),
        lambda: (dask_frame(SHUFFLED), dask_frame(VALUES)),
        lambda: (library("xarray").DataArray(SHUFFLED.T), library("xarray").DataArray(VALUES)),
        lambda: (library("xarray").Dataset(SHUFFLED), VALUES),
    ],
)
def test_rows_in_another_order_are_warned_of(data):
    runs = data()
    with pytest.warns(UserWarning, match="paired by position, but row 0") as caught:
        suggest(1, INPUTS, data=runs, rng=0)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.slow
def test_rows_stay_paired_by_position(result):
    y = pd.Series(Y, index=np.arange(24)[::-1])
    with pytest.warns(UserWarning, match="label 0 in x and 23 in y"):
        assert np.array_equal(fit(TABLE, y, inputs=INPUTS, rng=0).coefficients, result.coefficients)
    with pytest.warns(UserWarning, match="label 0 in x and 23 in y"):
        approximate(model, inputs=INPUTS, data=(TABLE, y), max_samples=8, rng=0)


def test_labels_that_agree_or_have_nothing_in_common_are_not_warned_of():
    for data in ((SHUFFLED, VALUES[SHUFFLED.index]), (TABLE.rename(index=str), VALUES)):
        suggest(1, INPUTS, data=data, rng=0)


def test_f_that_sorts_its_rows_is_warned_of():
    with pytest.warns(UserWarning, match="index is out of order"):
        approximate(
            lambda x: pd.Series(model(x)).sort_values(), inputs=INPUTS, max_samples=8, rng=0
        )
    approximate(lambda x: pd.Series(model(x), x[:, 0]), inputs=INPUTS, max_samples=8, rng=0)


def test_names_within_levels_or_as_bytes(result):
    levels, encoded = pd.concat({"in": TABLE}, axis=1), TABLE.rename(columns=str.encode)
    for table in (levels, levels.swaplevel(axis=1), encoded):
        assert np.allclose(result(table), Y) and np.isclose(result(table.iloc[3]), Y[3])
    with pytest.raises(ValueError, match="no column 'a'"):
        result(pd.concat({"low": TABLE[["a"]], "high": TABLE[["a"]]}, axis=1))


def test_a_frame_that_is_packed_into_a_series(result):
    assert np.allclose(result(library("polars").DataFrame(TABLE.to_dict("list")).to_struct()), Y)


def test_masks_survive_a_list_and_dask(result):
    rows = np.ma.masked_equal([[0.5, 0.5], [-9999, 0.5]], -9999)
    assert np.allclose(result(list(rows)), [1.25, np.nan], equal_nan=True)
    with pytest.raises(SampleError, match="nan"):
        approximate(lambda x: [rows[1]] * len(x), inputs=INPUTS)
    with pytest.raises(SampleError, match="index 2"):
        sparse_fft(da.ma.masked_equal(da.from_array(rows.data.ravel()), -9999))


def test_dask_arrays_of_unknown_size_or_with_fields_and_vectors_of_objects(result):
    x, y = da.from_array(X), da.from_array(Y)
    assert np.allclose(result(x[y > 1]), Y[Y > 1])
    assert np.allclose(result(da.from_array(TABLE.to_records(index=False))), Y)
    assert np.isclose(sparse_fft(y[y > 1]).mean, Y[Y > 1].mean())
    assert np.isclose(sparse_fft(Y.astype(object)).mean, Y.mean())
