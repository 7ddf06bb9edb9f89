"""`read_samples`."""

import os
import warnings
from collections.abc import Iterator
from typing import IO, cast

import numpy as np

from ..._backend import HOST, available_memory
from ..._inputs import Domain
from .notes import Problem
from .places import Loose, Places
from .records import Record
from .survey import Survey


def _allocate(
    path: str, count: int, dim: int, outputs: int, is_complex: bool
) -> tuple[np.ndarray, np.ndarray]:
    needed, available = count * 8 * (dim + outputs * (1 + is_complex)), available_memory()
    text = (
        f"checkpoint {path!r} holds {count:,} samples in {dim} variables. As arrays they need "
        f"{needed:,} bytes, which is more memory than this process can have"
    )
    if needed > available:
        raise MemoryError(f"{text} ({available:,.0f}).")
    try:
        return np.empty((count, dim)), np.empty((count, outputs), complex if is_complex else float)
    except MemoryError:
        raise MemoryError(f"{text}.") from None


def _parts(file: IO[bytes], records: list[Record]) -> Iterator[tuple[Places, np.ndarray]]:
    for record in records:
        yield record.places(file), record.values(file, 0, record.rows)


def _box(problem: Problem) -> Domain:
    """Lattices are only sampled on a box."""
    return Domain(len(problem["periodic"]), problem["domain"], problem["periodic"])


def _dimension(file: IO[bytes], survey: Survey) -> int:
    """Loose points can be read even if the description of the problem is lost."""
    records = survey.contents.records
    if not survey.header and records and all(record.kind == b"P" for record in records):
        return cast(Loose, records[0].places(file)).x.shape[1]
    survey.require_header()
    return len(survey.header.get("problem", {}).get("periodic", ()))


def read_samples(checkpoint: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray]:
    """Read the points and values that a checkpoint holds, in the order in which they were stored.

    It needs neither the function nor the frequency set, and does not change the file, to which a
    run may still be adding. Damaged records are left out, with a warning.

    Parameters
    ----------
    checkpoint : str or os.PathLike
        A file that was written with ``checkpoint=``.

    Returns
    -------
    x : ndarray of shape (n, d)
        The points, in the coordinates that `f` was given.
    y : ndarray of shape (n,), or (n, m) for m outputs
        The values, as float64 or complex128.

    Raises
    ------
    MemoryError
        If the arrays would not fit in memory. Points of lattices take next to no room in the file.
    ValueError
        If the file is not a checkpoint, comes from a newer release, or has lost the description
        of its problem and holds lattices, whose points depend on that.

    Warns
    -----
    UserWarning
        If the file is damaged, with the number of samples that are lost. A last write that was
        cut short, or is still under way, is no damage.
    UserWarning
        If the file has format version 1, and some of its points cannot be found without the set.
        Resuming the run converts the file.

    Examples
    --------
    >>> import gpusft, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.checkpoint")
    ...     result = gpusft.approximate(lambda x: x[:, 0], gpusft.Cube(2, 9), max_samples=50,
    ...                                 checkpoint=path)
    ...     x, y = read_samples(path)
    >>> x.shape == (result.samples, 2), bool((y == x[:, 0]).all())
    (True, True)
    """
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, got {checkpoint!r}")
    path = os.fspath(checkpoint)
    with open(path, "rb") as file:
        survey = Survey(path, file)
        old, count, outputs = survey.old, survey.count, survey.outputs
        x, y = _allocate(path, count, _dimension(file, survey), outputs, survey.is_complex)
        parts = _parts(file, survey.contents.records) if old is None else old.identify(None, HOST)
        box, filled = None, 0
        for places, values in parts if count else ():
            rows = slice(filled, filled + len(values))
            if isinstance(places, Loose):
                x[rows] = places.x
            else:
                box = box or _box(survey.header["problem"])
                x[rows] = places.points(box)
            y[rows], filled = values, rows.stop
    survey.warn_of_damage("Only those are returned.", stacklevel=2)
    if old is not None and old.unidentified:
        warnings.warn(
            f"checkpoint {path!r} has format version 1, and the points of {old.unidentified:,} of "
            "its samples cannot be found without the frequency set. Repeat the call that wrote "
            "it, which converts the file, and read it again.",
            stacklevel=2,
        )
    return x[:filled], y[:filled, 0] if outputs == 1 else y[:filled]
