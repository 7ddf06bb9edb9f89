"""Files and streams: data go to standard output, and all else to standard error."""

import argparse
import csv
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import IO, TYPE_CHECKING, Any

from ..._disk import replacing
from ..._inputs import Inputs, Sheet, read_sheet
from .columns import with_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_table_options(parser: argparse.ArgumentParser) -> None:
    text = "the decimal mark, if the table does not tell it"
    parser.add_argument("--decimal", choices=".,", metavar="MARK", help=text)
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")


def opened(path: str) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")


def read(path: str, options: argparse.Namespace, inputs: Inputs | None) -> Sheet:
    file = sys.stdin.buffer if path == "-" else path
    return with_labels(read_sheet(file, options.decimal, options.sheet), inputs)


def printable(text: str) -> str:
    """A file's control characters must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"gpusft: {note}"), file=sys.stderr)


@contextmanager
def hearing() -> Iterator[list[warnings.WarningMessage]]:
    """The warnings, which a command words for itself."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as heard:
        assert heard is not None
        yield heard


def _cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula. The reader drops it."""
    if isinstance(value, str):
        return re.sub(r"^(?='*[-=+@])", "'", value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def write_csv(columns: Mapping[str, Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_finite, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(value: Mapping[str, Any]) -> None:
    """JSON has no infinity, so a bound that is unknown is null."""
    print(json.dumps(_finite(dict(value)), indent=2, allow_nan=False))


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def check_target(option: str, path: str | None, *others: str | None) -> None:
    """Before the work. The `others` are files that it must not replace."""
    if path is None:
        return
    folder = os.path.dirname(os.path.realpath(path))
    if path == "-" or os.path.isdir(path):
        raise ValueError(f"{option} needs the name of a file, got {path!r}")
    if not os.path.exists(path) and not os.access(folder, os.W_OK):
        raise ValueError(f"{option} {path}: the folder {folder} is missing or cannot be written to")
    if os.path.realpath(path) in [os.path.realpath(other) for other in others if other]:
        raise ValueError(f"{option} {path} would replace a file that this command uses")


def plotter(path: str | None) -> Callable[[Callable[[], "Figure"]], None]:
    """What draws into that file, if there is one. Its format is checked now."""
    if path is None:
        return lambda draw: None
    try:
        import matplotlib
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError as error:
        raise ImportError("--plot needs Matplotlib: install gpusft's 'cli' extra") from error
    kind = os.path.splitext(path)[1][1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot {path}: end the name in .png, .svg or .pdf")

    def save(draw: Callable[[], "Figure"]) -> None:
        matplotlib.use("Agg")
        with hearing() as heard, replacing(path) as file:
            draw().savefig(file, format=kind)
        tell([str(warning.message) for warning in heard[:1]])

    return save
