"""The ``gpusft`` command."""

import argparse
import sys

from .. import __version__
from .._errors import BackendUnavailableError
from . import benchmark, demo, selftest


def main(argv: list[str] | None = None) -> int:
    """Exit with 0 if all went well, 1 if a result was wrong, and 2 if nothing could run."""
    parser = argparse.ArgumentParser(prog="gpusft", description="Sparse Fourier transforms.")
    parser.add_argument("--version", action="version", version=f"gpusft {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, backend, text in (
        ("demo", "numpy", "solve problems from the paper, and print samples, time and error"),
        ("selftest", "cupy", "compare each CUDA kernel and each algorithm with NumPy"),
        ("benchmark", "auto", "time the main calls on the CPU and on a GPU, and check the answers"),
    ):
        command = commands.add_parser(name, help=text, description=text)
        choices = ["numpy", "cupy", "auto"]
        command.add_argument("--backend", choices=choices, default=backend, help="(%(default)s)")
        command.add_argument("--device", type=int, help="the number of the GPU")
        if name == "benchmark":
            text = "about how long to measure; 0 takes the smallest sizes only (%(default)g)"
            command.add_argument("--seconds", type=float, default=benchmark.SECONDS, help=text)
            command.add_argument("--json", action="store_true", help="print JSON, not a table")
    options = parser.parse_args(argv)
    try:
        if options.command == "benchmark":
            passed = benchmark.run(options.backend, options.device, options.seconds, options.json)
        else:
            module = demo if options.command == "demo" else selftest
            passed = module.run(options.backend, options.device)
    except (BackendUnavailableError, ValueError) as error:
        print(f"gpusft: {error}", file=sys.stderr)
        return 2
    return 0 if passed else 1
