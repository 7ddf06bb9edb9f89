"""Signals from a WAV file, from NumPy's format, or from the columns of a table."""

import argparse
import io
import re
from typing import IO, NamedTuple

import numpy as np

from ..._inputs import MOST_BYTES, Sheet, listed, read_sheet
from . import columns, streams

_UNITS = {
    "nanoseconds": (1e-9, "ns|nanos"),
    "microseconds": (1e-6, "[uµμ]s(?:ec)?|micros"),
    "milliseconds": (1e-3, "ms(?:ec)?|millis"),
    "seconds": (1, "s|secs?"),
    "minutes": (60, "mins?"),
    "hours": (3600, "h|hrs?"),
    "days": (86400, "d"),
}
_TIME = re.compile(
    r"(?:t|time|timestamp|elapsed)(?:[\W_].*)?|secs?|(?:milli|micro|nano)s|(?:[a-z]{4,5})?seconds?",
    re.IGNORECASE,
)


class Signals(NamedTuple):
    values: np.ndarray  # (entries, channels)
    names: list[str]
    rate: float | None  # if the file tells it
    notes: list[str]
    unit: float = 1.0  # of the amplitudes
    zero: float = 0.0
    per: str = "Hz"  # the unit of the rate


def _numbered(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    values = values[:, None] if values.ndim == 1 else values
    return values, [str(number) for number in range(1, values.shape[1] + 1)]


def _of_wav(file: str | IO[bytes]) -> Signals:
    from scipy.io import wavfile

    with streams.hearing() as heard:
        try:
            try:
                rate, values = wavfile.read(file, mmap=isinstance(file, str))
            except ValueError:  # samples of 24 bits cannot be mapped, nor a file that is cut short
                rate, values = wavfile.read(file)
        except Exception as error:  # SciPy lets out whatever a damaged header causes
            raise ValueError(f"this WAV file cannot be read: {error}. Save it as PCM.") from None
    notes = ["The file is shorter than its header says." for w in heard if "EOF" in str(w.message)]
    unit = 1.0 if values.dtype.kind == "f" else 2.0 ** (8 * values.dtype.itemsize - 1)
    notes.append("Amplitudes are shares of the full scale.")
    return Signals(*_numbered(values), float(rate), notes, unit, unit * (values.dtype.kind == "u"))


def _of_array(file: str | IO[bytes]) -> Signals:
    try:
        values = np.load(file, mmap_mode="r" if isinstance(file, str) else None)
    except (ValueError, EOFError):
        raise ValueError("this .npy file is damaged, or holds no plain array") from None
    if values.ndim not in (1, 2) or values.dtype.kind not in "iufc":
        raise ValueError(
            f"the array must have numbers on one or two axes, got {values.dtype} {values.shape}"
        )
    turned = values.ndim == 2 and values.shape[0] < values.shape[1]
    notes = ["The longer axis is taken as time."] * (values.ndim == 2)
    return Signals(*_numbered(values.T if turned else values), None, notes)


def _clock(sheet: Sheet, name: str) -> tuple[np.ndarray, float]:
    """The place of each row among equal steps, of which some may be missing, and their rate."""
    t = columns.numbers(sheet, name, "the time")
    steps = np.diff(t)
    if (steps > 0).all():
        places = np.append(0, np.cumsum(np.rint(steps / np.median(steps)).clip(1, None)))
        step = np.polyfit(places, t - t[0], 1)[0]
        wrong = np.abs(t - t[0] - step * places) > 0.6 * step
        if not wrong.any() and places[-1] < 4 * len(t):
            return places.astype(np.int64), 1 / step
    at = (
        np.argmax(~(steps > 0))
        if not (steps > 0).all()
        else np.argmax(np.abs(np.log(steps / np.median(steps))))
    )
    raise ValueError(
        f"the times in column {name!r} do not rise by equal steps, as in {sheet.unit} "
        f"{sheet.lines[at + 1]}. Resample the signal, or give --rate to go by the rows."
    )


def _time_unit(sheet: Sheet, name: str) -> str | None:
    """From the name, as in t_us or timeMs, or from the row of units."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{name} {sheet.units.get(name, '')}")
    for word in reversed(re.findall(r"[^\W_]+", text.lower())):
        for unit, (_, short) in _UNITS.items():
            if re.fullmatch(f"{short}|{unit}?", word):
                return unit
    return None


def _of_table(file: str | IO[bytes], options: argparse.Namespace) -> Signals:
    sheet = read_sheet(file, options.decimal, options.sheet, headed=False)
    frame, notes, rate, per = sheet.frame, [*sheet.notes], None, "Hz"
    names = [
        name for name in frame if columns.is_numeric(frame[name]) and frame[name].notna().any()
    ]
    rising = [name for name in names if len(frame) > 2 and (frame[name].diff()[1:] > 0).all()]
    clocks = [name for name in names if _TIME.fullmatch(name)] + rising if len(names) > 1 else []
    names = [name for name in names if name not in clocks]
    names = [columns.find(sheet, options.column, "--column")] if options.column else names
    if not names:
        raise ValueError("the table has no column with a signal. Name one with --column.")
    values = np.column_stack([columns.numbers(sheet, name, "a signal") for name in names])
    if clocks and options.rate is None and len(frame) > 2:
        places, rate = _clock(sheet, clocks[0])
        unit, note = _time_unit(sheet, clocks[0]), f"Column {clocks[0]!r} is taken as the time"
        rate, per = rate / (_UNITS[unit][0] if unit else 1), "Hz" if unit else "1/unit"
        notes.append(
            f"{note} in {unit}, which gives a rate of {rate:.6g} Hz."
            if unit
            else f"{note}, with no unit. Frequencies are in cycles for each unit of it: in Hz if "
            "it holds seconds, or with --rate."
        )
    elif len(sheet.lines) > 2 and frame.shape[1] == 1 and not sheet.notes:  # blanks are gaps
        places = (sheet.lines - sheet.lines[0]) // np.diff(sheet.lines).min()
    else:
        places = np.arange(len(values))
    spread = np.full((places.max(initial=-1) + 1, len(names)), np.nan)
    spread[places] = values
    if gaps := int(np.isnan(spread).sum()):
        notes.append(
            f"{gaps:,} entries of the {listed('column', [*map(repr, names)])} are missing."
        )
    return Signals(spread, names, rate, notes, per=per)


def read_signals(options: argparse.Namespace) -> Signals:
    """A file on disk is read in place if its format allows."""
    with streams.opened(options.file) as opened:
        file: str | IO[bytes] = options.file
        start = opened.read(6)
        if options.file == "-" or not opened.seekable():
            if len(data := start + opened.read(MOST_BYTES)) > MOST_BYTES:
                raise ValueError(f"a pipe may bring {MOST_BYTES:,} bytes. Give the name of a file.")
            file = io.BytesIO(data)
    if start[:4] not in (b"RIFF", b"RIFX", b"RF64") and start != b"\x93NUMPY":
        if start.startswith((b"ID3", b"fLaC", b"OggS", b"FORM", b"\xff\xfb")):
            raise ValueError("of sound files, only WAV is read. Convert it to that.")
        return _of_table(file, options)
    found = _of_array(file) if start == b"\x93NUMPY" else _of_wav(file)
    if options.column is None:
        return found
    if options.column not in found.names:
        raise ValueError(
            f"--column must be a channel from 1 to {len(found.names)}, got {options.column!r}"
        )
    at = found.names.index(options.column)
    return found._replace(values=found.values[:, at : at + 1], names=[options.column])
