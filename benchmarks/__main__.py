"""``python benchmarks/ [names] [--backend cupy]``. It exits with 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parents[1])

import gpusft
from benchmarks.harness import Report
from gpusft._backend import CudaBackend, select_backend

USUAL = ["paper", "speed", "adaptive", "scaling", "vectors", "lattices", "engineering"]
USUAL += ["arrays", "tones", "checkpoints", "release", "first_calls", "algebra", "reading"]
LONG = ["surrogates", "tables", "public_tables", "form_times", "honesty", "peers", "figures"]
LONG += ["single_point", "large", "ceilings", "reliability", "dependence", "intervals", "labels"]
ON_GPU = ["paper", "speed", "adaptive", "scaling", "vectors", "arrays", "tones", "figures"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python benchmarks/", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default {USUAL}; also {LONG}")
    parser.add_argument("--backend", choices=["numpy", "cupy"], default="numpy")
    parser.add_argument("--runs", type=int, help="figures: runs for every point; the paper has 100")
    parser.add_argument("--resume", action="store_true", help="figures: keep the stored points")
    parser.add_argument("--tables", type=Path, help="public_tables, intervals: their folder")
    options = parser.parse_args()
    if unknown := set(options.names) - {*USUAL, *LONG}:
        parser.error(f"unknown benchmarks {sorted(unknown)}; choose from {USUAL + LONG}")
    try:
        backend = select_backend(options.backend)
    except gpusft.BackendUnavailableError as error:
        print(f"skipped: {error}")
        return 0
    print(backend.describe() if isinstance(backend, CudaBackend) else "NumPy on the CPU")

    report = Report(options.backend)
    for name in options.names or USUAL:
        if options.backend == "cupy" and name not in ON_GPU:
            print(f"\n{name}: skipped, as it measures the host only")
            continue
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        given = {"figures": [options.runs, options.resume], "public_tables": [options.tables]}
        given["intervals"] = [options.tables]
        module.run(report, *given.get(name, []))
    print(f"\nMissed: {report.missed}" if report.missed else "\nAll targets met.")
    return int(bool(report.missed))


if __name__ == "__main__":
    raise SystemExit(main())
