"""The one reader of points and values: plain arrays, and tables and rows with labels."""

import reprlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._backend import HOST, is_array, to_host
from .aliases import TableLike
from .arrays import is_irregular, loaded, offers, plain_array
from .domain import Domain
from .labels import Columns, check_rows, columns_of, is_flat, texts_of, warn_caller
from .text import Labels, coded, positions, unknown_position

_SLACK = 1e-6  # of a value or of the input's range: what a text file or float32 may round away


class _NotNumbers(TypeError, ValueError):
    """A series raises the first for text among its points, and `fit` the second."""


def _numbers(label: str, values: object, kinds: str) -> np.ndarray:
    """An array of floats or complex numbers. Missing entries of any kind become NaN."""
    try:
        array = plain_array(values)
    except ValueError:
        if not isinstance(values, Sequence):  # the computation of a lazy array failed
            raise
        raise ValueError(f"{label} must have rows of equal length") from None
    if array.dtype.kind not in kinds:
        text = [v for v in array.ravel().tolist() if isinstance(v, str)]
        odd = next((v for v in text if not v.strip().lstrip("+-.")[:1].isdigit()), None)
        row = f" in row {array.tolist().index(odd)}" if odd is not None and array.ndim == 1 else ""
        remedy = ". If they are labels, list them in inputs." * (bool(text) and "c" not in kinds)
        sample = odd if odd is not None else (text or array.ravel().tolist())[:1]
        raise _NotNumbers(
            f"{label} must hold {'numbers' if 'c' in kinds else 'real numbers'}, but has "
            f"{reprlib.repr(sample)}{row}{remedy}"
        )
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _on_common_axes(parts: dict[str, Any]) -> dict[str, Any]:
    """The arrays of xarray may each have some of the named axes, in any order."""
    named = {label: part for label, part in parts.items() if offers(part, "sel")}
    sizes = {dim: size for part in named.values() for dim, size in part.sizes.items()}
    return parts | {label: part.variable.set_dims(sizes) for label, part in named.items()}


def _stacked(
    label: str, table: Columns, picked: Sequence[Hashable], kinds: str, labels: Labels
) -> np.ndarray:
    """Some columns, along a last axis. One that is a single number is repeated."""
    counts = Counter(table.labels)
    for name in picked:
        if counts[name] != 1:
            raise ValueError(
                f"{label} has {counts[name] or 'no'} column{'s' * (counts[name] > 1)} {name!r}; "
                f"its columns are {reprlib.repr(table.labels)}"
            )
    parts = {f"column {name!r} of {label}": loaded(table.get(name)) for name in picked}
    check_rows(parts)
    columns = [
        positions(part, labels[ell], where, True) if ell in labels else _numbers(where, part, kinds)
        for ell, (where, part) in enumerate(_on_common_axes(parts).items())
    ]
    if len(shapes := {column.shape for column in columns if column.ndim}) > 1:
        raise ValueError(f"the columns of {label} must have one shape, got {sorted(shapes)}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.empty((0, 0))


def _picked(table: Columns, names: Sequence[str]) -> Sequence[Hashable] | None:
    """The labels that hold the variables, or None to read the table as a plain array."""
    if names and not set(names) <= set(table.labels):
        holders = defaultdict(list)
        for label in table.labels:
            for text in set(texts_of(label)):
                holders[text].append(label)
        held = [holders[name] for name in names]
        if len(once := [labels[0] for labels in held if len(labels) == 1]) == len(names):
            return once
        if any(held) and not table.has_text:
            return names  # which are reported as missing
    if not (names and table.has_text):
        distinct = len(set(table.labels)) == len(table.labels)
        return table.labels if distinct else None
    if not table.is_array or set(names) <= set(table.labels):
        return names
    if len(names) == 1:  # a Series of points, whose labels name the runs
        return None
    if len(names) != len(table.labels):
        return names  # which are reported as missing
    warn_caller(
        f"x is read by position, since its labels {reprlib.repr(table.labels)} are not the "
        f"names of the inputs, {reprlib.repr(list(names))}."
    )
    return None


def column_names(x: TableLike) -> list[str] | None:
    """Those of a table, if they are text."""
    table = columns_of(x := loaded(x))
    if table is None or not table.labels or not all(isinstance(name, str) for name in table.labels):
        return None
    if table.is_array and (is_flat(x) or len(set(table.labels)) < len(table.labels)):
        return None
    return list(map(str, table.labels))


def _labelled_points(
    x: TableLike, names: Sequence[str] | None, labels: Labels
) -> np.ndarray | None:
    """The ``(..., d)`` points of a table or a row, matched to any `names`. None for an array."""
    table = columns_of(x, names or ())
    if table is None or (picked := _picked(table, names or ())) is None:
        return None
    if table.is_array and list(picked) == table.labels and is_flat(x):
        return None  # it is in order, and with one variable it stays a vector of one point
    return _stacked("x", table, picked, "biuf", labels)


def any_points(x: TableLike, domain: Domain) -> Array:
    """The points at which a series is evaluated. A plain array stays on its device."""
    if is_array(x) and not isinstance(x, np.ndarray | np.generic) and not is_irregular(x):
        return x
    points = _labelled_points(x := loaded(x), domain.names, domain.labels)
    return plain_array(coded(x, domain.labels, domain.dim)) if points is None else points


def read_points(
    x: TableLike, names: tuple[str, ...] | None, dim: int | None, labels: Labels
) -> np.ndarray:
    """The ``(n, d)`` finite points. A table's columns are matched to any `names`."""
    x = loaded(x)
    if (points := _labelled_points(x, names, labels)) is None:
        points = _numbers("x", coded(x, labels, dim), "biuf")
    if points.ndim == 1 and (dim in (None, 1) or len(points) == 0):
        points = points.reshape(len(points), dim or 1)
    if points.ndim != 2 or points.shape[1] != (dim or points.shape[1] or -1):
        raise ValueError(
            f"x must have shape (n, {dim or 'd'}), a row for each run, got {points.shape}"
        )
    for row, column in np.argwhere(~np.isfinite(points))[:1].tolist():
        label = known[column] if (known := names or column_names(x)) else column
        raise ValueError(f"x is {points[row, column]} in row {row}, column {label!r}")
    return points


def read_values(y: TableLike, rows: int) -> np.ndarray:
    """The ``(rows, m)`` values, which are real if they can be."""
    table = columns_of(y)
    if table is not None and (not table.is_array or isinstance(y, list)):
        values = _stacked("y", table, table.labels, "biufc", {})
    else:
        values = _numbers("y", y, "biufc")
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise ValueError(
            f"y must have shape (n,) or (n, m), got {values.shape}. Reshape it to (n, -1)."
        )
    if len(values) != rows:
        short, long = ("y", "x") if len(values) < rows else ("x", "y")
        hint = " Stack several outputs as columns." * (values.shape[1:] == (rows,))
        raise ValueError(
            f"x has {rows:,} rows and y has {len(values):,}: row {min(rows, len(values))} of "
            f"{long} has no match in {short}.{hint}"
        )
    values = values[:, None] if values.ndim == 1 else values
    return values if np.imag(values[np.isfinite(values).all(axis=1)]).any() else np.real(values)


def output_names(y: TableLike) -> tuple[str, ...] | None:
    """Those of a table's columns, or that of a lone column."""
    name = getattr(y, "name", None) if is_flat(y) else None
    names = [name] if isinstance(name, str) else column_names(y) or []
    return tuple(names) if len(set(names)) == len(names) > 0 else None


def beyond_support(x: np.ndarray, domain: Domain) -> np.ndarray:
    """Whether each entry lies outside its input's support, by more than rounding."""
    nearest = domain.nearest(x)
    low, high = to_host(domain.from_unit(HOST, np.outer([0.1, 0.9], np.ones(domain.dim))))
    slack = _SLACK * np.where(high > low, np.maximum(high - low, np.abs(nearest) / 8), np.abs(low))
    slack[..., [*domain.labels]] = _SLACK
    return np.asarray(np.abs(x - nearest) > slack)


def within_support(x: np.ndarray, domain: Domain) -> np.ndarray:
    """The points, moved onto the inputs' supports where only rounding had put them outside."""
    nearest, outside = domain.nearest(x), beyond_support(x, domain)
    if not outside.any():
        with np.errstate(all="ignore"):
            outside = ~np.isfinite(domain.standard(nearest))  # so far out that it overflows
    for row, column in np.argwhere(outside)[:1].tolist():
        label = domain.names[column] if domain.names else column
        if column in domain.labels:
            raise unknown_position(x[row, column], domain.labels[column], f"column {label!r} of x")
        raise ValueError(
            f"x is {x[row, column]} in row {row}, column {label!r}, which is not a value of that "
            f"input: it runs from {domain.low[column]} to {domain.high[column]}"
            + f", and the nearest value is {nearest[row, column]}"
            * bool(domain.discrete[column])
        )
    return nearest


def _a_column(values: object, names: Sequence[str]) -> object:
    """A part of a table that carries the labels of its rows."""
    table = columns_of(values, names)
    if table is None or (table.is_array and is_flat(values)):
        return values
    return table.get(names[0] if names and names[0] in table.labels else table.labels[0])


def read_pending(pending: TableLike, domain: Domain) -> np.ndarray:
    """The points of ``pending=``, which may be none."""
    if (table := columns_of(pending)) and not table.labels:
        return np.empty((0, domain.dim))
    try:
        return within_support(read_points(pending, domain.names, domain.dim, domain.labels), domain)
    except ValueError as error:
        raise ValueError(f"pending: {error}") from error


def read_data(data: object, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The points and the values of ``data=(x, y)``, which may be None."""
    if data is None:
        return np.empty((0, domain.dim)), np.empty((0, 0))
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise TypeError(f"data must be a pair (x, y), got {reprlib.repr(data)}")
    x, y = map(loaded, data)
    points = within_support(read_points(x, domain.names, domain.dim, domain.labels), domain)
    values = read_values(y, len(points))
    check_rows({"x": _a_column(x, domain.names or ()), "y": _a_column(y, ())})
    return points, values
