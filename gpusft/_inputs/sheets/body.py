"""The rows below a header: which of them are runs, and their cells by column."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from . import summaries
from .cells import TEXT, is_missing, is_number, starts_as_number
from .layout import Layout
from .looks import as_names, has_units, is_comment, is_numbered, unannounced, uncommented
from .rows import Row, Source

_CHUNK = 2**11  # cells that are held as Python's strings: more would keep its collector busy


def _stem(name: str) -> str:
    return re.sub(r"\s*[\[(].*", "", name).casefold()


class Body:
    """`skipped` maps each kind of line that is no run to the numbers of those.

    The `short` lines end before the last column.
    """

    def __init__(self, source: Source, layout: Layout, unit: str) -> None:
        self._source, self._layout, self._unit = source, layout, unit
        self._width = len(layout.names)
        self.skipped: dict[str, list[int]] = defaultdict(list)
        self.short: list[int] = []
        self._above: set[tuple[str, ...]] = set()

    def _second_table(self, row: Row) -> ValueError:
        return ValueError(
            f"{self._unit} {row.line} looks like the header of a second table, with other names, "
            "order or units. Make them agree, or give each table a file of its own."
        )

    def _heads_another(self, comment: Row) -> bool:
        """Whether it has the table's names in another order, or other units."""
        names, spaced = self._layout.names, self._source.separator == " "
        if not (row := unannounced(uncommented(comment, spaced))).cells:
            return False
        cells = (as_names(row, self._width) if spaced else row).cells
        if len(cells) != self._width or any(is_number(cell) and cell != "1" for cell in cells):
            return False
        if has_units(row) and any(map(str.isalpha, "".join(cells))):
            return any(has_units(Row(0, [*above])) for above in self._above)
        shared = len({*map(_stem, cells)} & {*map(_stem, names)})
        return 2 * shared > self._width and [*map(str.lower, cells)] != [*map(str.lower, names)]

    def _kind(self, row: Row) -> str | None:
        """Of a line that is no run. It is "" for a blank one."""
        layout, cells = self._layout, [cell.strip() for cell in row.cells]
        if not any(cells):
            return ""
        numbers = any(is_number(cells[i]) for i in layout.numeric if i < len(cells))
        row, repeated = Row(row.line, cells), tuple(cells) in self._above
        if is_comment(row) and (
            0 in layout.numeric or not numbers or len(cells) != self._width or not is_numbered(row)
        ):
            if not repeated and self._heads_another(row):
                raise self._second_table(row)
            return "a comment"
        if [*filter(None, cells)] == [*filter(None, layout.names)] or (
            repeated and (not numbers or len(cells) != self._width)
        ):
            return "the header again"
        if (
            layout.numeric
            and not numbers
            and not (
                len(cells) == self._width
                and all(starts_as_number(cells[i]) for i in layout.numeric)
            )
        ):
            if len(cells) > self._width or sum(not is_missing(cell) for cell in cells) <= 1:
                return (
                    "no numbers" if len(layout.numeric) > 1 or len(cells) != self._width else None
                )
            if (
                len(cells) == self._width
                and all(cells[i] and not is_missing(cells[i]) for i in layout.numeric)
                and len(layout.numeric) > 1
            ):
                raise self._second_table(row)
        return "a summary" if 0 in layout.numeric and summaries.WORD.fullmatch(cells[0]) else None

    def _by_position(self) -> dict[int, list[str]]:
        """The short rows of aligned columns, cut at the gaps that all rows share."""
        assert self._source.lines is not None
        texts = (line.rstrip().expandtabs() for line in self._source.lines())
        short: dict[int, str] = {}
        used = np.zeros(0, bool)
        for row, text in zip(self._source.rows(), texts, strict=True):
            if row.line >= self._layout.start and self._kind(row) is None:
                used = np.append(used, np.zeros(max(len(text) - len(used), 0), bool))
                used[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), "<u4") != ord(" ")
                short |= {row.line: text} if len(row.cells) < self._width else {}
        spans = np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2).tolist()
        aligned = len(spans) == self._width
        return {line: [text[a:b] for a, b in spans] for line, text in short.items() if aligned}

    def _runs(self) -> Iterator[Row]:
        width, layout, aligned = self._width, self._layout, None
        witness = layout.numeric[0] if layout.numeric else 0
        for row in self._source.rows():
            line, cells = row
            if line < layout.start:
                self._above.add(tuple(map(str.strip, cells)))
            elif (
                len(cells) == width
                and cells[witness][-1:].isdigit()
                and cells[0].lstrip(" -+")[:1].isalnum()
                and (witness or cells[0].lstrip(" -+")[:1].isdigit())
            ):
                yield row
            elif (kind := self._kind(row)) is not None:
                if kind == "no numbers":
                    layout.check_dialect(row, self._source.separator, self._unit)
                self.skipped[kind].append(line)
            elif len(cells) < width and self._source.separator == " ":
                if line not in (aligned := self._by_position() if aligned is None else aligned):
                    raise ValueError(
                        f"line {line} has {len(cells)} values for {width} columns, and without "
                        "separators it is unclear which is missing. Write NaN in its place."
                    )
                yield Row(line, aligned[line])
            elif any(map(str.strip, cells[width:])):
                raise ValueError(
                    f"{self._unit} {line} has {len(cells)} cells, but the table has {width} "
                    "columns. Name each column, and put a cell that holds the separator in quotes. "
                    f"If the {self._unit} is no run, delete it."
                )
            else:
                self.short += [line] * any(layout.names[len(cells) :])
                yield Row(line, (cells + [""] * width)[:width])

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The lines of the runs, and their stripped cells as ``(runs, columns)``."""
        runs, lines, parts = self._runs(), [np.empty(0, int)], [np.empty((0, self._width), TEXT)]
        while chunk := [*islice(runs, _CHUNK // self._width + 1)]:
            lines.append(np.array([row.line for row in chunk]))
            parts.append(np.strings.strip(np.array([row.cells for row in chunk], TEXT)))
        return np.concatenate(lines), np.concatenate(parts)
