"""Drawing our points beside the paper's, and finding any that is worse."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .harness import Report

PAPER = json.loads(Path(__file__).with_name("paper-figures.json").read_text("utf-8"))
NOISY = [
    ("success", "SNR in dB", "share of runs with all frequencies"),
    ("error", "SNR in dB", "relative ℓ² error"),
]
BY_TERMS = ("samples", "terms", "samples")
PANELS = {  # for each panel: the measure and the labels of the axes
    "1": ("Exact polynomials", [BY_TERMS, ("samples", "dimension of the cuboid", "samples")]),
    "2": ("100 random terms with noise", NOISY),
    "3": ("The weighted cross with noise", NOISY),
    "4": ("The B-spline function", [BY_TERMS, ("error", "terms", "relative L² error")]),
}

Row = dict[str, Any]


def _ours(rows: list[Row], panel: str, curve: str) -> list[Row]:
    names = (curve, f"{curve}, noiseless")  # Figure 4a names its curves without the noise
    own = [row for row in rows if row["figure"] in (panel, panel[0]) and row["curve"] in names]
    return sorted(own, key=lambda row: row["x"])


def draw(rows: list[Row], folder: Path) -> None:
    for number, (title, panels) in PANELS.items():
        figure = Figure(figsize=(11, 5.2), layout="constrained")
        figure.suptitle(f"Figure {number}. {title}")
        for axes, letter, (measure, xlabel, ylabel) in zip(
            figure.subplots(1, 2), "ab", panels, strict=True
        ):
            panel, handles = number + letter, []
            for i, curve in enumerate([*PAPER[panel], "approximate"]):
                colour = "black" if curve == "approximate" else f"C{i}"
                if curve in PAPER[panel]:
                    axes.plot(*np.transpose(PAPER[panel][curve]), "--", color=colour, linewidth=1)
                own = _ours(rows, panel, curve)
                axes.plot(
                    [r["x"] for r in own],
                    [r[measure] for r in own],
                    "o-",
                    color=colour,
                    markersize=4,
                )
                handles.append(
                    Line2D([], [], color=colour, linestyle="-" if own else "--", label=curve)
                )
            handles.append(
                Line2D([], [], color="grey", linestyle="--", linewidth=1, label="the paper")
            )
            handles.append(Line2D([], [], color="grey", marker="o", markersize=4, label="gpusft"))
            axes.set(
                xlabel=xlabel, ylabel=ylabel, yscale="linear" if measure == "success" else "log"
            )
            axes.set_xscale("log" if xlabel.startswith("terms") else "linear")
            axes.grid(alpha=0.3)
            axes.legend(
                handles=handles,
                fontsize="small",
                ncols=2,
                loc="upper center",
                bbox_to_anchor=(0.5, -0.14),
            )
        figure.savefig(folder / f"figure-{number}.png", dpi=90)


def _worse(row: Row, measure: str, theirs: float, spread: float) -> bool:
    """Beyond sampling error: at the 1 % level for a share, three standard errors for an error."""
    if measure == "samples":
        return bool(row["samples"] > theirs)
    if measure == "success":
        wins = round(row["success"] * row["runs"])
        return bool(scipy.stats.binom.cdf(wins, row["runs"], min(theirs, 0.99)) < 0.01)
    rounding = 0.5 * 10 ** (np.floor(np.log10(theirs)) - 1) if row["figure"] == "4" else 0.0
    return bool(row["error"] > theirs + rounding + 3 * spread)


def judge(rows: list[Row], report: Report) -> None:
    for number, (_, panels) in PANELS.items():
        for letter, (measure, _, _) in zip("ab", panels, strict=True):
            ratios, worse = [], 0
            for curve, values in PAPER[number + letter].items():
                for row in _ours(rows, number + letter, curve):
                    theirs = dict(map(tuple, values))[row["x"]]
                    ratios.append(
                        row[measure] - theirs if measure == "success" else row[measure] / theirs
                    )
                    if _worse(row, measure, theirs, row["error_sem"]):
                        worse += 1
                        report.note(
                            f"  worse: {curve} at {row['x']}", f"{row[measure]} against {theirs}"
                        )
            relation = "minus" if measure == "success" else "over"
            name = f"Figure {number}{letter}: {measure}, ours {relation} the paper's"
            report.note(name, f"{min(ratios):.2f} to {max(ratios):.2f} at {len(ratios)} points")
            report.at_most("  points that are worse", worse, 0)
    exact = [row for row in rows if row["figure"][0] == "1" and row["curve"] != "approximate"]
    share = np.average([row["success"] for row in exact], weights=[row["runs"] for row in exact])
    report.at_least("Figure 1: share of runs with all frequencies", share, 0.99)
