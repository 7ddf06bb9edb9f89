"""The labels that a container gives its columns and its rows."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from .arrays import offers


class Columns(NamedTuple):
    """The labelled parts of a table or of one row.

    If it `is_array`, it has a meaning without its labels too, as a Series or a named tuple has.
    """

    labels: list[Hashable]
    get: Callable[[Any], Any]
    is_array: bool = False

    @property
    def has_text(self) -> bool:
        return any(isinstance(label, str) for label in self.labels)


def texts_of(label: Hashable) -> list[str]:
    """The names in a label, which may be bytes or have several levels."""
    parts = label if isinstance(label, tuple) else (label,)
    texts = (part.decode(errors="replace") if isinstance(part, bytes) else part for part in parts)
    return [text for text in texts if isinstance(text, str)]


def _names(index: Any) -> bool:
    """Whether an index of pandas holds text. Numbers and dates count rows, and name no input."""
    return index.dtype.kind in "OS" and any(texts_of(label) for label in index)


def _of_data_array(array: Any, names: Sequence[str]) -> Columns | None:
    """Along the axis that has the names, or else along the last."""
    labels = {dim: list(i) for dim, i in array.indexes.items() if dim in array.dims and _names(i)}
    named = [dim for dim in labels if names and set(names) <= set(labels[dim])]
    if not labels or (dim := (named or array.dims)[-1]) not in labels:
        return None
    return Columns(labels[dim], lambda name: array.isel({dim: labels[dim].index(name)}), True)


def _of_rows(rows: Sequence[Any], names: Sequence[str]) -> Columns | None:
    """A list of labelled rows. Each may have its own order."""
    if not rows or (first := columns_of(rows[0], names)) is None:
        return None
    each = [columns_of(row, names) for row in rows]
    if first.is_array and not all(row and set(row.labels) == set(first.labels) for row in each):
        return None

    def column(name: Hashable) -> list[Any]:
        """An entry that a row lacks is a missing one."""
        return [row.get(name) if row and name in has else None for row, has in held]

    held = [(row, set(row.labels if row else ())) for row in each]
    labels = dict.fromkeys(label for row in each if row for label in row.labels)
    return Columns(first.labels if first.is_array else list(labels), column, first.is_array)


def columns_of(x: Any, names: Sequence[str] = ()) -> Columns | None:
    """Those of a frame, a mapping, a structured array or labelled rows. None for a plain array."""
    if offers(x, "data_vars"):  # a Dataset of xarray, where a coordinate may be an input too
        return Columns(list(x.variables if names else x.data_vars), x.__getitem__)
    if offers(x, "sel"):
        return _of_data_array(x, names)
    if isinstance(x, Mapping):
        positions = list(range(len(x)))
        return Columns(list(positions if set(x) == set(positions) else x), x.__getitem__)
    if isinstance(x, tuple) and (fields := getattr(x, "_fields", None)):
        return Columns(list(fields), lambda name: x[fields.index(name)], True)
    if isinstance(x, list | tuple):
        return _of_rows(x, names)
    if offers(x, "iloc") and x.ndim == 1:
        return Columns(list(x.index), x.loc.__getitem__, True) if _names(x.index) else None
    if offers(x, "column_names"):  # Arrow, whose `columns` are the data
        return Columns(list(x.column_names), x.__getitem__)
    if offers(x, "dtype") and getattr(x.dtype, "names", None):
        return Columns(list(x.dtype.names), x.__getitem__)
    return Columns(list(x.columns), x.__getitem__) if hasattr(x, "columns") else None


def is_flat(x: object) -> bool:
    """Whether something with labels has only the one axis that they are on."""
    return getattr(x, "ndim", None) == 1 or (isinstance(x, tuple) and offers(x, "_fields"))


def row_labels(values: Any) -> Any:
    """The pandas Index of the first axis, or None."""
    if offers(values, "sel"):
        dims = list(values.dims)
        return values.indexes.get(dims[0]) if dims else None
    in_memory = offers(values, "iloc") and not offers(values, "__dask_graph__")
    return values.index if in_memory else None


def first_displaced(one: Sequence[Hashable], other: Sequence[Hashable]) -> int | None:
    """The first position that pairs different labels, of which one has its match elsewhere."""
    shared = set(one) & set(other)
    for position, pair in enumerate(zip(one, other, strict=False)):
        if len(set(pair)) == 2 and not shared.isdisjoint(pair):
            return position
    return None


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called gpusft, however deep this is."""
    package, frame, level = __name__.partition(".")[0], inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_rows(parts: Mapping[str, Any]) -> None:
    """Warn if pairing the rows of the named parts by position goes against their labels."""
    indexes = [(name, row_labels(part)) for name, part in parts.items()]
    indexes = [(name, index) for name, index in indexes if index is not None]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if index.equals(first):
            continue
        ours, theirs = first.tolist(), index.tolist()
        if (row := first_displaced(ours, theirs)) is not None:
            warn_caller(
                f"Rows are paired by position, but row {row} has the label {ours[row]!r} in "
                f"{first_name} and {theirs[row]!r} in {name}. Put them in one order, as "
                "y.loc[x.index] does, or pass plain arrays if the positions are right."
            )
            return


def check_returned_rows(values: object) -> None:
    """Warn if `f` numbered its points in a frame, and returns the rows in another order."""
    if (index := row_labels(values)) is None or index.is_monotonic_increasing:
        return
    if set(index) == set(range(len(index))):
        warn_caller(
            "f returned rows whose index is out of order, but they are paired with the points by "
            "position. Return values.sort_index(), or a plain array if the positions are right."
        )
