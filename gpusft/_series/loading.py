"""`load`."""

import os

from . import files
from .blended import Blended
from .dependent import dependent
from .result import RECORD, Result
from .series import FourierSeries


def load(path: str | os.PathLike[str]) -> FourierSeries:
    """Read a file that `FourierSeries.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or os.PathLike
        The ``.npz`` file.

    Returns
    -------
    FourierSeries or Result
        The class that was saved, with NumPy arrays. A type checker sees only the first, so use
        ``isinstance(series, Result)`` before you read the record of the run.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a newer release.
    """
    stored = files.read(path)
    kind = Result if stored.keys() & set(RECORD) else FourierSeries
    series: FourierSeries = object.__new__(
        Blended if stored.keys() & set(files.OF_A_BLEND) else kind
    )
    try:
        series._restore(stored)
        if isinstance(series, Result):
            series = dependent(series)
    except (KeyError, TypeError, ValueError) as error:
        raise files.damaged(path, repr(error)) from error
    return series
