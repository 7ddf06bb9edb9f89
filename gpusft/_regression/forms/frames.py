"""The coordinates that a form may take for the inputs: their own, logarithms, or ranks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.interpolate

from ..._inputs import Coordinate, Domain, Family
from ..._series import View

_LEGENDRE, _HERMITE = Family("legendre"), Family("hermite")
_KNOTS = 12  # of a column's ranks: more would follow the chance spacing of its rows


@dataclass(frozen=True)
class Frame:
    """A view, and polynomials that are about orthonormal in its coordinates."""

    name: str
    view: View
    domain: Domain


class _Axis(NamedTuple):
    """The coordinate ``gain·(u − centre)``, where u is the input, its warp or its logarithm."""

    family: Family
    has_tails: bool
    centre: float = 0.0
    gain: float = 1.0
    warp: Coordinate | None = None
    knee: float = 0.0


def _own(domain: Domain, ell: int) -> _Axis:
    variable, tails = domain.variables[ell], bool(domain.has_tails[ell])
    a = variable.coordinate
    if a.warp != "linear" or a.table is not None:
        return _Axis(variable.family, tails, warp=a)
    rate = a.gain / a.scale
    return _Axis(variable.family, tails, a.origin - a.offset / rate, rate)


def _logarithm(axis: _Axis, drawn: np.ndarray, ends: np.ndarray) -> _Axis | None:
    """Of an input that keeps well to one side of 0, but for the odd far tail."""
    near, far = sorted(ends.tolist(), key=abs)
    if axis.warp is not None or not near * far > 0 or not 1e-9 < near / far < 1 - 1e-4:
        return None
    knee = near / 2
    if axis.has_tails:
        u = np.log(np.maximum(drawn / knee, 1))
        return _Axis(_HERMITE, True, u.mean(), 1 / u.std(), knee=knee) if u.std() > 0 else None
    low, high = np.log(near / knee), np.log(far / knee)
    return _Axis(_LEGENDRE, False, (low + high) / 2, 2 / (high - low), knee=knee)


def _ranks(column: np.ndarray) -> _Axis | None:
    """A monotone cubic that spaces the column's values evenly over [-1, 1], and is flat beyond."""
    levels = np.unique(column)
    ranks = np.unique(np.linspace(0, len(levels) - 1, _KNOTS).round().astype(int))
    knots, even = (levels[ranks] - levels[0]) / np.ptp(levels), 2 * ranks / max(ranks[-1], 1) - 1
    if len(levels) < 3 or np.diff(knots).min() < 1e-12:
        return None
    widths = np.diff(knots)[:, None]
    cubics = scipy.interpolate.PchipInterpolator(knots, even).c[::-1].T * widths ** np.arange(4)
    pieces = np.column_stack([knots[:-1], knots[:-1], widths, cubics])
    table = np.vstack([[0, 0, 1, -1, 0, 0, 0], pieces, [1, 1, 1, 1, 0, 0, 0]])
    return _Axis(
        _LEGENDRE,
        False,
        warp=Coordinate("linear", float(levels[0]), float(np.ptp(levels)), table=table),
    )


def _frame(name: str, axes: dict[int, _Axis], domain: Domain) -> Frame:
    knee, centre = np.zeros((2, domain.dim))
    matrix = np.zeros((domain.dim, len(axes)))
    for column, (ell, axis) in enumerate(axes.items()):
        knee[ell], centre[ell], matrix[ell, column] = axis.knee, axis.centre, axis.gain
    warps = {ell: axis.warp for ell, axis in axes.items() if axis.warp is not None}
    families = [axis.family for axis in axes.values()]
    standard = Domain.of_families(families, [axis.has_tails for axis in axes.values()])
    return Frame(name, View(warps, knee, centre, matrix), standard.capped(domain.highest[[*axes]]))


def frames(domain: Domain, drawn: np.ndarray, rows: np.ndarray | None) -> list[Frame]:
    """The inputs' own coordinates first, then those that differ from them.

    `drawn` are many points of the inputs' distributions. Ranks need the `rows` of a table.
    """
    own = {ell: _own(domain, ell) for ell in np.flatnonzero(~domain.fixed).tolist()}
    ends = np.where(domain.has_tails, [drawn.min(axis=0), drawn.max(axis=0)], domain.bounds.T)
    changes = {"log": {ell: _logarithm(a, drawn[:, ell], ends[:, ell]) for ell, a in own.items()}}
    if rows is not None:
        ordered = [ell for ell in own if np.ptp(rows[:, ell]) and ell not in domain.labels]
        changes["ranked"] = {ell: _ranks(rows[:, ell]) for ell in ordered}
    found = [_frame("", own, domain)]
    for name, changed in changes.items():
        if any(changed.values()):
            axes = {ell: changed.get(ell) or axis for ell, axis in own.items()}
            found.append(_frame(name, axes, domain))
    return found


def standardised(frame: Frame, points: np.ndarray) -> View:
    """The view in which these points have the mean 0 and the variance 1."""
    view, z = frame.view, frame.view.at(points)
    centre = view.centre.copy()
    centre[view.matrix.any(axis=1)] += z.mean(axis=0) / view.matrix.sum(axis=0)
    deviation = np.where(z.std(axis=0) > 1e-6, z.std(axis=0), 1.0)
    return replace(view, centre=centre, matrix=view.matrix / deviation)
