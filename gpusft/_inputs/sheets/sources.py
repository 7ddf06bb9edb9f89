"""From the bytes of a file to the ways in which it may be cut into rows."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from .rows import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, SEPARATORS, Row, Source, check_size

if TYPE_CHECKING:
    from pandas import DataFrame
    from python_calamine import CalamineSheet, CalamineWorkbook

_QUOTED = r'"((?:[^"]|"")*)"(?!\S)|'
_WORD, _PHRASE = re.compile(_QUOTED + r"(\S+)"), re.compile(_QUOTED + r"(\S+(?: \S+)*)")
_STAMP = re.compile(r"\d+[-./]\d\d?[-./]\d+ \d\d?:\d\d\S*")
_STAMPED = re.compile(_QUOTED + rf"({_STAMP.pattern}|\S+)")  # a date and a time under one name
_GLUED = re.compile(rb"(?<=\d[EeDd][-+]\d\d)(?=(?:-\d?|\d)\.\d)")  # Fortran's fields are full
_FOREIGN = "{", "[{", "[\n", "<?xml", "<!", "<html", "<table", "%PDF"
_LONGEST_LINE = 64 * MOST_COLUMNS


def decoded(data: bytes) -> str:
    """By its byte-order mark, or else as UTF-8, or else as Windows writes it."""
    from bs4 import UnicodeDammit

    found = UnicodeDammit(data or b" ", user_encodings=["utf-8", "windows-1252"])
    return found.unicode_markup or ""


def _lines(data: bytes) -> Iterator[str]:
    return iter(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=None))


def _separated(data: bytes, separator: str) -> Iterator[Row]:
    """A quote in a comment opens no cell."""
    lines = (line.replace('"', "") if line[:2] == "# " else line for line in _lines(data))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line:  # such a cell may be a note, or may have swallowed rows
                long = (cell for cell in cells if "\n" in cell)
                inner = [part.split(separator) for cell in long for part in cell.split("\n")]
                if any(
                    2 * sum(c.strip()[-1:].isdigit() for c in part) > max(len(part), 2)
                    for part in inner
                ):
                    raise csv.Error
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {line} opens a quote that it does not close. If that is a ditto mark, write out "
            "the value."
        ) from None


def _spaced(data: bytes, cell: re.Pattern[str]) -> Iterator[Row]:
    for number, line in enumerate(_lines(data), 1):
        if cell is _WORD and '"' not in line:
            yield Row(number, line.split())
        else:
            line = re.sub(r'^\((".*")\)$', r"\1", line)  # Fluent's header
            yield Row(number, [a.replace('""', '"') or b for a, b in cell.findall(line)])


def of_text(data: bytes, decimal: str | None) -> list[Source]:
    """The likelier come first."""
    text = decoded(data).replace("\ufeff", "")  # files that were joined each bring such a mark
    if text.endswith("\0") and re.fullmatch(r"[^\0\x1a]+\0+", text):
        last = text.count("\n") + 1
        raise ValueError(f"line {last} ends in NUL bytes, as after a crash. Delete that line.")
    if "\0" in text[:65536] or text.startswith(_FOREIGN):
        raise ValueError("it is no table. Save it as CSV in UTF-8, for Excel, or as Parquet.")
    check_size("lines", max(text.count("\n"), text.count("\r")), MOST_ROWS)
    check_size(
        "characters in a line",
        len(re.split("[\r\n]", text[: _LONGEST_LINE + 1], maxsplit=1)[0]),
        _LONGEST_LINE,
    )
    text = text.rstrip("\x1a")
    told = re.match(r'"?sep=([^\r\n"])', text, re.IGNORECASE)
    found = (
        [told[1]] if told else [mark for mark in SEPARATORS if mark in text[: 4 * _LONGEST_LINE]]
    )
    if decimal and decimal in found and not told and '"' not in text:
        found.remove(decimal)  # it cannot be the separator too
    data = (re.sub("^[^\r\n]*", "", text, count=1) if told else text).encode(errors="replace")
    sources = [
        Source(
            f"text, separated by {SEPARATORS.get(mark, repr(mark))}",
            partial(_separated, data, mark),
            mark,
        )
        for mark in found
    ]
    apart = _GLUED.sub(b" ", data) if _GLUED.search(data[:65536]) else data
    cuts = () if told else (_WORD, _PHRASE, *[_STAMPED] * bool(_STAMP.search(text[:65536])))
    return sources + [
        Source("text in columns", partial(_spaced, apart, cut), " ", partial(_lines, apart))
        for cut in cuts
    ]


def _as_text(value: object) -> str:
    """With an exponent, a number that the workbook holds as one leaves no doubt of its mark."""
    if not isinstance(value, float):
        return str(value)
    return str(int(value)) if value.is_integer() else "" if value != value else f"{value:.17e}"


def _cells(sheet: "CalamineSheet") -> Callable[[], Iterator[Row]]:
    """The value of merged cells holds for each row that they span, except in `.ods`."""
    from python_calamine import MergedCellsNotSupported

    rows = sheet.to_python(skip_empty_area=False)
    with suppress(MergedCellsNotSupported):
        for (top, left), (bottom, _) in sheet.merged_cell_ranges:
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
    return lambda: (Row(line, [*map(_as_text, row)]) for line, row in enumerate(rows, 1))


def _holds_a_table(sheet: "CalamineSheet") -> bool:
    rows = sheet.to_python(skip_empty_area=False, nrows=200)
    numbers = sum(isinstance(value, int | float) for row in rows for value in row)
    return len(rows) > 2 and len(rows[0]) > 1 and numbers > 2


def _sheet(book: "CalamineWorkbook", name: str) -> "CalamineSheet":
    from python_calamine import MergedCellsNotSupported

    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _worksheets(data: bytes) -> dict[str, "CalamineSheet"]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            check_size("bytes, unpacked", sum(part.file_size for part in parts), MOST_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = (each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet)
        return {name: _sheet(book, name) for name in names}
    except (zipfile.BadZipFile, CalamineError) as error:
        raise ValueError(f"it is no workbook that can be read: {error}") from None


def of_workbook(data: bytes, wanted: str | None) -> tuple[Source, list[str]]:
    """The sheet that is `wanted`, or else the only one with numbers; and the others' names."""
    sheets = {name: s for name, s in _worksheets(data).items() if s.height or name == wanted}
    tables = [name for name, sheet in sheets.items() if _holds_a_table(sheet)]
    if wanted is None and len(tables) > 1:
        raise ValueError(f"its sheets {tables} all hold tables. Choose with --sheet or sheet=.")
    if wanted is not None and wanted not in sheets:
        raise ValueError(f"it has no sheet {wanted!r}; its sheets are {[*sheets]}")
    if not sheets:
        raise ValueError("it is empty")
    name = wanted or next(iter(tables or sheets))
    return Source(f"the sheet {name!r} of a workbook", _cells(sheets.pop(name))), [*sheets]


def of_parquet(data: bytes) -> tuple["DataFrame", list[str]]:
    """The table, and the names of its nested columns, which are left out."""
    import pandas
    import pyarrow
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        check_size("rows", about.num_rows, MOST_ROWS)
        check_size("columns", about.num_columns, MOST_COLUMNS)
        check_size("cells", about.num_rows * about.num_columns, MOST_BYTES // 2)
        frame = pandas.read_parquet(io.BytesIO(data))
        kinds = {field.name: field.type for field in pyarrow.parquet.read_schema(io.BytesIO(data))}
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"it is no Parquet file that can be read: {error}") from None
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    kinds = {name: kind for name, kind in kinds.items() if name in frame}
    nested = [name for name, kind in kinds.items() if pyarrow.types.is_nested(kind)]
    decimals = {name: float for name, kind in kinds.items() if pyarrow.types.is_decimal(kind)}
    return frame.drop(columns=nested).astype(decimals), nested
