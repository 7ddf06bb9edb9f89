"""Sobol indices as text and as a DataFrame. Arrays are ``(inputs, outputs)``."""

import math
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame

Names = tuple[str, ...] | None
Columns = dict[str, np.ndarray]
"""``first`` and ``total``, each also with ``_low`` and ``_high``."""

_MOST_ROWS = 20
_MOST_TABLES = 3  # more outputs than this share one table
_LONGEST_NAME = 24  # characters; longer ones would leave numbers and bars no room
_DECIMALS = 4


def label(names: Names, position: int) -> str:
    """A short name without breaks, or else the position."""
    if names is None:
        return str(position)
    name, half = " ".join(names[position].split()), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def largest(sizes: np.ndarray, most: int) -> np.ndarray:
    """All positions in order, or if there are too many, those of the largest from the top."""
    if len(sizes) <= most:
        return np.arange(len(sizes))
    return np.argsort(-sizes, kind="stable")[:most]


def _width(text: str) -> int:
    """The columns that a terminal gives it."""
    spacing = (sign for sign in text if not unicodedata.combining(sign))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in spacing)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def _number(value: float) -> str:
    return f"{value:.{_DECIMALS}f}"


def _interval(columns: Columns, kind: str, at: tuple[int, int]) -> str:
    """Rounded outwards, so that the printed bounds still hold."""
    unit = 10**_DECIMALS
    low, high = (columns[f"{kind}_{end}"][at] * unit for end in ("low", "high"))
    return f"[{_number(math.floor(low) / unit)}, {_number(math.ceil(high) / unit)}]"


def _one_output(columns: Columns, ell: int, output: int) -> list[str]:
    at = ell, output
    return [
        cell
        for kind in ("first", "total")
        for cell in (_number(columns[kind][at]), _interval(columns, kind, at))
    ]


def _all_outputs(columns: Columns, ell: int, outputs: Names) -> list[str]:
    first, total = columns["first"][ell], columns["total"][ell]
    peak = int(total.argmax())
    numbers = map(_number, (first.mean(), total.mean(), total[peak]))
    return [*numbers, _interval(columns, "total", (ell, peak)), label(outputs, peak)]


def _table(columns: Columns, names: Names, output: int | None, outputs: Names = None) -> list[str]:
    """Of one output, or a summary of all."""
    total = columns["total"].max(axis=1) if output is None else columns["total"][:, output]
    shown = largest(total, _MOST_ROWS).tolist()
    if output is None:
        rows = [["input", "mean first", "mean total", "largest total", "bounds", "in output"]]
        rows += [[label(names, ell), *_all_outputs(columns, ell, outputs)] for ell in shown]
    else:
        rows = [["input", "first", "bounds", "total", "bounds"]]
        rows += [[label(names, ell), *_one_output(columns, ell, output)] for ell in shown]
    if np.array_equal(columns["total_low"], columns["total_high"]):
        rows = [[a for a, top in zip(row, rows[0], strict=True) if top != "bounds"] for row in rows]
    text_rows, rest = _aligned(rows), np.delete(total, shown)
    if len(rest):
        text_rows.append(f"and {len(rest):,} more, with totals up to {_number(rest.max())}")
    return text_rows


def output_label(outputs: Names, position: int) -> str:
    return "output " * (outputs is None) + label(outputs, position)


def text(columns: Columns, names: Names, scalar: bool, outputs: Names) -> str:
    count = columns["total"].shape[1]
    if scalar and outputs is None:
        return "\n".join(["Sobol indices", *_table(columns, names, 0)])
    if count > _MOST_TABLES:
        rows = _table(columns, names, None, outputs)
        return "\n".join([f"Sobol indices of {count:,} outputs", *rows])
    return "\n\n".join(
        "\n".join([f"Sobol indices of {output_label(outputs, j)}", *_table(columns, names, j)])
        for j in range(count)
    )


def frame(columns: Columns, names: Names, scalar: bool, output_names: Names) -> "DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame() needs pandas: pip install pandas") from error
    inputs, outputs = columns["total"].shape
    index = pandas.Index(range(inputs) if names is None else names, name="input")
    if not scalar:
        # Codes in ascending order let pandas look rows up without sorting the names.
        codes = np.divmod(np.arange(inputs * outputs), inputs)
        index = pandas.MultiIndex(
            [output_names or range(outputs), index], codes, names=["output", "input"]
        )
    return pandas.DataFrame({name: a.T.flatten() for name, a in columns.items()}, index=index)
