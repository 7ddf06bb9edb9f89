"""The values at the failed points of a line, where its spectrum is sparse enough to fix them.

A hole spreads over all buckets, and hides the empty ones that peeling needs. But h holes are only h
unknowns. If some values of them empty clearly more than h buckets, those are the true values.
"""

import numpy as np

from .._backend import to_host
from .._regression import ROUNDING, Residual


def imputed(buckets: np.ndarray, holes: np.ndarray) -> np.ndarray | None:
    """The ``(size, m)`` buckets of the whole line, from those with zeros at `holes`; or None.

    Iteratively reweighted least squares drives the smallest buckets to zero.
    """
    size, needed = len(buckets), len(holes) + 3
    level = float(np.mean(np.abs(buckets) ** 2))
    if needed >= size or level == 0:
        return None
    waves = np.exp(-2j * np.pi / size * (np.outer(np.arange(size), holes) % size))
    whole, blur = buckets, level
    for _ in range(40):  # each at least halves the blur, and a sparse line converges far sooner
        energy = np.mean(np.abs(whole) ** 2, axis=1)
        last = float(np.partition(energy, needed - 1)[needed - 1])
        blur = max(min(blur / 2, last), ROUNDING * level)
        root = (energy + blur)[:, None] ** -0.5
        whole = whole - waves @ np.linalg.lstsq(root * waves, root * whole)[0]
        if last < 1e-18 * level:  # no chance gets so low, and this last step has reached rounding
            return whole
    return None


def impute(residual: Residual) -> bool:
    """Fill in the holes of the latest short lines whose residual is sparse. Any success?"""
    if len(residual.holes) == 0 or residual.outputs.mixed:
        return False
    lines, holes = residual.lines, residual.holes
    line_of = lines.line_of(holes)
    for line in np.unique(line_of)[-64:].tolist():  # the older ones have been tried often
        start, size, own = int(lines.starts[line]), int(lines.sizes[line]), holes[line_of == line]
        rows = slice(start, start + size)
        # The work is the line's length times the square of its holes.
        if (
            size <= 512
            and (whole := imputed(to_host(residual.buckets)[rows], own - start)) is not None
        ):
            residual.fill(own, rows, whole)
    return len(residual.holes) < len(holes)
