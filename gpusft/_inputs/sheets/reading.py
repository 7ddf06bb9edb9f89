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
from .cells import TEXT, Column, are_row_numbers, converted, is_number
from .layout import Layout, find_layout
from .rows import MOST_BYTES, MOST_COLUMNS, Row, Source, check_size, listed
from .summaries import count_runs

if TYPE_CHECKING:
    from pandas import DataFrame

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

_FIRST_ROWS, _FIRST_CELLS = 400, 100_000  # in which the layout is sought
_FACTOR = re.compile(r"1\.0+e[-+]\d+ ?\*")


class Sheet(NamedTuple):
    frame: "DataFrame"
    lines: np.ndarray  # of its rows
    unit: str  # "line" or "row"
    kind: str  # of the file
    notes: list[str]  # on what was skipped or assumed
    doubts: list[str]  # those of the notes that may hide a loss
    texts: dict[str, np.ndarray]  # the cells of each column as they are written, if they are
    units: dict[str, str]  # what stands between a column's name and its cells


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
            found.append((source, find_layout(rows, source.separator), rows))
    if not found:
        raise ValueError("it is empty")
    return max(found, key=lambda each: round(each[1].score, 6))


def _check(source: Source, layout: Layout, first: list[Row], unit: str, headed: bool) -> None:
    if layout.header is None and (headed or not layout.numeric):
        raise ValueError(
            f"it has no header that fits the {len(layout.names)} columns of {unit} "
            f"{min(layout.start, first[-1].line)}. Put a {unit} with a name for each above it."
            + " If it has decimal commas, separate the cells by semicolons."
            * (source.separator == "," and first[0].line < layout.start)
        )
    for row in (row for row in first if row.line < layout.start):
        layout.check_dialect(row, source.separator, unit)
    parts = re.split("[,;\t]", first[-1].cells[0])
    if len(layout.names) == 1 and not layout.numeric and sum(map(is_number, parts)) > 1:
        raise ValueError(
            f"{unit} {first[-1].line} has all its values in one cell. Remove the quotes around "
            "each line, or split the column, as with a spreadsheet's Text to Columns."
        )
    for row in (row for row in first if _FACTOR.fullmatch("".join(row.cells))):
        raise ValueError(
            f"{unit} {row.line} is a factor for the numbers below it, whose digits it cuts short. "
            "Write them to a file, as with MATLAB's writematrix."
        )


def _names(layout: Layout, cells: np.ndarray, unit: str, headed: bool) -> dict[str, int]:
    """Of the columns that have a name or a cell, to their places."""
    kept = [i for i, name in enumerate(layout.names) if name or (cells[:, i] != "").any()]
    counts = Counter(filter(None, layout.names))
    for name, count in counts.most_common(1):
        if count > 1 and headed and layout.header:
            raise ValueError(
                f"{unit} {layout.header.line} names {count} columns {name!r}. Give each its own "
                "name."
            )
    names = {i: layout.names[i] or "column" for i in kept}
    return {name if counts[name] == 1 else f"{name} {i + 1}": i for i, name in names.items()}


def _may_be_one_column(cells: np.ndarray) -> bool:
    """Two columns of integers, which a decimal comma may have been cut into."""
    if cells.shape[1] != 2 or are_row_numbers(cells[:_FIRST_ROWS, 0].tolist()):
        return False
    return bool(np.strings.isdecimal(np.strings.lstrip(cells, np.array(["-+", ""], TEXT))).all())


def _is_index(values: np.ndarray) -> bool:
    return values.dtype == np.int64 and are_row_numbers([*map(str, values[:_FIRST_ROWS])])


def _below(first: list[Row], layout: Layout) -> list[Row]:
    """The rows between the header and the body."""
    return [row for row in first if layout.header and layout.header.line < row.line < layout.start]


def _under(rows: list[Row], column: int) -> str:
    return " ".join(row.cells[column] for row in rows if column < len(row.cells))


def _skipped(first: list[Row], layout: Layout, body: Body, unit: str) -> list[str]:
    """Notes on the lines that are no runs, or no whole ones."""
    header = layout.header.line if layout.header else layout.start
    skipped = {
        "above the header": [row.line for row in first if row.line < header],
        "units or remarks below the header": [row.line for row in _below(first, layout)],
    } | body.skipped
    notes = [
        f"Skipped {listed(unit, sorted(at))}: {kind}."
        for kind, at in skipped.items()
        if kind and at
    ]
    if body.short:
        notes.append(f"Too few cells in {listed(unit, body.short)}. The last count as empty.")
    return notes


def _of_rows(ways: list[Source], unit: str, decimal: str | None, headed: bool) -> Sheet:
    import pandas

    source, layout, first = _best(ways)
    _check(source, layout, first, unit, headed)
    lines, cells = (body := Body(source, layout, unit)).read()
    if source.separator == "," and not (layout.header or decimal) and _may_be_one_column(cells):
        raise ValueError(
            f"{unit} {lines[0]} may hold two integers, or one number with a decimal comma. Say "
            "which is the decimal mark, with --decimal."
        )
    places = _names(layout, cells, unit, headed)

    def read(count: int) -> tuple[list[Column], list[np.ndarray]]:
        found = [Column(name, cells[:count, i], lines[:count], unit) for name, i in places.items()]
        return found, converted(found, decimal, source.separator == ";")

    columns, each = read(len(lines))
    leftmost = min(places.values(), default=0)
    if (count := count_runs(cells[:, leftmost:], lines, each)) < len(lines):
        body.skipped["a summary"] += lines[count:].tolist()
        (columns, each), lines, cells = read(count), lines[:count], cells[:count]

    values, notes = dict(zip(places, each, strict=True)), _skipped(first, layout, body, unit)
    if layout.header and len(places) > 1 and not layout.names[leftmost] and _is_index(each[0]):
        notes.append(f"Skipped {columns[0].name}: row numbers without a name.")
        del values[columns[0].name]
    if len(places) > 2 and cells[:1].tolist() == [[*map(str, range(1, len(places) + 1))]]:
        notes.append(f"The cells of {unit} {lines[0]} count up. Delete it if it is no run.")
    notes += [note for column in columns for note in column.notes]
    below = _below(first, layout)
    return Sheet(
        pandas.DataFrame(values).infer_objects(), lines, unit, source.name, notes,
        [column.notes[0] for column in columns if column.dirty],
        {name: cells[:, places[name]] for name in values},
        {name: _under(below, i) for name, i in places.items()},
    )  # fmt: skip


def _sheet(data: bytes, decimal: str | None, sheet: str | None, headed: bool) -> Sheet:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        source, others = sources.of_workbook(data, sheet)
        found = _of_rows([source], "row", decimal, headed)
        notes = [f"Skipped the {listed('sheet', [*map(repr, others)])}."] * bool(others)
        if empty := [name for name, own in found.texts.items() if len(own) and (own == "").all()]:
            notes.append(
                f"No values in the {listed('column', [*map(repr, empty)])}. Formulas have none "
                "until a spreadsheet program has opened and saved the file."
            )
        return found._replace(notes=notes + found.notes)
    if sheet is not None:
        raise ValueError(f"it is no workbook, and so has no sheet {sheet!r}")
    if data.startswith(b"PAR1"):
        frame, nested = sources.of_parquet(data)
        notes = [f"Skipped column {name!r}: lists or records." for name in nested]
        return Sheet(frame, np.arange(1, len(frame) + 1), "row", "Parquet", notes, [], {}, {})
    return _of_rows(sources.of_text(data, decimal), "line", decimal, headed)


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
