"""``gpusft fit``."""

import argparse
import re
from typing import Any

import numpy as np

from ..._adaptive import fit
from ..._errors import AssumptionWarning
from ..._inputs import Inputs, Sheet, fixed_values, listed
from ..._series import Result
from . import columns, report, streams
from .inputs_file import Study, read_study

SUMMARY = "fit a surrogate to a table of runs, and report on it"
EXAMPLE = "gpusft fit runs.csv --output deflection --save beam.npz --plot beam.png"

_SHARES = [0.01, 0.05, 0.5, 0.95, 0.99]
_LEAST_RUNS = 3


def describe(parser: argparse.ArgumentParser) -> None:
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    add = parser.add_argument
    add("runs", metavar="RUNS", help="a table with a row for each run, or - for standard input")
    add("--output", **names, help="the columns to explain; by default all beside the --inputs")
    add("--inputs", metavar="FILE.toml", help="their distributions; by default all other columns")
    add("--ignore", **names, help="columns that are neither inputs nor outputs")
    add("--like-rows", action="store_true", help="take the inputs as distributed like the rows")
    add("--save", metavar="F", help="write the surrogate, for gpusft predict or gpusft.load")
    add("--plot", metavar="F", help="draw it, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON, not a report")
    add("--seed", type=int, default=0, help="chooses the rows that are held out (%(default)s)")
    streams.add_table_options(parser)


def _check(sheet: Sheet, runs: columns.Runs) -> None:
    left_out = "; ".join(f"{name!r}: {reason}" for name, reason in runs.left_out.items())
    if runs.y.shape[1] == 0:
        raise ValueError("no column of numbers is left beside the inputs. Name one with --output.")
    if (good := int(runs.y.notna().all(axis=1).sum())) < _LEAST_RUNS:
        empty = "".join(
            f" Column {name!r} has no values." for name in runs.y if runs.y[name].isna().all()
        )
        notes = " ".join(sheet.notes + runs.notes)
        raise ValueError(
            f"the table has {good} complete runs in {len(sheet.frame):,} rows, and a fit needs at "
            f"least {_LEAST_RUNS}.{empty * bool(len(runs.y))} {notes}".rstrip()
        )
    if runs.x.shape[1] == 0:
        raise ValueError(
            f"no column is left as an input ({left_out or 'there is no other'}). "
            "Name them with --inputs."
        )


def _assumed(runs: columns.Runs, options: argparse.Namespace, study: Study | None) -> list[str]:
    if study:
        return [f"The inputs are distributed as {options.inputs} says.", *study.meanings]
    stems = {name: re.sub(r"\W*\d+$", "", name).casefold() for name in [*runs.x, *runs.y]}
    alike = [name for name in runs.x if stems[name] in {stems[output] for output in runs.y}]
    notes = [
        "The inputs are distributed as the rows are, with their dependence."
        if options.like_rows
        else "The inputs are independent, each uniform over its range, and labels as likely as in "
        "the rows. All statistics rest on that; --inputs and --like-rows change it."
    ]
    odd = 0 < len(alike) < runs.x.shape[1] / 2
    suspects = f"the {listed('column', [*map(repr, alike)])}" if odd else "one of the inputs"
    remedy = f"If {suspects} is a result, add it to --output or --ignore."
    return [*notes, remedy + " To use a skipped column, list it in --inputs." * bool(runs.left_out)]


def _stretched(runs: columns.Runs, unit: str) -> list[str]:
    """Notes on the ranges that a few stray values, such as slips of the hand, at least double."""
    if len(runs.x) < 10:
        return []
    notes, few = [], max(len(runs.x) // 50, 1)
    for name in (name for name in runs.x if columns.is_numeric(runs.x[name])):
        values = runs.x[name].to_numpy(float)
        low, high = np.sort(values)[[few, -1 - few]]
        if high > low and (far := np.abs(values - (low + high) / 2) > 1.5 * (high - low)).any():
            where, rest = listed(unit, runs.lines[far].tolist()), values[~far]
            notes.append(
                f"Column {name!r} lies far from its other values in {where}: {values[far][0]:.6g} "
                f"against {rest.min():.6g} to {rest.max():.6g}. That stretches the range which all "
                "statistics assume. Correct any mistake, or give --inputs or --like-rows."
            )
    return notes


def _of_outputs(result: Result, runs: columns.Runs) -> dict[str, Any]:
    names, count = [*runs.x], runs.y.shape[1]
    indices, quantiles = result.sobol(), np.reshape(result.quantile(_SHARES), (3, -1, count))
    numbers = {
        "mean": result.mean, "mean_error": result.mean_error, "deviation": result.variance**0.5,
        "spread_error": result.spread_error,
    }  # fmt: skip
    shares = {
        "total": indices.total, "total_bounds": np.stack(indices.total_bounds, axis=1),
        "first": indices.first, "first_bounds": np.stack(indices.first_bounds, axis=1),
    }  # fmt: skip
    found = {}
    for j, output in enumerate(runs.y):
        own: dict[str, Any] = {key: float(np.ravel(a)[j]) for key, a in numbers.items()}
        own["quantiles"] = {
            f"{share:g}": dict(zip(("value", "low", "high"), each, strict=True))
            for share, each in zip(_SHARES, quantiles[..., j].T.tolist(), strict=True)
        }
        for key, a in shares.items():
            own[key] = dict(zip(names, (a[..., j] if count > 1 else a).tolist(), strict=True))
        found[output] = own
    return found


def _doubtful(result: Result, runs: columns.Runs) -> list[dict[str, Any]]:
    """Of several outputs, it names the one that is furthest from the surrogate."""
    if len(rows := result.outliers) == 0:
        return []
    given, expected = runs.y.to_numpy()[rows], result(runs.x.iloc[rows]).reshape(len(rows), -1)
    worst = (np.abs(given - expected) / (np.ravel(result.variance) ** 0.5 + 1e-300)).argmax(axis=1)
    return [
        {
            "line": int(runs.lines[row]),
            "output": runs.y.columns[j],
            "value": float(given[i, j]),
            "expected": float(expected[i, j]),
        }
        for i, (row, j) in enumerate(zip(rows, worst, strict=True))
    ]


def run(options: argparse.Namespace) -> None:
    if options.inputs and options.like_rows:
        raise ValueError(
            "--inputs and --like-rows both say how the inputs are distributed. Give one."
        )
    if options.runs == options.inputs == "-":
        raise ValueError("only one file can come from standard input")
    streams.check_target("--save", options.save, options.runs, options.inputs)
    streams.check_target("--plot", options.plot, options.runs, options.inputs, options.save)
    plot, study = (
        streams.plotter(options.plot),
        read_study(options.inputs) if options.inputs else None,
    )
    sheet = streams.read(options.runs, options, inputs := study.inputs if study else None)
    if not (options.output or study):
        raise ValueError(
            f"name the column to explain with --output. The table has the "
            f"{listed('column', [*map(repr, sheet.frame.columns)], 20)}."
        )
    outputs = options.output or (study.outputs if study else [])
    runs = columns.select(
        sheet, outputs, options.ignore, inputs, fixed_values(inputs) if inputs else {}
    )
    _check(sheet, runs)
    failed = runs.y.isna().any(axis=1).to_numpy()
    used = runs._replace(x=runs.x[~failed], y=runs.y[~failed], lines=runs.lines[~failed])
    used = used if failed.mean() > 0.4 else runs  # the library would refuse so many
    with streams.hearing() as heard, columns.by_line(sheet.unit, used.lines):
        inputs = Inputs.from_table(used.x) if options.like_rows else inputs
        periodic = study.periodic if study else None
        result = fit(
            used.x,
            used.y,
            inputs=inputs,
            periodic=periodic or None,
            failures="skip",
            rng=options.seed,
        )
        summary = {
            "rows": len(sheet.frame),
            "rows_used": int((~failed).sum()) - len(result.outliers),
            "inputs": [*runs.x],
            "outputs": _of_outputs(result, runs),
            "form": result.form,
            "columns_left_out": runs.left_out,
            "failed_lines": runs.lines[failed].tolist(),
            "doubtful": _doubtful(result, used),
            "skipped": sheet.notes + runs.notes,
            "assumed": _assumed(runs, options, study),
            "warnings": ([] if inputs else _stretched(used, sheet.unit))
            + [report.reworded(str(w.message)) for w in heard if w.category is AssumptionWarning],
        }
    if options.save:
        result.save(options.save)
    plot(result.plot)
    if options.json:
        streams.tell(report.remarks(summary, sheet.unit))
        streams.write_json(summary)
    else:
        print(streams.printable(report.text(summary, sheet)))
