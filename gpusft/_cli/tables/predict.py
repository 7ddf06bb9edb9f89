"""``gpusft predict``."""

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._inputs import Inputs, Sheet, fixed_values
from ..._series import FourierSeries, Result, load
from . import columns, streams

if TYPE_CHECKING:
    from pandas import DataFrame

SUMMARY = "evaluate a saved surrogate, and print the values and their intervals as CSV"
EXAMPLE = "gpusft predict beam.npz designs.csv > predicted.csv"


def describe(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("saved", metavar="SAVED", help="from gpusft fit --save, or from result.save")
    add("points", metavar="POINTS", help="a table with the inputs, or - for standard input")
    add("--level", type=float, default=0.95, help="that of the intervals (%(default)s)")
    streams.add_table_options(parser)


def _points(series: FourierSeries, inputs: Inputs | None, sheet: Sheet) -> "DataFrame":
    if inputs and inputs.names:
        return columns.of_inputs(sheet, inputs, fixed_values(inputs))
    if series.names:
        return columns.points(
            sheet, {name: columns.find(sheet, name, "an input") for name in series.names}, None
        )
    if (count := sheet.frame.shape[1]) != len(series.domain):
        raise ValueError(
            f"the surrogate has {len(series.domain)} inputs without names, so the table needs just "
            f"those columns, in order; it has {count}"
        )
    return columns.points(sheet, {name: name for name in sheet.frame.columns}, None)


def _as_written(text: str, value: object) -> object:
    """An identifier such as 007 or 1.10 keeps its spelling, unless that belongs to a dialect."""
    if isinstance(value, str) or not text[:1].isalnum():
        return value
    with suppress(ValueError):
        if value is None or (float(text) == float(str(value)) and text != f"{value:.17e}"):
            return text
    return value


def _repeated(sheet: Sheet, name: str) -> list[Any]:
    texts, column = sheet.texts.get(name), sheet.frame[name]
    values = list(column.astype(object).where(column.notna(), None))
    return values if texts is None else [*map(_as_written, texts.tolist(), values)]


def run(options: argparse.Namespace) -> None:
    if not 0 < options.level < 1:
        raise ValueError(f"--level must lie between 0 and 1, such as 0.95; got {options.level:g}")
    series = load(options.saved)
    inputs = series.inputs if isinstance(series, Result) else None
    sheet = streams.read(options.points, options, inputs)
    kept, notes = columns.complete(sheet, x := _points(series, inputs, sheet))
    count = int(np.prod(series.coefficients.shape[1:]))
    names = series.output_names or [f"y{j}" if count > 1 else "y" for j in range(count)]
    with streams.hearing() as heard:
        x = x[kept] if series.names else x[kept].to_numpy()
        found = series.predict(x, options.level) if isinstance(series, Result) else (series(x),)
    added: dict[str, list[Any]] = {}
    for j, name in enumerate(names):
        for ending, values in zip(("", "_low", "_high"), found, strict=False):
            own = np.full(len(kept), np.nan, values.dtype)
            own[kept] = np.reshape(values, (-1, count))[:, j]
            added[name + ending] = own.tolist()
    frame = sheet.frame
    replaced = [f"The prediction replaces the column {name!r}." for name in added if name in frame]
    streams.tell([*sheet.notes, *notes, *replaced, *(str(warning.message) for warning in heard)])
    streams.write_csv({name: _repeated(sheet, name) for name in frame if name not in added} | added)
