"""Where a table's header and its body lie among the first rows of a file."""

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from .cells import (
    are_row_numbers,
    are_surely_row_numbers,
    is_missing,
    is_number,
    starts_as_number,
    unguarded,
)
from .looks import (
    IDENTIFIER,
    as_names,
    has_units,
    is_comment,
    is_numbered,
    is_sentence,
    is_setting,
    unannounced,
    uncommented,
)
from .rows import SEPARATORS, Row

_UNCUT = re.compile(r"[\t;|]|,$|\d  +\S|\S  +[-+]?\d")
_MOST_STRAYS = 8  # rows above a header that may look like runs


class Layout(NamedTuple):
    names: list[str]  # "" for a column without one
    header: Row | None
    start: int  # the body's first line
    numeric: list[int]  # the columns that hold numbers
    score: float  # how much like a table the rows are when cut in this way

    def check_dialect(self, row: Row, separator: str, unit: str) -> None:
        """A row that is about to be skipped must be no run under another separator."""
        for other in SEPARATORS.keys() - {separator}:
            cells = [cell.strip() for cell in separator.join(row.cells).split(other)]
            if (
                len(cells) == len(self.names)
                and len(self.numeric) > 1
                and all(is_number(cells[i]) for i in self.numeric)
            ):
                raise ValueError(
                    f"{unit} {row.line} looks like a run that is separated by {SEPARATORS[other]}, "
                    f"but {unit} {self.start} is not. Save all parts of the table in one way."
                )


def _lacks_a_name(full: list[Row], separator: str) -> bool:
    """Whether a header that is one short left out row numbers, as those of pandas and R do.

    A separator at the end of each run looks the same, and so does a decimal comma among commas.
    """
    columns = [*zip(*(row.cells for row in full), strict=True)]
    whole = [all(cell.lstrip("-+").isdecimal() for cell in column) for column in columns]
    split = separator == "," and any(
        before and all(map(str.isdecimal, column))
        for before, column in zip(whole[1:], columns[2:], strict=False)
    )
    return are_surely_row_numbers(columns[0]) and any(columns[-1]) and not split


def _rank(row: Row, first: Row) -> tuple[bool, bool, int]:
    """Of several rows of text, names are distinct, and no units unless nothing is above them.

    A name that is merged down from the `first` row does not tell either way.
    """
    named = [cell for cell in row.cells if cell]
    own = [cell for cell, above in zip_longest(row.cells, first.cells) if cell not in (None, above)]
    units = has_units(row) or has_units(Row(row.line, own))
    return row is first or not units, len(set(named)) == len(named), row.line


class _Shape:
    """The `width` and the `numeric` columns that most rows share, and how a row fits them."""

    def __init__(self, rows: list[Row], separator: str) -> None:
        self.spaced = separator == " "
        self._numbers = numbers = {row.line: [*map(is_number, row.cells)] for row in rows}
        self.plain = [row for row in rows if not is_comment(row)] or rows
        labelled = [row for row in rows if not is_comment(row) or is_numbered(row)] or rows
        if not any(any(numbers[row.line]) for row in self.plain):
            self.plain = labelled
        likely = [row for row in self.plain if any(numbers[row.line])] or self.plain
        widths = Counter(len(row.cells) for row in likely[len(likely) // 4 :])
        self.width = max(widths, key=lambda count: (widths[count], count))
        full = [row for row in likely if len(row.cells) == self.width]
        self.numeric = [
            i
            for i in range(self.width)
            if 2 * sum(numbers[row.line][i] for row in full)
            > sum(not is_missing(row.cells[i]) for row in full)
        ]
        if 0 not in self.numeric:
            self.plain = labelled
        self._numbered = _lacks_a_name(full, separator)
        self._second = [cell for row in full for cell in row.cells[1:2]]

    def _omits_row_numbers(self, names: list[str]) -> bool:
        """A first name such as "run" is theirs, unless the second column suits it too."""
        if len(names) != self.width - 1 or not self._numbered:
            return False
        suits = 1 not in self.numeric or are_row_numbers(self._second)
        return suits or not IDENTIFIER.fullmatch(names[0])

    def is_run(self, row: Row) -> bool:
        numbers = self._numbers[row.line]
        own = [numbers[i] or is_missing(row.cells[i]) for i in self.numeric if i < len(row.cells)]
        return (
            2 * sum(own) > len(self.numeric)
            and any(numbers)
            and not (has_units(row) and not all(own))
        )

    def is_odd_run(self, row: Row, header: Row) -> bool:
        """Below a header, a run may have failed, or have numbers that we cannot read."""
        own = [row.cells[i] for i in self.numeric if i < len(row.cells)]
        named = [cell for cell in header.cells if cell]
        return (
            len(row.cells) == self.width
            and len(set(named)) == len(named) >= len(own)
            and all(is_missing(cell) or starts_as_number(cell) for cell in own)
            and not has_units(Row(row.line, [*filter(None, row.cells)]))
        )

    def as_header(self, row: Row) -> Row | None:
        row, width, numeric = unannounced(row), self.width, self.numeric
        if not row.cells or (self.spaced and is_setting(row)):
            return None
        row = as_names(row, width) if self.spaced else row
        cells = [""] * self._omits_row_numbers(row.cells) + row.cells
        own = numeric[1:] if numeric[:1] == [0] and numeric[1:] and not cells[0] else numeric
        texts = [i < len(cells) and bool(cells[i]) and not is_number(cells[i]) for i in own]
        fits = len(cells) == width if self.spaced else len(cells) > max(numeric, default=width - 1)
        named = sum(texts) >= 0.75 * len(texts) or (own == [0] and not cells[0] and all(cells[1:]))
        return Row(row.line, cells) if fits and (named if numeric else all(cells)) else None

    def score(self, start: int) -> float:
        """Well cut rows are equally long, have numbers for cells, and hold no other separator."""
        body = [row for row in self.plain if row.line >= start]
        count = max(len(body), 1)
        uneven = sum(len(row.cells) != self.width for row in body) / count
        uncut = sum(any(map(_UNCUT.search, row.cells)) for row in body) / count
        cells = sum(sum(map(bool, row.cells)) for row in body)
        filled = sum(sum(self._numbers[row.line]) for row in body) / max(cells, 1)
        return (1.5 - uneven) * (filled + 0.2 * (self.width > 1) + 0.01) * (1.01 - uncut**4)


def _headers(shape: _Shape, end: int) -> tuple[list[Row], int]:
    """The rows that may be the header, and the body's first line. That is `end` if it has none."""
    headers: list[Row] = []
    start, strays = end, 0
    for row in shape.plain:
        run = shape.is_run(row) if shape.numeric else bool(headers)
        if run or (headers and shape.is_odd_run(row, headers[-1])):
            if headers or strays >= _MOST_STRAYS:
                start = row.line
                break
            strays += 1
        elif header := shape.as_header(row):
            headers.append(header)
    if headers and not all(map(is_missing, headers[0].cells)):
        return headers, start
    return [], next((row.line for row in shape.plain if shape.is_run(row)), start)


def _lack_names(headers: list[Row]) -> bool:
    """Whether there is none, or only a row of bracketed units or of rules."""
    if len(headers) > 1 or not all(map(has_units, headers)):
        return False
    cells = headers[0].cells if headers else []
    return not any(re.search(r"\w", cell) and cell[0] not in "[(" for cell in cells)


def _commented_headers(rows: list[Row], shape: _Shape, before: int) -> list[Row]:
    """Dakota and NumPy write the names as a comment."""
    comments = (row for row in rows if is_comment(row) and row.line < before)
    return [
        header
        for row in comments
        if (header := shape.as_header(uncommented(row, shape.spaced)))
        and len(header.cells) == shape.width
        and not header.cells[0].endswith(":")
        and not (shape.spaced and is_sentence(header))
    ]


def find_layout(rows: list[Row], separator: str) -> Layout:
    """The `rows` are stripped, and none is blank. Cut at spaces, they have no empty cells."""
    shape = _Shape(rows, separator)
    headers, start = _headers(shape, rows[-1].line + 1)
    if _lack_names(headers):
        headers = _commented_headers(rows, shape, headers[0].line if headers else start) + headers
    best = max(headers, key=lambda row: _rank(row, headers[0]), default=None)

    names = [" ".join(unguarded(cell).split()) for cell in best.cells] if best else []
    names += [""] * (shape.width - len(names))
    score = shape.score(start) * (3 if best else 1) * (0.9 if shape.spaced else 1)
    return Layout(names, best, start, shape.numeric, score)
