"""What the parts of the reader share."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 2**29, 10_000_000, 16_384
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


class Row(NamedTuple):
    line: int  # from 1, as an editor counts
    cells: list[str]


class Source(NamedTuple):
    """One way to cut a file into rows."""

    name: str  # as in "text, separated by commas"
    rows: Callable[[], Iterator[Row]]
    separator: str = ""  # " " if empty cells leave no trace
    lines: Callable[[], Iterator[str]] | None = None


def check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise ValueError(
            f"it has more than the limit of {most:,} {what}. Split it, or take a part."
        )


def listed(noun: str, items: Sequence[object], most: int = 6) -> str:
    """Such as "lines 3, 8 and 9"."""
    shown = [*map(str, items[:most]), *[f"{len(items) - most:,} more"] * (len(items) > most)]
    if len(shown) == 1:
        return f"{noun} {shown[0]}"
    return f"{noun}s {', '.join(shown[:-1])} and {shown[-1]}" if shown else f"{noun}s: none"
