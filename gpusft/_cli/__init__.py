"""The ``gpusft`` command."""

import argparse
import io
import os
import re
import sys
from typing import NoReturn

from .. import __version__
from .._errors import BackendUnavailableError, SampleError
from . import benchmark, demo, selftest
from .tables import COMMANDS, tell

_INTERRUPTED, _CLOSED_PIPE = 130, 141  # as a shell reports those signals


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.search(r"required: (?:RUNS|FILE\.toml)", message):
            message += ". Give it first, as --output takes all the words after it."
        super().error(f"{message}\n{self.epilog}")


def _parser() -> argparse.ArgumentParser:
    plain = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="gpusft",
        description="Surrogates from tables of runs, and tones from signals.",
        epilog=f"example:\n  {COMMANDS['fit'].EXAMPLE}\n\nEach command has its own --help.",
        formatter_class=plain,
    )
    parser.add_argument("--version", action="version", version=f"gpusft {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str, example: str) -> argparse.ArgumentParser:
        epilog = f"example:\n  {example}"
        return commands.add_parser(
            name, help=text, description=text, epilog=epilog, formatter_class=plain
        )

    for name, module in COMMANDS.items():
        module.describe(add(name, module.SUMMARY, module.EXAMPLE))
    for name, backend, text in (
        ("demo", "numpy", "solve problems from the paper, and print samples, time and error"),
        ("selftest", "cupy", "compare each CUDA kernel and each algorithm with NumPy"),
        ("benchmark", "auto", "time the main calls on the CPU and on a GPU, and check the answers"),
    ):
        command, choices = (
            add(name, text, f"gpusft {name} --backend cupy"),
            ["numpy", "cupy", "auto"],
        )
        command.add_argument("--backend", choices=choices, default=backend, help="(%(default)s)")
        command.add_argument("--device", type=int, help="the number of the GPU")
        if name == "benchmark":
            text = "about how long to measure; 0 takes the smallest sizes only (%(default)g)"
            command.add_argument("--seconds", type=float, default=benchmark.SECONDS, help=text)
            command.add_argument("--json", action="store_true", help="print JSON, not a table")
    return parser


def _run(options: argparse.Namespace) -> bool:
    if options.command in COMMANDS:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal keeps its own encoding
            encoding = None if sys.stdout.isatty() else "utf-8"
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        COMMANDS[options.command].run(options)
        return True
    if options.command == "benchmark":
        return benchmark.run(options.backend, options.device, options.seconds, options.json)
    return (demo if options.command == "demo" else selftest).run(options.backend, options.device)


def main(argv: list[str] | None = None) -> int:
    """Exit with 0 if all went well, 1 if a result was wrong, and 2 if nothing could run."""
    sys.stdin, sys.stderr = sys.stdin or io.TextIOWrapper(io.BytesIO()), sys.stderr or io.StringIO()
    options = _parser().parse_args(argv)
    if sys.stdout is None:  # as the others are, if the shell closed them
        tell(["standard output is closed"])
        return 2
    try:
        passed = _run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        if error.filename is None and sys.stdout is sys.__stdout__:  # or Python flushes it again
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return _CLOSED_PIPE
        tell([f"{error.filename}: {error.strerror}" if error.filename else str(error)])
        return 2
    except (BackendUnavailableError, SampleError, ValueError, ImportError, MemoryError) as error:
        tell([str(error) or "out of memory"])
        return 2
    return 0 if passed else 1
