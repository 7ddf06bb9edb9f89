"""Signals from a WAV file, from NumPy's format, or from the columns of a table."""

import argparse
import io
from typing import IO, NamedTuple

import numpy as np

from ..._inputs import MOST_BYTES, listed, read_sheet
from . import clocks, columns, streams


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


def _of_table(file: str | IO[bytes], options: argparse.Namespace) -> Signals:
    sheet = read_sheet(file, options.decimal, options.sheet, headed=False)
    frame, notes, rate, per = sheet.frame, [*sheet.notes], None, "Hz"
    names = [
        name for name in frame if columns.is_numeric(frame[name]) and frame[name].notna().any()
    ]
    timers = clocks.find(sheet, names)
    names = [name for name in names if name not in timers]
    names = [columns.find(sheet, options.column, "--column")] if options.column else names
    if not names:
        raise ValueError("the table has no column with a signal. Name one with --column.")
    values = np.column_stack([columns.numbers(sheet, name, "a signal") for name in names])
    if timers and len(frame) > 2:
        name = clocks.of_channels(sheet, timers, names)
        rows = ~(np.isnan(timers[name].values) & np.isnan(values).all(axis=1))
        places, rate, per, note = clocks.read(sheet, timers[name], rows, options.rate)
        others = [repr(other) for other in timers if other not in (name, *names)]
        notes += [note] + [f"Skipped {listed('column', others)}: times or counts."] * bool(others)
        values = values[rows]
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
