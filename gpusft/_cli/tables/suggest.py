"""``gpusft suggest``."""

import argparse
from typing import Any

import numpy as np

from ..._adaptive import suggest
from ..._backend import to_host
from ..._inputs import fixed_values, listed
from . import columns, streams
from .inputs_file import Study, read_study

SUMMARY = "choose the points to run next, and print them as CSV"
EXAMPLE = "gpusft suggest inputs.toml --count 20 --runs runs.csv > next.csv"

_MOST_POINTS = 1_000_000


def describe(parser: argparse.ArgumentParser) -> None:
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    add = parser.add_argument
    add("inputs", metavar="FILE.toml", help="the inputs' distributions, or - for standard input")
    add("--count", type=int, required=True, metavar="N", help="the number of points")
    text = "the runs so far; an empty output marks one that failed"
    add("--runs", action="append", default=[], metavar="RUNS", help=text)
    files: dict[str, Any] = names | {"metavar": "POINTS"}
    add("--pending", **files, help="points that are queued or running")
    add("--output", **names, help="the results among the runs; by default all other numbers")
    add("--threshold", type=float, metavar="Y", help="aim at where the output crosses this")
    add("--seed", type=int, default=0, help="the same may serve in every round (%(default)s)")
    streams.add_table_options(parser)


def _runs(study: Study, options: argparse.Namespace) -> tuple[columns.Runs, str]:
    sheet = streams.read(options.runs[0], options, study.inputs)
    outputs = options.output or study.outputs
    runs = columns.select(sheet, outputs, [], study.inputs, fixed_values(study.inputs))
    if options.threshold is not None and not outputs and runs.y.shape[1] > 1:
        raise ValueError(
            f"--threshold may mean any of the {listed('column', [*map(repr, runs.y)])}. Name the "
            "one with --output."
        )
    notes = sheet.notes + runs.notes
    if len(runs.y) and not runs.y.notna().any(axis=None):
        notes.append(f"{options.runs[0]} has no results yet, so its points count as pending.")
    elif len(runs.y):
        notes.append(
            f"Using {len(runs.y):,} runs, with the {listed('output', [*map(repr, runs.y)])}."
        )
        if len(failed := runs.lines[runs.y.isna().any(axis=1)]):
            notes.append(
                f"No output in {listed(sheet.unit, failed.tolist())}. New points keep away from "
                "such runs; if they are still running, move them to --pending."
            )
    streams.tell(notes)
    return runs, sheet.unit


def run(options: argparse.Namespace) -> None:
    if not 1 <= options.count <= _MOST_POINTS:
        raise ValueError(f"--count must be from 1 to {_MOST_POINTS:,}, got {options.count}")
    if len(options.runs) > 1:
        raise ValueError("--runs takes one table. Join several, as with cat a.csv b.csv > all.csv")
    if [options.inputs, *options.runs, *options.pending].count("-") > 1:
        raise ValueError("only one file can come from standard input")
    study, data, pending = read_study(options.inputs), None, []
    inputs, unit, lines = study.inputs, "line", np.empty(0, int)
    if options.runs:
        runs, unit = _runs(study, options)
        if runs.y.notna().any(axis=None):
            data, lines = (runs.x, runs.y), runs.lines
        else:
            pending.append(runs.x)
    streams.tell(study.meanings)
    if options.threshold is not None and data is None:
        streams.tell(["--threshold needs runs with results. These points only fill the space."])
    for path in options.pending:
        sheet = streams.read(path, options, inputs)
        x = columns.of_inputs(sheet, inputs, fixed_values(inputs))
        kept, notes = columns.complete(sheet, x)
        streams.tell(sheet.notes + notes)
        pending.append(x[kept])
    queued = [row for part in pending for row in part.to_dict("records")] or None
    with streams.hearing() as heard, columns.by_line(unit, lines):
        x = suggest(
            options.count, inputs, data=data, pending=queued, threshold=options.threshold,
            periodic=study.periodic or None, rng=options.seed,
        )  # fmt: skip
    if any("outliers" in str(warning.message) for warning in heard):
        streams.tell(["Some runs look wrong, and count as failed. gpusft fit names them."])
    labels = inputs.labels
    streams.write_csv({
        name: [labels[name][int(value)] for value in own] if name in labels else own
        for name, own in zip(inputs.names or (), to_host(x).T.tolist(), strict=True)
    })  # fmt: skip
