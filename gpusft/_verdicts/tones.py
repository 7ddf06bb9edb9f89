"""The message of `find_tones`."""

from enum import Flag, auto

import numpy as np

from .words import counted


class Doubt(Flag):
    """What needs care: first in a tone, then in a row."""

    BLURRED = auto()
    CLOSE = auto()
    SLOW = auto()
    FAINT = auto()
    ALIASED = auto()
    MORE = auto()
    FULL = auto()
    COLOURED = auto()
    SPIKE = auto()
    UNREAD = auto()
    TOO_SHORT = auto()
    EMPTY = auto()
    PARTLY_READ = auto()


_OF_TONES = {
    Doubt.BLURRED: (
        "not steady: drifting, fading, or several too close to part. One sinusoid stands for each "
        "such band, with errors to match; shorter rows follow a change better."
    ),
    Doubt.CLOSE: "within a bin of another. One tone that drifts or fades can look the same.",
    Doubt.SLOW: "slower than one cycle in the row, which a trend is too.",
    Doubt.FAINT: "no stronger than peaks of the noise, and kept only to fill the count.",
    Doubt.ALIASED: "perhaps an alias: the gaps let other frequencies fit nearly as well.",
}

_OF_ROWS = {
    Doubt.MORE: "further tones stand out beyond the count, and are part of the error.",
    Doubt.FULL: "the search stopped at {limit} tones. Give a larger count for more.",
    Doubt.COLOURED: "what is left is not white noise, so tones are judged by the noise near them.",
    Doubt.SPIKE: (
        "a single entry makes much of the error, and can hide tones. If it is an outlier, set it "
        'to NaN and give nan_policy="omit".'
    ),
    Doubt.UNREAD: (
        "some peaks could not be read from the strided entries. A larger max_memory lets the whole "
        "row be read."
    ),
    Doubt.TOO_SHORT: "there are too few entries to tell a tone from noise.",
    Doubt.EMPTY: "no entry that was read has a value.",
}


def _row(number: int, shape: tuple[int, ...]) -> str:
    index = tuple(map(int, np.unravel_index(number, shape)))
    return f"row {index[0] if len(index) == 1 else index}"


def _found(counts: np.ndarray, errors: np.ndarray, batch: bool) -> str:
    errors = errors[~np.isnan(errors)]
    if not batch:
        left = (
            f", with an error of {errors[0]:.2g} of the standard deviation" if len(errors) else ""
        )
        return f"Found {counted(int(counts[0]), 'tone')}{left}." if counts[0] else "Found no tone."
    if not len(counts):
        return "There are no rows."
    low, high = int(counts.min()), int(counts.max())
    tones = (
        "no tone"
        if high == 0
        else f"{low} to {high} tones"
        if low < high
        else counted(high, "tone")
    )
    found = f"Found {tones} in each of {counted(len(counts), 'row')}."
    if high == 0 or not len(errors):
        return found
    return (
        f"{found} The error is {np.median(errors):.2g} of the standard deviation at the median, "
        f"and at most {errors.max():.2g}."
    )


def of_tones(
    shape: tuple[int, ...], f: np.ndarray, used: np.ndarray, errors: np.ndarray,
    tone_doubts: np.ndarray, row_doubts: np.ndarray, *, limit: int, hidden: float, read: int,
    size: int,
) -> str:  # fmt: skip
    """The rows stand in this `shape`. Of `size` entries so many were `read`, and in rows that were
    not read whole, tones below the amplitude `hidden` may not have shown."""
    sentences = [_found(used.sum(axis=1), errors, bool(shape))]
    for doubt, words in _OF_TONES.items():
        rows, slots = np.nonzero(tone_doubts & doubt.value)
        if len(rows):
            where = f"at {f[rows[0], slots[0]]:.6g}" + (
                f" in {_row(rows[0], shape)}" if shape else ""
            )
            several = f"{len(rows):,} tones, such as the one {where}, are"
            sentences.append(f"{several if len(rows) > 1 else f'The tone {where} is'} {words}")
    for doubt, words in _OF_ROWS.items():
        if len(rows := np.flatnonzero(row_doubts & doubt.value)):
            words = words.format(limit=limit)
            where = _row(rows[0], shape) if shape else ""
            where = f"{len(rows):,} rows, such as {where}," if len(rows) > 1 else f"{where},"
            sentences.append(f"In {where} {words}" if shape else words[0].upper() + words[1:])
    if (row_doubts & Doubt.PARTLY_READ.value).any():
        sentences.append(
            f"At most {read:,} of the {size:,} entries were read, so a short burst can be missed, "
            f"and so can a tone with an amplitude below {float(f'{hidden:.1g}'):g}. "
            "Shorter rows are read whole."
        )
    return " ".join(sentences)
