"""Where a table's header and its body lie among the first rows of a file."""

import re
from collections import Counter
from typing import NamedTuple

from .cells import are_row_numbers, is_missing, is_number, starts_as_number, unguarded
from .looks import has_units, is_comment, is_sentence, is_setting, unannounced, uncommented
from .rows import Row

_UNCUT = re.compile(r"[\t;|]|,$|\d  +\S|\S  +[-+]?\d")
_MOST_STRAYS = 8  # rows above a header that may look like runs


class Layout(NamedTuple):
    names: list[str]  # "" for a column without one
    header: Row | None
    start: int  # the body's first line
    numeric: list[int]  # the columns that hold numbers
    score: float  # how much like a table the rows are when cut in this way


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
    return are_row_numbers(columns[0]) and any(columns[-1]) and not split


def _rank(row: Row, first: bool) -> tuple[bool, bool, int]:
    """Of several rows of text, names are distinct, and no units unless nothing is above them."""
    named = [cell for cell in row.cells if cell]
    return first or not has_units(row), len(set(named)) == len(named), row.line


def _score(body: list[Row], numbers: dict[int, list[bool]], width: int) -> float:
    """Well cut rows are equally long, have numbers for cells, and hold no other separator."""
    count = max(len(body), 1)
    uneven = sum(len(row.cells) != width for row in body) / count
    uncut = sum(any(map(_UNCUT.search, row.cells)) for row in body) / count
    cells = sum(sum(map(bool, row.cells)) for row in body)
    filled = sum(sum(numbers[row.line]) for row in body) / max(cells, 1)
    return (1.5 - uneven) * (filled + 0.2 * (width > 1) + 0.01) * (1.01 - uncut**4)


def find_layout(rows: list[Row], separator: str) -> Layout:
    """The `rows` are stripped, and none is blank. Cut at spaces, they have no empty cells."""
    spaced, numbers = separator == " ", {row.line: [*map(is_number, row.cells)] for row in rows}
    plain = [row for row in rows if not is_comment(row)] or rows
    if not any(any(numbers[row.line]) for row in plain):  # the runs may be called #1 and #2
        plain = [r for r in rows if not is_comment(r) or re.fullmatch(r"#\d+", r.cells[0])] or rows
    likely = [row for row in plain if any(numbers[row.line])] or plain
    widths = Counter(len(row.cells) for row in likely[len(likely) // 4 :])
    width = max(widths, key=lambda count: (widths[count], count))
    full = [row for row in likely if len(row.cells) == width]
    numeric = [
        i
        for i in range(width)
        if 2 * sum(numbers[row.line][i] for row in full)
        > sum(not is_missing(row.cells[i]) for row in full)
    ]

    def is_run(row: Row) -> bool:
        own = [
            numbers[row.line][i] or is_missing(row.cells[i]) for i in numeric if i < len(row.cells)
        ]
        return (
            2 * sum(own) > len(numeric)
            and any(numbers[row.line])
            and not (has_units(row) and not all(own))
        )

    def is_odd_run(row: Row) -> bool:
        """Below a header, a run may have failed, or have numbers that we cannot read."""
        own = [row.cells[i] for i in numeric if i < len(row.cells)]
        named = [cell for cell in headers[-1].cells if cell]
        return (
            len(row.cells) == width
            and len(set(named)) == len(named) >= len(own)
            and all(is_missing(cell) or starts_as_number(cell) for cell in own)
            and not has_units(Row(row.line, [*filter(None, row.cells)]))
        )

    def as_header(row: Row) -> Row | None:
        row = unannounced(row)
        if not row.cells or (spaced and is_setting(row)):
            return None
        cells = [""] * (len(row.cells) == width - 1 > 0 and numbered) + row.cells
        own = numeric[1:] if numeric[:1] == [0] and numeric[1:] and not cells[0] else numeric
        texts = [i < len(cells) and bool(cells[i]) and not is_number(cells[i]) for i in own]
        fits = len(cells) == width if spaced else len(cells) >= max(numeric, default=width - 1) + 1
        named = sum(texts) >= 0.75 * len(texts) or (own == [0] and not cells[0] and all(cells[1:]))
        return Row(row.line, cells) if fits and (named if numeric else all(cells)) else None

    numbered = _lacks_a_name(full, separator)
    headers: list[Row] = []
    start, strays = rows[-1].line + 1, 0
    for row in plain:
        if (headers and not numeric) or (numeric and is_run(row)) or (headers and is_odd_run(row)):
            if headers or strays >= _MOST_STRAYS:
                start = row.line
                break
            strays += 1
        elif header := as_header(row):
            headers.append(header)
    if not headers or all(is_missing(cell) for cell in headers[0].cells):
        headers, start = [], next((row.line for row in plain if is_run(row)), start)
    if len(headers) < 2 and all(map(has_units, headers)):  # as of Dakota and of NumPy
        above = [
            row
            for row in rows
            if is_comment(row) and row.line < (headers[0].line if headers else start)
        ]
        found = filter(None, (as_header(uncommented(row, spaced)) for row in above))
        commented = [row for row in found if len(row.cells) == width and row.cells[0][-1:] != ":"]
        commented = [row for row in commented if not (spaced and is_sentence(row))]
        if not headers or not any(
            re.search(r"\w", cell) and not re.search(r"^[\[(]", cell) for cell in headers[0].cells
        ):
            headers = commented + headers
    best = max(headers, key=lambda row: _rank(row, row is headers[0]), default=None)

    names = [" ".join(unguarded(cell).split()) for cell in best.cells] if best else []
    score = _score([row for row in plain if row.line >= start], numbers, width) * (3 if best else 1)
    names += [""] * (width - len(names))
    return Layout(names, best, start, numeric, score * (0.9 if spaced else 1))
