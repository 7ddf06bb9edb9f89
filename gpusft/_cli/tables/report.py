"""The words of ``gpusft fit``, from the summary that ``--json`` prints."""

import math
import textwrap
from typing import Any

from ..._inputs import Sheet, listed
from .streams import aligned

_MOST_ROWS = 15
_VERDICTS = (
    (0.01, "That is very accurate."),
    (0.1, "That is good."),
    (0.3, "That is fair: trust the ranking more than the digits."),
    (0.7, "That is rough. More runs would help, unless the rest is noise."),
    (
        math.inf,
        "That is little or no better than a constant. Look for a missing input, or add runs.",
    ),
)


def reworded(warning: str) -> str:
    """The library's advice names its arguments, and the commands have options."""
    for old, new in (
        ("Inputs.from_table", "--like-rows"),
        ("rows of x", "rows"),
        ("spread_error and all", "The error and all"),
    ):
        warning = warning.replace(old, new)
    return warning


def _skipped(summary: dict[str, Any], unit: str) -> list[str]:
    notes = [*summary["skipped"]]
    notes += [
        f"Column {name!r} is no input: {why}." for name, why in summary["columns_left_out"].items()
    ]
    if failed := summary["failed_lines"]:
        notes.append(f"No output in {listed(unit, failed)}. Such runs count as failed.")
    return notes


def _doubtful(summary: dict[str, Any], unit: str) -> list[str]:
    rows = summary["doubtful"]
    notes = [
        f"{unit.capitalize()} {row['line']}: {row['output']} is {row['value']:.8g}, where the "
        f"other rows suggest {row['expected']:.3g}."
        for row in rows[:_MOST_ROWS]
    ]
    more = f"So are {len(rows) - _MOST_ROWS:,} more, which --json lists. " * (
        len(rows) > _MOST_ROWS
    )
    advice = "Doubtful rows were left out. If they are wrong, delete them to narrow the bounds."
    return notes + [more + advice] * bool(rows)


def remarks(summary: dict[str, Any], unit: str) -> list[str]:
    """All that is no figure."""
    return [
        *_skipped(summary, unit),
        *summary["assumed"],
        *summary["warnings"],
        *_doubtful(summary, unit),
    ]


def _wrapped(notes: list[str]) -> list[str]:
    return [
        textwrap.fill(
            note, 98, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
        )
        for note in notes
    ]


def _in_words(error: float) -> str:
    if not math.isfinite(error):
        return "The rows are too few to measure the error, so trust none of the figures below."
    verdict = next(words for limit, words in _VERDICTS if error < limit)
    size = "under 0.001 %" if error < 1e-5 else f"{100 * error:.2g} %" if error < 0.99 else "all"
    return (
        f"On rows that it had not seen, the fit errs by {size} of the standard deviation. {verdict}"
    )


def _share(own: dict[str, Any], kind: str, name: str) -> list[str]:
    """The bounds are rounded outwards."""
    low, high = (1000 * end for end in own[f"{kind}_bounds"][name])
    return [
        f"{own[kind][name]:.3f}",
        f"{math.floor(low) / 1000:.3f} to {math.ceil(high) / 1000:.3f}",
    ]


def _of_output(name: str, own: dict[str, Any], doubtful: bool) -> list[str]:
    mean, deviation, bounded = own["mean"], own["deviation"], math.isfinite(own["mean_error"])
    digits = 4 + (
        int(min(math.log10(abs(mean) / deviation), 12)) if abs(mean) > deviation > 0 else 0
    )
    margin = f" ± {own['mean_error']:.2g}" * bounded
    moments = f"The mean is {mean:.{digits}g}{margin}, and the standard deviation {deviation:.3g}."
    if own["spread_error"] >= _VERDICTS[1][0]:
        moments += " These and the shares leave out what the fit misses; the quantiles include it."
    if not bounded and math.isfinite(own["spread_error"]):
        causes = ["the rows leave much of the assumed inputs empty"]
        causes += ["the fit is poor"] * (own["spread_error"] >= _VERDICTS[1][0])
        causes += ["some rows are doubtful"] * doubtful
        moments += (
            " The moments and shares have no bounds, so take them as a guess. That happens if "
            f"{', or '.join(causes)}."
        )
    quantiles = [["quantile", "value", "bounds"]]
    for share, estimate in own["quantiles"].items():
        value, low, high = (f"{number:.{digits}g}" for number in estimate.values())
        quantiles.append([f"{100 * float(share):g} %", value, f"{low} to {high}"])
    ranked = sorted(own["total"], key=own["total"].get, reverse=True)
    shares = [["share of variance", "in all", "bounds", "alone", "bounds"]]
    shares += [[key, *_share(own, "total", key), *_share(own, "first", key)] for key in ranked]
    return [
        name, *_wrapped([_in_words(own["spread_error"]), moments]), "", *aligned(quantiles, "  "),
        "", *aligned(shares[: _MOST_ROWS + 1], "  "),
        *[f"  and {len(ranked) - _MOST_ROWS:,} inputs with less"] * (len(ranked) > _MOST_ROWS),
    ]  # fmt: skip


def text(summary: dict[str, Any], sheet: Sheet) -> str:
    read = [
        f"{summary['rows']:,} rows of {sheet.kind}. The fit uses {summary['rows_used']:,}, with "
        f"the {listed('input', [*map(repr, summary['inputs'])], 20)}."
    ]
    parts = {
        "Read": read,
        "Skipped": _skipped(summary, sheet.unit),
        "Assumed": summary["assumed"] + summary["warnings"],
        "Doubtful": _doubtful(summary, sheet.unit),
    }
    blocks = [[title, *_wrapped(notes)] for title, notes in parts.items() if notes]
    blocks += [
        _of_output(name, own, bool(summary["doubtful"])) for name, own in summary["outputs"].items()
    ]
    return "\n\n".join(map("\n".join, blocks))
