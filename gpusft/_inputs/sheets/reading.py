"""`read_table`."""

import os
import re
from collections import Counter
from contextlib import nullcontext, suppress
from itertools import islice
from typing import IO, TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from ..labels import warn_caller
from . import sources
from .body import Body
from .cells import Column, converted
from .layout import Layout, find_layout
from .rows import MOST_BYTES, MOST_COLUMNS, Row, Source, check_size, listed

if TYPE_CHECKING:
    from pandas import DataFrame

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

_FIRST_ROWS, _FIRST_CELLS = 400, 100_000  # in which the layout is sought


class Sheet(NamedTuple):
    frame: "DataFrame"
    lines: np.ndarray  # of its rows
    unit: str  # "line" or "row"
    kind: str  # of the file
    notes: list[str]  # on what was skipped or assumed
    doubts: list[str]  # those of the notes that may hide a loss


def _bytes(file: File) -> bytes:
    if not isinstance(file, str | os.PathLike) and not hasattr(file, "read"):
        raise TypeError(f"path must be a path or an open file, got {type(file).__name__}")
    with open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as opened:
        with suppress(OSError, AttributeError):
            check_size("bytes", os.fstat(opened.fileno()).st_size, MOST_BYTES)
        chunks, size = [], 0
        while chunk := opened.read(2**24):
            chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
            check_size("bytes", size := size + len(chunk), MOST_BYTES)
    return b"".join(chunks)


def _first_rows(source: Source) -> list[Row]:
    """A fault among them is left for the reading of the body to name."""
    stripped = (Row(line, [cell.strip() for cell in cells]) for line, cells in source.rows())
    rows, size = [], 0
    try:
        for row in islice((row for row in stripped if any(row.cells)), _FIRST_ROWS):
            rows.append(row)
            if (size := size + len(row.cells)) > _FIRST_CELLS and len(rows) > 12:
                break
    except ValueError:
        pass
    return rows


def _best(ways: list[Source]) -> tuple[Source, Layout, list[Row]]:
    found = []
    for source in ways:
        if rows := _first_rows(source):
            check_size("columns", min(len(row.cells) for row in rows[-3:]), MOST_COLUMNS)
            found.append((source, find_layout(rows, source.separator == " "), rows))
    if not found:
        raise ValueError("it is empty")
    return max(found, key=lambda each: round(each[1].score, 6))


def _counts_rows(values: np.ndarray) -> bool:
    return (
        values.dtype == np.int64
        and len(set(values.tolist())) == len(values) > 1
        and values.min() >= 0
    )


def _of_rows(ways: list[Source], unit: str, decimal: str | None, headed: bool) -> Sheet:
    import pandas

    source, layout, first = _best(ways)
    if layout.header is None and (headed or not layout.numeric):
        raise ValueError(
            f"it has no header that fits the {len(layout.names)} columns of {unit} "
            f"{min(layout.start, first[-1].line)}. Put a {unit} with a name for each above it."
        )
    lines, cells = (body := Body(source, layout, unit)).read()
    header = layout.header.line if layout.header else layout.start
    above = [row.line for row in first if row.line < layout.start]
    skipped = {
        "above the header": [line for line in above if line < header],
        "units or remarks below the header": [line for line in above if line > header],
    } | body.skipped
    notes = [f"Skipped {listed(unit, at)}: {kind}." for kind, at in skipped.items() if at]
    kept = [i for i, name in enumerate(layout.names) if name or (cells[:, i] != "").any()]
    columns = [Column(layout.names[i] or f"column {i + 1}", cells[:, i], lines, unit) for i in kept]
    for name, count in Counter(column.name for column in columns).most_common(1):
        if count > 1:
            raise ValueError(
                f"{unit} {header} names {count} columns {name!r}. Give each its own name."
            )
    each = converted(columns, decimal, source.separator == ";")
    values = {column.name: own for column, own in zip(columns, each, strict=True)}
    if layout.header and len(kept) > 1 and not layout.names[kept[0]] and _counts_rows(each[0]):
        notes.append(f"Skipped {columns[0].name}: row numbers without a name.")
        del values[columns[0].name]
    notes += [note for column in columns for note in column.notes]
    doubts = [column.notes[0] for column in columns if column.dirty]
    return Sheet(pandas.DataFrame(values).infer_objects(), lines, unit, source.name, notes, doubts)


def _sheet(data: bytes, decimal: str | None, sheet: str | None, headed: bool) -> Sheet:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        source, others = sources.of_workbook(data, sheet)
        found = _of_rows([source], "row", decimal, headed)
        return found._replace(
            notes=[f"Skipped the {listed('sheet', [*map(repr, others)])}." for _ in others[:1]]
            + found.notes
        )
    if sheet is not None:
        raise ValueError(f"it is no workbook, and so has no sheet {sheet!r}")
    if data.startswith(b"PAR1"):
        frame = sources.of_parquet(data)
        return Sheet(frame, np.arange(1, len(frame) + 1), "row", "Parquet", [], [])
    return _of_rows(sources.of_text(data), "line", decimal, headed)


def read_sheet(
    file: File, decimal: str | None = None, sheet: str | None = None, headed: bool = True
) -> Sheet:
    """Unless it must be `headed`, columns without a header are numbered."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    name = (
        os.fspath(file)
        if isinstance(file, str | os.PathLike)
        else getattr(file, "name", "the file")
    )
    try:
        return _sheet(_bytes(file), decimal, sheet, headed)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    except ImportError as error:
        package = re.sub(r"\W.*", "", error.name or "") or "more packages"
        raise ImportError(
            f"Reading {name} needs {package}: install gpusft's 'cli' extra"
        ) from error


def read_table(
    path: File, *, decimal: Literal[".", ","] | None = None, sheet: str | None = None
) -> "DataFrame":
    """Read a table of runs, as people and programs save them. This needs the extra ``cli``.

    It takes CSV in its dialects, aligned columns, Dakota's tables, Excel's and OpenDocument's
    workbooks, and Parquet. The content tells which. Titles, comments and units are skipped.

    Parameters
    ----------
    path : str, os.PathLike or open file
        The file, of at most 512 MiB, 10 million rows and 16,384 columns.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers do not tell it.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.

    Returns
    -------
    pandas.DataFrame
        A column of numbers or of text for each of the header's names. An empty cell, ``n/a`` or
        ``#DIV/0!`` is missing. ``attrs["notes"]`` lists what was skipped or assumed.

    Raises
    ------
    ValueError
        If the file is empty, ambiguous, without a header or beyond a limit. It names the line.

    Warns
    -----
    UserWarning
        If a column of numbers has other text, which is taken as missing.
    """
    found = read_sheet(path, decimal, sheet)
    for doubt in found.doubts:
        warn_caller(doubt)
    found.frame.attrs["notes"] = found.notes
    return found.frame
