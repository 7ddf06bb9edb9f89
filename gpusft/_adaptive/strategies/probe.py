"""Telling noise from terms that are not found yet. In the residual, both look alike."""

import math

import numpy as np

from ..._hashing import Lattices
from ..._random import random_generator
from ..._regression import Fit, power
from ..._sampling import failed_rows
from ..log import log
from ..stopping import Progress
from .protocol import Points, Requests

_PAIRS = 15, 60, 240
"""Each probe halves the error of the last, down to 7 %. A check evaluates every term at them."""


class NoiseProbe:
    """Pairs of points a step apart that no term notices. Only noise tells them apart."""

    def __init__(self, lattices: Lattices, rng: np.random.Generator) -> None:
        self._lattices, self._residual, self._rng = lattices, lattices.residual, rng
        self._pairs, self._rows, self._noise = 0, slice(0), 0.0
        self._measured: Fit | None = None

    def round(self, progress: Progress) -> Requests[None]:
        """Add up to a tenth to the samples, if that betters the last probe and is affordable."""
        residual, domain = self._residual, self._residual.domain
        pairs = max((count for count in _PAIRS if 20 * count <= progress.samples), default=0)
        if (domain.discrete | domain.fixed).all():  # a pair would be one point
            return
        if pairs <= self._pairs or 2 * pairs > progress.account.allowance / 4:
            return
        log.info("%d samples: %d close pairs measure the noise", progress.account.spent, pairs)
        # A hundredth of the shortest wave, for which 2¹⁶ stands in without a set. A polynomial's
        # step is far below any degree in use, and both are far above single precision.
        reach = np.maximum(self._lattices.reach, 2**16 if residual.basis.space is None else 1)
        step = np.where(domain.periodic, 0.01, 1e-4)
        step = step / (np.where(domain.periodic, reach, 1) * math.sqrt(domain.dim))
        u = self._rng.random((pairs, domain.dim))
        both = u, u + np.where(u < 0.5, step, -step)
        x = np.vstack([domain.draw(half, random_generator(pairs)) for half in both])
        y = (yield Points(x)).values
        broken = np.tile(failed_rows(y).reshape(2, pairs).any(axis=0), 2)
        residual.add_points(x[broken], y[broken])
        residual.add_points(x[~broken], y[~broken])
        self._pairs, self._noise, self._measured = pairs, 0.0 if broken.all() else math.inf, None
        self._rows = slice(len(residual.y) - np.count_nonzero(~broken), len(residual.y))

    def share(self, fit: Fit) -> float:
        """The share of the fit's error that is noise, or 0 if that is unknown."""
        error = float(fit.errors.sum()) + 1e-300
        if fit is not self._measured and self._noise > 0.3 * error:  # missing terms leave a trace
            first, second = np.split(self._residual.misses(self._rows), 2)
            self._noise, self._measured = float(power(first - second).mean()) / 2, fit
        return self._noise / error
