"""The search on lattices, for inputs whose own polynomials have none.

Within a box, a polynomial in any basis is a Chebyshev series. So a second fit searches there, as it
would under ``domain=``. Its samples are loose points to the ledger and to the first fit.
"""

from collections.abc import Callable

import numpy as np

from ..._backend import HOST, Buckets, LineBatch, to_host
from ..._hashing import Lattices
from ..._regression import Learner
from ..assemble import assemble
from ..ledger import Ledger
from ..log import log
from ..stopping import Progress
from ..validation import Validation, beyond_the_box, predictions
from .lattices import LatticeSearch
from .protocol import Lines, Points, Requests

_LEAD = 5.0  # in the error: more than two fits of one function differ by, short of a discovery


class Scout:
    """A `Strategy`. Once its `learner` `leads`, that is the run's.

    `transform` gives the buckets of lines with given values.
    """

    def __init__(
        self, own: Learner, ledger: Ledger, transform: Callable[[LineBatch, np.ndarray], Buckets],
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self._own, self._transform, self.leads = own, transform, False
        self.ahead = False  # of the first fit, if not yet by enough to lead
        self._x, self._y = ledger.x, ledger.y  # which the second fit has not seen
        self.learner = Learner(own.residual.boxed())
        self.lattices = Lattices(self.learner.residual)
        self.search = LatticeSearch(self.learner, self.lattices, rng, first=len(ledger.x))

    def round(self, progress: Progress) -> Requests[None]:
        new = Ledger(self._x.shape[1])
        yield from self._as_points(self.search.round(progress), new)
        if self.leads:
            return
        series = assemble(self.learner, progress.goal, self._y.shape[1])
        measured = Validation.of(*predictions(series, self._x, self._y))
        error = float(beyond_the_box(measured, series, self.learner).spread.max())
        log.debug("the terms on the box miss the earlier points by %.1e", error)
        self.ahead = error < 0.8 * progress.estimate
        if _LEAD * error < progress.estimate:
            box = self.learner.residual.domain
            inside = ((box.low <= self._x) & (self._x <= box.high)).all(axis=1)
            self.learner.residual.add_points(self._x[inside], self._y[inside])
            self.leads = True
        else:
            self._own.take_points(new.x, new.y)

    def _as_points(self, requests: Requests[None], new: Ledger) -> Requests[None]:
        """Pass on the requests with the points of their lines, and note all samples in `new`."""
        residual, request = self.learner.residual, next(requests, None)
        while request is not None:
            batches = request.batches if isinstance(request, Lines) else []
            x = (
                request.x
                if isinstance(request, Points)
                else np.vstack([*map(self._nodes, batches)])
            )
            reply = yield Points(x)
            new.add(x, reply.values)
            if batches:
                parts = np.split(reply.values, np.cumsum([lines.total for lines in batches])[:-1])
                residual.add_lines(batches, map(self._transform, batches, parts))
            try:
                request = requests.send(reply)
            except StopIteration:
                return

    def _nodes(self, lines: LineBatch) -> np.ndarray:
        size = int(lines.sizes[0])
        t = HOST.nodes(lines.z, lines.shifts, size, slice(0, size))
        return to_host(self.learner.residual.domain.from_torus(HOST, t))
