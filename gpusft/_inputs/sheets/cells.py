"""From the text of a column to its numbers, however they are spelled."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from .rows import listed

TEXT = np.dtypes.StringDType()

_FIRST = 500  # cells of a long column, from which it guesses a quick way to read all

_ERROR = re.compile(r"#(?:N/A|NV|NAME\?|[A-Z/0]+!|#{2,})|Err:\d+")
FAILED = re.compile(r"fail(?:ed|ure)?|error|crash(?:ed)?|diverged|time ?out|aborted", re.IGNORECASE)
_MISSING = re.compile(
    rf"|[-–—?.]+|n/?a|n\.a\.|<na>|null|none|missing|-?nan\(\w*\)|\*{{3,}}|err|{FAILED.pattern}",
    re.IGNORECASE,
)
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=.?\d)(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[ed][-+]?\d+)? ?%?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_SPECIAL = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_HALFWAY = 1000**0.5  # between the two readings of 1.137
_BARE_EXPONENT = re.compile(r"^([-+]?\d?\.\d{3,})([-+][123]\d\d)$")
_GUARDED = re.compile(r"^'(?='*[-=+@])")


def _plain(cell: str) -> str:
    """Fortran drops the letter of an exponent that has three digits."""
    if not cell.isascii():
        cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell))
    return _BARE_EXPONENT.sub(r"\1e\2", cell) if cell[-4:-3] in ("-", "+") else cell


def is_error(cell: str) -> bool:
    """Whether it is what a spreadsheet shows for a formula that failed."""
    return bool(_ERROR.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Among numbers. Among labels, "none" is one of them."""
    return bool(_MISSING.fullmatch(cell)) or is_error(cell)


def is_number(cell: str) -> bool:
    cell = _plain(cell)
    return bool(
        _NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell) or _SPECIAL.fullmatch(cell)
    )


def starts_as_number(cell: str) -> bool:
    """As 4.7k and (1+2j) do, which are no names."""
    return bool(re.match(r"\(?[-+]?\.?\d", cell))


def are_row_numbers(cells: Sequence[str]) -> bool:
    """They may be shuffled, thinned or repeated, but do not go by larger steps as a sweep does."""
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    distinct = np.unique(np.array([*map(int, cells)], int))
    return len(distinct) >= len(cells) / 2 and math.gcd(*np.diff(distinct).tolist()) == 1


def are_surely_row_numbers(cells: Sequence[str]) -> bool:
    """No integer input looks so: they have hardly a gap, or they rise from near the first row."""
    if not are_row_numbers(cells):
        return False
    values = np.array([*map(int, cells)])
    distinct, span = len(np.unique(values)), np.ptp(values)
    if distinct == len(values) and span < 1.25 * distinct:
        return True
    steps = np.diff(values)  # joined tables count again from their start
    rising = (steps > 0).all() or np.mean(steps == 1) > 0.6
    return bool(rising and values.min() < 6 * span / distinct)


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return _GUARDED.sub("", cell)


def _values(cell: str) -> tuple[float, float]:
    """With a decimal point, and with a decimal comma. NaN where it is no number."""
    if _SPECIAL.fullmatch(cell := _plain(cell).lower()):
        return float(cell), float(cell)
    if "e" in cell or "d" in cell:  # no writer groups the digits of a mantissa
        found = (
            [cell.replace(",", ".")] * 2
            if _NUMBERS["."].fullmatch(cell.replace(",", "."))
            else ["", ""]
        )
    else:
        found = [
            cell.replace(other, "").replace(mark, ".") if _NUMBERS[mark].fullmatch(cell) else ""
            for mark, other in (".,", ",.")
        ]
    point, comma = (
        float(re.sub("[ '’%]", "", text).replace("d", "e")) / (100 if "%" in text else 1)
        if text
        else math.nan
        for text in found
    )
    return point, comma


def _read_at_once(cells: np.ndarray) -> np.ndarray | None:
    if (np.strings.find(cells, "_") >= 0).any():  # which Python allows in a number
        return None
    if (empty := cells == "").any():
        cells = np.where(empty, "nan", cells)
    for kind in np.int64, np.float64:
        with suppress(ValueError, OverflowError):
            return cells.astype(kind)
    return None


class Column:
    """Its `cells` are stripped, and stand on these `lines`. `unit` is the word for a line."""

    def __init__(self, name: str, cells: np.ndarray, lines: np.ndarray, unit: str) -> None:
        self.name, self._cells, self._lines, self._unit = name, cells, lines, unit
        self.notes: list[str] = []
        self.dirty = False
        """Whether text among its numbers was dropped."""

    @cached_property
    def plain(self) -> np.ndarray | None:
        """Its numbers, if Python reads them all."""
        return _read_at_once(self._cells)

    @cached_property
    def _evident(self) -> tuple[np.ndarray, dict[str, str]] | None:
        """Its numbers and its `proofs`, if its first cells show the mark and no other occurs."""
        if len(self._cells) <= _FIRST:
            return None
        first = Column(self.name, self._cells[:_FIRST], self._lines, self._unit)
        values = self.plain if first.proofs.keys() == {"."} else None
        if first.proofs.keys() == {","} and (np.strings.find(self._cells, ".") < 0).all():
            values = _read_at_once(np.strings.replace(self._cells, ",", "."))
        return None if values is None else (values, first.proofs)

    @cached_property
    def _parsed(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The distinct cells, which of them each one is, and their `_values`."""
        places: dict[str, int] = {}
        codes = np.array(
            [places.setdefault(cell, len(places)) for cell in self._cells.tolist()], int
        )
        return [*places], codes, np.array([*map(_values, places)]).reshape(-1, 2)

    @cached_property
    def _odd(self) -> np.ndarray:
        """The cells that are neither numbers nor missing."""
        texts, codes, values = self._parsed
        blank = [is_missing(text) or bool(_SPECIAL.fullmatch(text)) for text in texts]
        return np.asarray((np.isnan(values).all(axis=1) & ~np.array(blank, bool))[codes])

    @cached_property
    def is_text(self) -> bool:
        """Grades such as 304, 316 and 316L are text, and so is anything with fewer numbers."""
        if self.plain is not None or self._evident or not self._odd.any():
            return False
        _, codes, values = self._parsed
        numbers, odd = np.count_nonzero(~np.isnan(values).all(axis=1)[codes]), self._odd.sum()
        levels = np.count_nonzero(~np.isnan(values).all(axis=1))
        return bool(numbers <= odd or (levels <= numbers / 3 and odd >= max(3, numbers / 20)))

    def _first(self, marked: np.ndarray) -> str | None:
        texts, codes, _ = self._parsed
        at = np.flatnonzero(marked[codes])
        return f"{texts[codes[at[0]]]!r} in {self._unit} {self._lines[at[0]]}" if len(at) else None

    @cached_property
    def proofs(self) -> dict[str, str]:
        """From each decimal mark to a cell that makes sense only with it."""
        if self._evident:
            return self._evident[1]
        if self.is_text or (self.plain is not None and self.plain.dtype == np.int64):
            return {}
        point, comma = np.isnan(self._parsed[2]).T
        found = {".": self._first(comma & ~point), ",": self._first(point & ~comma)}
        return {mark: cell for mark, cell in found.items() if cell}

    @cached_property
    def may_group_by_points(self) -> bool:
        """As 1.532 does beside 732, where it would be far smaller than the whole numbers."""
        if self.plain is None or self.plain.dtype == np.int64:
            return False
        cells, sizes = self._cells[:_FIRST], np.abs(self.plain[:_FIRST])
        pointed = np.strings.find(cells, ".") >= 0
        whole = ~pointed & (sizes > 0)
        return bool(
            pointed.any()
            and whole.any()
            and all(map(_GROUPED.fullmatch, cells[pointed].tolist()))
            and np.median(sizes[whole]) > _HALFWAY * np.median(sizes[pointed])
        )

    def _check_thousands(self, values: np.ndarray, other: np.ndarray) -> None:
        """Among fractions, 1.923 may have the wrong mark. `other` is read with that mark."""
        grouped = np.abs(values) > np.abs(other)
        rest = np.abs(values[~grouped & np.isfinite(values)])
        if not (grouped.any() and (rest % 1).any()):
            return
        if np.abs(values[grouped]).min() > _HALFWAY * rest.max():
            at = np.argmax(grouped)
            raise ValueError(
                f"column {self.name!r} has {self._cells[at]!r} in {self._unit} {self._lines[at]}, "
                f"which would be {values[at]:g} among numbers up to {rest.max():g}. Use one "
                "decimal mark, or confirm it with --decimal or decimal=."
            )
        if self.proofs:
            self._tell(grouped, " and the like, taken as thousands,")

    def _mark(self, others: set[str], wary: bool) -> str:
        """Its own cells decide, or else the `others`. A lone point is decimal by custom.

        It is `wary` of that custom if a column speaks against it, and among semicolons, which are
        there to leave the comma free.
        """
        point, comma = self._parsed[2].T
        if len(self.proofs) > 1:
            raise ValueError(
                f"column {self.name!r} has both {' and '.join(self.proofs.values())}. Use one "
                "decimal mark."
            )
        twofold = np.isfinite(point) & np.isfinite(comma) & (point != comma)
        doubtful = self._first(twofold)
        if self.proofs or not doubtful:
            return next(iter(self.proofs), ".")
        grouped = {"," if np.abs(a) < np.abs(b) else "." for a, b in self._parsed[2][twofold]}
        if len(others) == 1:
            (mark,) = others
            if mark in grouped:
                self.notes.append(
                    f"{doubtful} of column {self.name!r} has a mark between thousands, to judge by "
                    "the other columns."
                )
            return mark
        if grouped == {","} and not (others or wary):
            return "."
        raise ValueError(
            f"{doubtful} of column {self.name!r} may have a decimal mark or one between "
            "thousands. Say which is the decimal mark, with --decimal or decimal=."
        )

    def _tell(self, marked: np.ndarray, ending: str) -> None:
        if len(at := np.flatnonzero(marked)):
            where = listed(self._unit, self._lines[at].tolist())
            self.notes.append(
                f"Column {self.name!r} has {self._cells[at[0]]!r}{ending} in {where}."
            )

    def _off_scale(self, values: np.ndarray) -> np.ndarray:
        """Beside 41%, 0.48 is a share, but 48 has lost its sign. The fewer kind is marked."""
        signed, sizes = np.strings.endswith(self._cells, "%"), np.abs(values)
        if not (signed := signed & (sizes > 0)).any():
            return signed
        bare = ~signed & (sizes > 10 * np.median(sizes[signed]))
        return min(bare, signed, key=np.count_nonzero)

    def values(self, decimal: str | None, others: set[str], wary: bool) -> np.ndarray:
        """Numbers, or else text with None for an empty cell."""
        if self.plain is not None and decimal != "," and (decimal or not (wary or "," in others)):
            return self.plain
        if self.plain is not None and self.plain.dtype == np.int64:
            return self.plain
        if self._evident and decimal in (None, *self.proofs):
            return self._evident[0]
        texts, codes, both = self._parsed
        if self.is_text:
            return np.array(
                [None if not t or is_error(t) else unguarded(t) for t in texts], object
            )[codes]
        mark = decimal or self._mark(others, wary)
        for wrong in self.proofs.keys() - {mark}:
            raise ValueError(
                f"column {self.name!r} has {self.proofs[wrong]}, but the decimal mark is {mark!r}"
            )
        values = both[codes, ".,".index(mark)]
        if not decimal:
            self._check_thousands(values, both[codes, ",.".index(mark)])
        mixed = self._off_scale(values)
        self.dirty = bool(self._odd.any() or mixed.any())
        self._tell(self._odd, " or other text among its numbers, taken as missing,")
        self._tell(mixed, " and the like, taken as missing as only some cells have a percent sign,")
        self._tell(
            np.isnan(values) & ~self._odd & (self._cells != ""), " or the like, taken as missing,"
        )
        if np.strings.endswith(self._cells[~mixed], "%").any():
            self.notes.append(f"Column {self.name!r} has percentages, which were divided by 100.")
        return np.where(mixed, np.nan, values)


def converted(columns: Sequence[Column], decimal: str | None, semicolons: bool) -> list[np.ndarray]:
    """A file has one decimal mark, so the columns bear witness for each other."""
    wary = semicolons or any(column.may_group_by_points for column in columns)
    commas = wary or any(c.plain is None and (c.proofs or not c.is_text) for c in columns)
    marks = {mark for c in columns if commas and not decimal for mark in c.proofs}
    return [column.values(decimal, marks, wary and marks != {"."}) for column in columns]
