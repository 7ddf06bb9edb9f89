"""`read_table` on ten times the rows, beside pandas on the clean file (extra `bench`)."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gpusft

from .harness import Report, median_seconds

ROWS = 30_000
DIALECTS = {
    "commas": {},
    "semicolons and decimal commas": {"sep": ";", "decimal": ","},
    "spaces": {"sep": " "},
}


def _cost(path: Path) -> np.ndarray:
    seconds = median_seconds(partial(gpusft.read_table, path), 3)
    tracemalloc.start()
    gpusft.read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def run(report: Report) -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(10 * ROWS, 5)).round(5), columns=[*"abcde"])
    table["alloy"] = rng.choice(["steel", "brass", "zinc"], len(table))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for name, options in DIALECTS.items():
            costs = []
            for rows in ROWS, 10 * ROWS:
                table[:rows].to_csv(path, index=False, **options)
                costs.append(_cost(path))
            assert gpusft.read_table(path).equals(table.infer_objects())
            (seconds, memory), growth = costs[1], costs[1] / costs[0]
            peer = median_seconds(partial(pd.read_csv, path, **options), 3)
            text = f"{seconds:.1f}; {memory:.0f}; {seconds / peer:.0f}"
            report.note(f"{name}: seconds; MB; over pandas' time", text)
            report.at_most("  time, over that for a tenth of the rows", growth[0], 12)
            report.at_most("  memory, likewise", growth[1], 12)
