"""The column of times in a table of signals: which it is, and its rate and gaps."""

import re
from typing import NamedTuple

import numpy as np

from ..._inputs import Sheet, listed
from . import columns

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
    r"(?!.*step)(?:t|(?:flow-)?time\d*|timestamp|elapsed|(?:[a-z]{4,5})?seconds?)(?:[\W_].*)?|secs?"
    r"|(?:milli|micro|nano)s",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    name: str
    values: np.ndarray
    unit: str | None
    named: bool  # whether more speaks for it than that it rises


def _time_unit(sheet: Sheet, name: str) -> str | None:
    """From the name, as in t_us or timeMs, or from the row of units."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{name} {sheet.units.get(name, '')}")
    for word in reversed(re.findall(r"[^\W_]+", text.lower())):
        for unit, (_, short) in _UNITS.items():
            if re.fullmatch(f"{short}|{unit}?", word):
                return unit
    return None


def _stamps(sheet: Sheet, name: str) -> Clock | None:
    """Times of day, or dates with times in the order of ISO 8601."""
    import pandas

    column = sheet.frame[name]
    if re.match(r"\d\d:\d\d:\d\d", first := "".join(map(str, column.iloc[:1]))):
        column = "2000-01-01 " + column.astype(str).str.replace(",", ".")
    elif not re.match(r"\d{4}-\d\d-\d\d", first):
        return None
    stamps = pandas.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    seconds = (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy()
    return Clock(name, seconds, "seconds", True) if (np.diff(seconds) > 0).mean() > 0.9 else None


def find(sheet: Sheet, numeric: list[str]) -> dict[str, Clock]:
    """The columns that are named as times, that rise throughout, or that hold time stamps."""
    found: list[Clock | None] = []
    for name in sheet.frame.columns if len(sheet.frame) > 1 else ():
        if name not in numeric:
            found.append(_stamps(sheet, name))
        elif len(numeric) > 1:
            t, named = columns.numbers(sheet, name, "the time"), bool(_TIME.fullmatch(name))
            if named or (len(t) > 2 and (np.diff(t) > 0).all()):
                found.append(Clock(name, t, _time_unit(sheet, name), named))
    return {clock.name: clock for clock in found if clock}


def of_channels(sheet: Sheet, clocks: dict[str, Clock], channels: list[str]) -> str:
    """A channel goes by the nearest times on its left. They must agree for all `channels`."""
    place = {name: i for i, name in enumerate(sheet.frame.columns)}
    named = [name for name, clock in clocks.items() if clock.named] or [*clocks][:1]
    risen = [name for name in named if np.mean(np.diff(clocks[name].values) <= 0) < 0.1] or named
    firsts = [name for name in risen if place[name] - 1 not in map(place.get, risen)]
    own = [next((t for t in firsts[::-1] if place[t] < place[c]), firsts[0]) for c in channels]
    if any(not np.array_equal(clocks[t].values, clocks[own[0]].values, True) for t in set(own)):
        raise ValueError(
            f"the channels have different times, in the "
            f"{listed('column', [*map(repr, dict.fromkeys(own))])}. Take one with --column."
        )
    return own[0]


def _steps(t: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The place of each time among equal steps, of which some may be missing, and their rate."""
    if len(t) < 2 or not ((steps := np.diff(t)) > 0).all():
        return None
    places = np.append(0, np.cumsum(np.rint(steps / np.median(steps)).clip(1, None)))
    step = np.polyfit(places, t - t[0], 1)[0]
    even = (np.abs(t - t[0] - step * places) <= 0.6 * step).all() and places[-1] < 4 * len(t)
    return (places.astype(np.int64), 1 / step) if even else None


def _uneven(sheet: Sheet, clock: Clock, rows: np.ndarray) -> str:
    steps = np.diff(clock.values[rows], prepend=-np.inf)
    if (steps > 0).all():
        steps[1:] = np.abs(np.log(steps[1:] / np.median(steps[1:])))
        at = np.argmax(np.nan_to_num(steps, posinf=0))
    else:
        at = np.argmax(~(steps > 0))
    return (
        f"times in column {clock.name!r} do not rise by equal steps, as in {sheet.unit} "
        f"{sheet.lines[rows][at]}."
    )


def read(
    sheet: Sheet, clock: Clock, rows: np.ndarray, given: float | None
) -> tuple[np.ndarray, float, str, str]:
    """The places of these `rows`, their rate and its unit, and a note. `given` is from --rate."""
    in_turn = "The rows are taken in turn, without gaps, at the rate given."
    if (found := _steps(clock.values[rows])) is None:
        uneven = _uneven(sheet, clock, rows)
        if given is None:
            raise ValueError(f"the {uneven} Resample the signal, or give --rate to go by the rows.")
        return np.arange(rows.sum()), given, "Hz", f"The {uneven} {in_turn}"
    places, rate = found[0], found[1] / (_UNITS[clock.unit][0] if clock.unit else 1)
    taken = f"Column {clock.name!r} is taken as the time"
    if given is not None:  # rounded times only seem to have gaps, and then their rate is another
        rates = [given] if clock.unit else [1, *(given * seconds for seconds, _ in _UNITS.values())]
        if np.isclose(rate, rates, 1e-2, 0).any():
            return places, given, "Hz", f"{taken}, for its gaps."
        return (
            np.arange(rows.sum()),
            given,
            "Hz",
            f"Column {clock.name!r} has another rate. {in_turn}",
        )
    if clock.unit:
        return places, rate, "Hz", f"{taken} in {clock.unit}, which gives a rate of {rate:.6g} Hz."
    return places, rate, "1/unit", (
        f"{taken}, with no unit. Frequencies are in cycles for each unit of it: in Hz if it holds "
        "seconds, or with --rate."
    )  # fmt: skip
