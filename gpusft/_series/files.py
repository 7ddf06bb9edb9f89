"""The ``.npz`` container of saved series. docs/files.md lists its arrays."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from .._disk import replacing
from .archive import Archive, Header

FORMAT = "gpusft.series"
VERSION = 4

OF_A_BLEND = {
    "form": "",
    "parts": "",
    "offset": "m",
    "deviation": "m",
    "doubts": "3 m",
    "quantiles": "d scores",
    "discrete": "d",
    "tails": "d",
}

_AXES = {
    "format": "",
    "version": "",
    "frequencies": "terms d",
    "coefficients": "terms m?",
    "domain": "d 2",
    "periodic": "d",
    "real": "",
    "names": "d",
    "samples": "",
    "error": "",
    "spread_error": "m?",
    "converged": "",
    "message": "",
    "history": "rounds 2",
    "failed": "failures d",
    "held_out": "2 points kept",
    "held_out_outputs": "kept",
    "coordinates": "aperiodic 5",
    "warps": "aperiodic",
    "bases": "aperiodic",
    "ranges": "d 2",
    "outliers": "distrusted",
    "feared_error": "m",
    "output_names": "m",
    "distributions": "d",
    "dependent": "joined",
    "centres": "centres joined",
    "covariance": "joined joined",
    "runs_x": "runs d",
    "runs_y": "runs m",
    "runs_seen": "tests runs",
    "runs_tested": "tested d",
    "runs_misses": "tested m",
    "runs_test": "tested",
    "runs_extremes": "2 m",
    **OF_A_BLEND,
}
"""The arrays that `read` takes. Axes of one name have one length, and one with ? may be absent."""

_OF_A_VARIABLE = re.compile(
    r"(?:recurrence|table|levels|distribution)_(0|[1-9][0-9]*)"
    r"(?:_(?:labels|masses|cells|quantiles|compact))?"
)
"""It takes these too, for each variable that the series has. Their readers check their shapes."""

_OF_A_PART = re.compile(r"part_[0-9]+_\w+")
"""And these, of a blend."""


def write(path: str | os.PathLike[str], arrays: Mapping[str, ArrayLike]) -> None:
    """Write beside `path` and rename, so that it holds the old file or the new, never a part."""
    savez: Callable[..., None] = np.savez  # its stub takes any key for `allow_pickle`
    with replacing(path) as file:
        savez(file, format=FORMAT, version=VERSION, **arrays)


def damaged(path: str | os.PathLike[str], reason: object) -> ValueError:
    return ValueError(f"{path} is damaged, or is not a gpusft series: {reason}")


def check_version(source: object, version: int) -> None:
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, from a newer gpusft. This one reads up to "
            f"version {VERSION}: upgrade gpusft."
        )


def _check_shapes(headers: Mapping[str, Header]) -> None:
    lengths: dict[str, int] = {}
    for name in (name for name in _AXES if name in headers):
        axes, shape = _AXES[name].split(), headers[name].shape
        if len(shape) < len(axes) and axes[-1].endswith("?"):
            shape = (*shape, 1)
        expected = [
            int(axis) if axis.isdigit() else lengths.setdefault(axis, length)
            for axis, length in zip(axes, shape, strict=False)
        ]
        if len(shape) != len(axes) or list(shape) != expected:
            raise ValueError(f"{name} cannot have shape {headers[name].shape}")


def _check_sizes(headers: Mapping[str, Header], file_size: int) -> None:
    """`save` compresses nothing, but a user may have. Only the terms, mostly zeros, shrink much."""
    for name, header in headers.items():
        if name not in ("frequencies", "coefficients") and header.nbytes > 100 * file_size:
            raise ValueError(f"{name} would inflate to {header.nbytes:,} bytes")
        if name in ("frequencies", "coefficients") and header.dtype.kind not in "biufc":
            raise ValueError(f"{name} holds no numbers")


def _checked_arrays(archive: Archive, names: list[str]) -> dict[str, np.ndarray]:
    headers = {name: archive.header(name) for name in names}
    _check_shapes(headers)
    _check_sizes(headers, archive.size)
    return {name: archive.array(name) for name in names}


def _used(archive: Archive) -> list[str]:
    dim = archive.header("frequencies").shape[-1]
    matches = filter(None, map(_OF_A_VARIABLE.fullmatch, archive.names))
    of_variables = [match[0] for match in matches if int(match[1]) < dim]
    required = ["frequencies", "coefficients", "domain", "periodic"]
    optional = [name for name in _AXES if name in archive.names and name not in required]
    return required + optional + of_variables + [*filter(_OF_A_PART.fullmatch, archive.names)]


@contextmanager
def _as_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except MemoryError:  # the sizes are checked by then, so the series is too large
        raise
    except Exception as error:  # zipfile, zlib and NumPy's parser each raise their own kinds
        raise damaged(path, repr(error)) from error


def read(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """The arrays of the format. None is allocated until all their headers agree."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise damaged(path, "it is not an .npz archive")
        with _as_damage(path):
            archive = Archive(file)
            label = _checked_arrays(archive, ["format", "version"])
            name, version = str(label["format"]), int(label["version"])
        if name != FORMAT or version < 1:
            raise damaged(path, f"its format is {name[:100]!r}, version {version}")
        check_version(path, version)
        with _as_damage(path):
            return _checked_arrays(archive, _used(archive))
