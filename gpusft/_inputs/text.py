"""Columns of text: finding their labels, and turning those into positions."""

import numbers
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from .arrays import loaded, plain_array
from .labels import columns_of, is_flat
from .marginals import MOST_LABELS

Labels: TypeAlias = Mapping[int, tuple[str, ...]]
"""From the position of each input that has labels to those."""


def _as_number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def unknown_position(number: float, labels: tuple[str, ...], where: str) -> ValueError:
    return ValueError(
        f"{where} has the unknown label {number:g}. It takes {reprlib.repr(labels)}, or their "
        f"positions from 0 to {len(labels) - 1}."
    )


def positions(column: object, labels: tuple[str, ...], where: str, in_table: bool) -> np.ndarray:
    """Of a column's labels, with NaN for a missing one. A number is a position already.

    But a reader of files turns the label "2" into a number, so a table's is matched to such labels.
    """
    array = plain_array(column)
    known: dict[object, float] = {label.strip(): i for i, label in enumerate(labels)}
    known |= {label: i for i, label in enumerate(labels)}
    spelled = {_as_number(label): i for i, label in enumerate(labels) if in_table}
    spelled = {number: i for number, i in spelled.items() if number is not None}
    if array.dtype.kind == "f" and (given := set(array[~np.isnan(array)].tolist())) <= {
        *range(len(labels))
    }:
        if not given <= spelled.keys():
            spelled = {}
        elif any(spelled[number] != number for number in given):
            raise ValueError(
                f"the numbers in {where} may be labels of {reprlib.repr(labels)} or their "
                "positions. Give labels as text or as integers, or positions in a plain array."
            )

    def position(entry: object) -> float:
        entry = entry.decode(errors="replace") if isinstance(entry, bytes) else entry
        if isinstance(entry, str) or (isinstance(entry, bool) and str(entry) in known):
            found = known.get(str(entry), known.get(str(entry).strip()))
        elif not isinstance(entry, numbers.Real) or np.isnan(float(entry)):
            return np.nan
        else:
            found = spelled.get(float(entry)) if spelled else float(entry)
        if found is None:
            raise ValueError(
                f"{where} has the unknown label {entry!r}; its labels are {reprlib.repr(labels)}"
            )
        return found

    if array.dtype.kind in "iuf" and not spelled:
        return array.astype(float)
    entries = array.ravel().tolist()
    return np.array([position(entry) for entry in entries], float).reshape(array.shape)


def _objects(x: object) -> np.ndarray | None:
    """The entries of an array or of nested lists, if any is text."""
    if plain_array(x).dtype.kind not in "OUST":
        return None
    return np.array(x if isinstance(x, list | tuple) else plain_array(x), object)


def coded(x: object, labels: Labels, dim: int | None) -> object:
    """A plain array of points, with positions in place of its labels."""
    if not labels or (array := _objects(x)) is None:
        return x
    dim = dim or (array.shape[-1] if array.ndim > 1 else 1)
    if dim > 1 and array.shape[-1:] != (dim,):
        raise ValueError(f"x must have shape (..., {dim}), got {array.shape}")
    rows = array.reshape(-1, dim)
    for ell, column in enumerate(rows.T):
        if ell in labels:
            column[:] = positions(column, labels[ell], f"column {ell} of x", False)
        elif all(isinstance(v, str) and _as_number(v) is not None for v in column):
            column[:] = [*map(_as_number, column)]  # NumPy makes text of numbers beside text
    return rows.reshape(array.shape)


def _shares(column: object, where: str) -> dict[str, float] | None:
    """None unless it is text. One that is mostly numbers has a fault, which its reader names."""
    array = plain_array(column)
    entries = array.ravel().tolist() if array.dtype.kind in "OUST" else []
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in entries)
    counts = Counter(text.strip() for text in texts if isinstance(text, str))
    declared = counts and str(getattr(column, "dtype", "")) == "category"
    if not declared and 2 * sum(n for text, n in counts.items() if _as_number(text) is None) <= len(
        entries
    ):
        return None
    if len(counts) > min(MOST_LABELS, max(len(entries) / 2, 2)):
        raise ValueError(
            f"{where} has {len(counts):,} different texts in {len(entries):,} rows, such as "
            f"{reprlib.repr(next(iter(counts)))}. Those are too many for labels. If they are "
            "names or notes, drop the column."
        )
    return {label: counts[label] / counts.total() for label in sorted(counts)}


def found_labels(x: object) -> dict[int, dict[str, float]]:
    """For each column of text, its labels in alphabetical order, with their shares of the rows."""
    table = columns_of(x := loaded(x))
    if table is not None and not is_flat(x) and len(set(table.labels)) == len(table.labels):
        columns = {label: loaded(table.get(label)) for label in table.labels}
    else:
        try:
            array = _objects(x)
        except ValueError:  # rows of unequal length, which their reader names
            array = None
        if array is None or array.ndim not in (1, 2):
            return {}
        columns = dict(enumerate(array.reshape(len(array), -1).T))
    found = (_shares(column, f"column {name!r} of x") for name, column in columns.items())
    return {ell: shares for ell, shares in enumerate(found) if shares}
