"""``gpusft benchmark``: the main calls on the CPU and on a card, in about two minutes."""

import json
import sys
from dataclasses import asdict

from ..._backend import CudaBackend, load_kernels, select_backend
from .report import machine, table
from .timing import climb
from .workloads import WORKLOADS

SECONDS = 90.0
"""For the measurements. Compiling comes on top, once for each installation."""


def run(name: str, device: int | None, seconds: float, as_json: bool) -> bool:
    """Return whether every answer was right."""
    if not 0 <= seconds < float("inf"):
        raise ValueError(f"--seconds must be 0 or a positive number, got {seconds}")
    chosen = select_backend(name, device)
    card = chosen if isinstance(chosen, CudaBackend) else None
    about = machine(card)
    print("Loading the CPU's kernels, which the first run compiles", file=sys.stderr, flush=True)
    load_kernels()
    backends = [select_backend("numpy"), chosen] if card else [chosen]
    rows = list(climb(WORKLOADS, backends, 0.0 if about["simulated"] else seconds))
    passed = not any(row.failures for row in rows)
    if as_json:
        data = about | {"passed": passed, "results": list(map(asdict, rows))}
        print(json.dumps(data, indent=2, allow_nan=False))
    else:
        print(table(about, rows))
    return passed
