"""``gpusft tones``."""

import argparse
import math
import textwrap

import numpy as np

from ..._sparse_fft import find_tones
from . import streams
from .signals import read_signals

SUMMARY = "find the sinusoids in a signal"
EXAMPLE = "gpusft tones hum.wav --count 5 --plot hum.png"

_FIELDS = "frequencies", "frequency_errors", "amplitudes", "amplitude_errors", "phases"


def describe(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="WAV, .npy or a table, or - for standard input")
    add(
        "--count",
        type=int,
        metavar="N",
        help="how many; by default all that stand out of the noise",
    )
    add("--rate", type=float, metavar="HZ", help="entries a second, if the file does not tell it")
    add("--column", metavar="NAME", help="one column, or one channel from 1; by default all")
    add("--plot", metavar="F", help="draw them, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON, not a table")
    streams.add_table_options(parser)


def _measured(value: float, error: float) -> list[str]:
    """With the digits that its error leaves."""
    digits = (
        math.log10(abs(value) / error) + 2 if 0 < error < abs(value) else 10 if error == 0 else 2
    )
    return [f"{value:.{min(max(int(digits), 3), 10)}g}", f"{error:.1g}"]


def run(options: argparse.Namespace) -> None:
    streams.check_target("--plot", options.plot, options.file)
    plot, signals = streams.plotter(options.plot), read_signals(options)
    if len(signals.values) == 0:
        raise ValueError(f"{options.file} has no entries")
    rate, notes = signals.rate if options.rate is None else options.rate, signals.notes
    if rate is None:
        notes.append("Frequencies are in cycles for each entry. With --rate they are in Hz.")
    several = len(signals.names) > 1
    values = signals.values.T if several else signals.values[:, 0]
    tones = find_tones(
        values, options.count, rate=1.0 if rate is None else rate, nan_policy="omit", rng=0
    )
    found = np.nonzero(amplitudes := np.atleast_2d(tones.amplitudes))
    fields = {
        field: (
            np.reshape(getattr(tones, field), amplitudes.shape)[found]
            / (signals.unit if "amplitude" in field else 1)
        ).tolist()
        for field in _FIELDS
    }
    channels = [signals.names[row] for row in found[0]]
    plot(tones.plot)
    streams.tell([*notes, textwrap.fill(tones.message, 90)])
    if options.json:
        each = {"offsets": (tones.offset - signals.zero) / signals.unit, "errors": tones.error}
        by_channel = {
            key: dict(zip(signals.names, np.ravel(a).tolist(), strict=True))
            for key, a in each.items()
        }
        about = {"rate": rate, "entries": len(signals.values), "message": tones.message}
        streams.write_json(fields | {"channels": channels} | by_channel | about)
        return
    per = "1/entry" if rate is None else signals.per
    rows = [["channel", f"frequency ({per})", "±", "amplitude", "±", "phase"]]
    for channel, f, of_f, a, of_a, phase in zip(channels, *fields.values(), strict=True):
        rows.append([channel, *_measured(f, of_f), *_measured(a, of_a), f"{phase:.3f}"])
    print(streams.printable("\n".join(streams.aligned([row[not several :] for row in rows]))))
