"""Rows at the end of a table that sum up the others."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .cells import is_missing, is_number

Statistic: TypeAlias = Callable[[np.ndarray], Any]

WORD = re.compile(
    r"(?:grand )?(?:totals?|sum|mean|average|avg|median|(?:std?|standard)\W*(?:dev(?:iation)?)?"
    r"|variance|min(?:imum)?|max(?:imum)?|count)\W*",
    re.IGNORECASE,
)
_CASE = re.compile(r"mean|average|avg|median|min(?:imum)?|max(?:imum)?", re.IGNORECASE)
_MOST = 10


def _sums_up(values: Sequence[np.ndarray], row: int, runs: int, *statistics: Statistic) -> bool:
    """Whether all its numbers are one statistic of the runs, to the digits that they show."""
    hits = []
    for column in values:
        if np.isnan(value := column[row]):
            continue
        above = column[:runs][np.isfinite(column[:runs])]
        if len(above) < 3 or not np.isfinite(value):
            return False
        digits = len(np.format_float_positional(value, trim="-").partition(".")[2])
        with np.errstate(all="ignore"):
            known = np.array([statistic(above) for statistic in statistics])
            hits.append(np.abs(known - value) <= 0.51 / 10.0**digits + 1e-9 * abs(value))
    return len(hits) > 1 and bool(np.all(hits, axis=0).any())


def _is_total(values: Sequence[np.ndarray], row: int) -> bool:
    """Unlike a mean, a sum lies beyond the runs, so its arithmetic is enough."""
    beyond = any(abs(c[row]) > np.fmax.reduce(np.abs(c[:row])) for c in values)
    return beyond and _sums_up(values, row, row, np.sum)


def _is_marked(cells: np.ndarray, row: int) -> bool:
    """By a word that no row above has: any in the first column, or that of a statistic."""
    return any(
        (WORD.fullmatch(word.lstrip("<-=(← ")) if i else not re.search(r"\d", word))
        and word not in cells[:row, i]
        for i, word in enumerate(cells[row].tolist())
    )


def _is_summary(word: str, values: Sequence[np.ndarray], row: int, runs: int) -> bool:
    if _CASE.fullmatch(word):  # which may also be the name of a run
        has_gaps = any(np.isnan(c[row]) and not np.isnan(c[:runs]).any() for c in values)
        return has_gaps or _sums_up(values, row, runs, np.mean, np.median, np.min, np.max)
    return bool(
        WORD.fullmatch(word)
        or _sums_up(values, row, runs, np.sum, np.mean, np.std, partial(np.std, ddof=1))
        or (row > runs and not (is_number(word) or is_missing(word)))
    )


def count_runs(cells: np.ndarray, lines: np.ndarray, columns: Sequence[np.ndarray]) -> int:
    """The rows above the summary. The `cells` are the text of the `columns`.

    A summary is told by its word, or else by being set apart and by its arithmetic. So the
    centre point of a design stays a run, though it is the mean of the others.
    """
    count, start = len(cells), max(len(cells) - _MOST, len(cells) // 2 + 1)
    blank = np.flatnonzero(np.diff(lines) > 1) + 1
    apart = blank[0] if len(blank) == 1 and blank[0] >= start else count
    values = [column.astype(float, copy=False) for column in columns if column.dtype != object]
    while count > start and (
        count > apart or _is_marked(cells, count - 1) or _is_total(values, count - 1)
    ):
        count -= 1
    for runs in range(count, len(cells)):
        words = enumerate(cells[runs:, 0].tolist(), runs)
        if all(_is_summary(word, values, row, runs) for row, word in words):
            return runs
    return len(cells)
