"""The hardware and the versions, and the measurements as a table to paste."""

import importlib.metadata
import platform
from typing import Any

from ... import __version__
from ..._backend import CudaBackend, processor
from .timing import Row

_SIMULATED = "Simulated device"
"""The name by which the simulated device of gpusft's own tests calls itself."""

_MEANINGLESS = "This card is simulated on the CPU, so these times mean nothing."


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def machine(card: CudaBackend | None) -> dict[str, Any]:
    """In JSON values."""
    (name, threads), gpu = processor(), card.properties() if card else None
    versions = {"gpusft": __version__, "python": platform.python_version()}
    simulated = gpu is not None and gpu["name"] == _SIMULATED
    return {
        "versions": versions | {name: _version(name) for name in ("numpy", "scipy", "numba")},
        "platform": platform.platform(),
        "cpu": {"name": name, "threads": threads},
        "gpu": gpu,
        "simulated": simulated,
        "warning": _MEANINGLESS if simulated else None,
    }


def _header(about: dict[str, Any]) -> list[str]:
    cpu, gpu = about["cpu"], about["gpu"]
    card = "none in use" if gpu is None else CudaBackend.in_words(gpu)
    return [
        ", ".join(f"{name} {version or 'missing'}" for name, version in about["versions"].items()),
        about["platform"],
        f"CPU: {cpu['name']}, {cpu['threads']} thread{'s' * (cpu['threads'] > 1)}",
        f"GPU: {card}",
    ]


def _cells(row: Row, on_gpu: bool) -> list[str]:
    def milliseconds(name: str) -> str:
        if name in row.timings:
            return f"{1e3 * row.timings[name].seconds:,.2f}"
        return "FAILED" if name in row.failures else ""

    cpu, gpu = row.timings.get("cpu"), row.timings.get("gpu")
    gain = f"{cpu.seconds / gpu.seconds:,.2f}" if cpu and gpu else ""
    errors = [timing.error for timing in (cpu, gpu) if timing]
    return [
        row.call, row.size, milliseconds("cpu"), *[milliseconds("gpu"), gain] * on_gpu,
        milliseconds("cpu_fft"), *[milliseconds("gpu_fft")] * on_gpu,
        f"{max(errors):.0e}" if errors else "",
    ]  # fmt: skip


def table(about: dict[str, Any], rows: list[Row]) -> str:
    """In Markdown."""
    on_gpu = about["gpu"] is not None
    titles = ["call", "size", "CPU ms", *["GPU ms", "speed-up"] * on_gpu]
    titles += ["SciPy FFT ms", *["cuFFT ms"] * on_gpu, "error"]
    cells = [titles, *(_cells(row, on_gpu) for row in rows if row.timings or row.failures)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (w - 1) + ("-" if i < 2 else ":") for i, w in enumerate(widths)])
    lines = [
        "| " + " | ".join(
            text.ljust(width) if i < 2 else text.rjust(width)
            for i, (text, width) in enumerate(zip(texts, widths, strict=True))
        ) + " |"
        for texts in cells
    ]  # fmt: skip
    notes = ["Times are medians after a warm-up, with the input already on the device."]
    first_skipped = {row.call: row for row in reversed(rows) if row.skipped}
    for row in reversed(first_skipped.values()):
        notes.append(f"{row.call}: skipped from {row.size} ({row.skipped}).")
    failures = [
        f"FAILED: {row.call}, {row.size}, {name}: {text}"
        for row in rows
        for name, text in row.failures.items()
    ]
    warning = [about["warning"]] if about["warning"] else []
    verdict = failures or ["Every answer was right."]
    return "\n".join([*_header(about), *warning, "", *lines, "", *notes, *verdict, *warning])
