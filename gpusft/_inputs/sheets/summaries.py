"""Rows at the end of a table that sum up the others."""

import re
from collections.abc import Sequence

import numpy as np

from .cells import is_missing, is_number

WORD = re.compile(
    r"(?:grand )?(?:totals?|sum|mean|average|avg|median|(?:std?|standard)\W*(?:dev(?:iation)?)?"
    r"|variance|min(?:imum)?|max(?:imum)?|count)\W*",
    re.IGNORECASE,
)
_MOST = 10


def _sums_up(values: Sequence[np.ndarray], row: int, runs: int) -> bool:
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
            known = np.array([above.sum(), above.mean(), above.std(), above.std(ddof=1)])
            hits.append(np.abs(known - value) <= 0.51 / 10.0**digits + 1e-9 * abs(value))
    return len(hits) > 1 and bool(np.all(hits, axis=0).any())


def count_runs(firsts: np.ndarray, lines: np.ndarray, columns: Sequence[np.ndarray]) -> int:
    """The rows above the summary. `firsts` is the text of the first of the `columns`.

    A summary is told by its word, or else by being set apart and by its arithmetic. So the
    centre point of a design stays a run, though it is the mean of the others.
    """
    count, start = len(firsts), max(len(firsts) - _MOST, len(firsts) // 2 + 1)
    blank = np.flatnonzero(np.diff(lines) > 1) + 1
    apart = blank[0] if len(blank) == 1 and blank[0] >= start else count
    while count > start and (
        count > apart
        or not (re.search(r"\d", word := firsts[count - 1]) or word in firsts[: count - 1])
    ):
        count -= 1
    if count == len(firsts):
        return count
    values = [column.astype(float) for column in columns if column.dtype != object]
    for runs in range(count, len(firsts)):
        if all(
            WORD.fullmatch(word)
            or _sums_up(values, row, runs)
            or (row > runs and not (is_number(word) or is_missing(word)))
            for row, word in enumerate(firsts[runs:].tolist(), runs)
        ):
            return runs
    return len(firsts)
