"""Rounds of loose points, where the posterior is least sure."""

import numpy as np

from ..._regression import Learner
from ..design import latin_hypercube, next_points, unseen
from ..ledger import Ledger
from ..stopping import Progress
from .protocol import Points, Requests


class PointSearch:
    """A `Strategy` for any inputs. It is `exhausted` once discrete ones yield no new point."""

    def __init__(self, learner: Learner, ledger: Ledger, rng: np.random.Generator) -> None:
        self._learner, self._ledger, self._rng = learner, ledger, rng
        self.exhausted = False

    def round(self, progress: Progress) -> Requests[None]:
        learner, samples, allowance = self._learner, progress.samples, progress.account.allowance
        domain = learner.residual.domain
        if samples == 0:
            x = latin_hypercube(domain, min(learner.first_batch, allowance), self._rng)
            x = unseen(learner.residual, x)
        else:
            # Batches are small while each may change the prior, and large once fits are dear.
            growth = np.interp(samples, [50, 200, 1000, 2000], [0.18, 0.3, 0.4, 0.7])
            count = int(samples * growth) + 1
            count = allowance if allowance < 1.4 * count else count  # which spares a fit
            x = next_points(learner, count, progress.goal.aim, self._rng, self._ledger.x[:0])
        self.exhausted = len(x) == 0
        if len(x):
            learner.take_points(x, (yield Points(x)).values)
        else:  # all likely values are known. Free repeats tell the fit that they are exact.
            for _ in range(4):
                learner.take_points(self._ledger.x, self._ledger.y, last=True)
