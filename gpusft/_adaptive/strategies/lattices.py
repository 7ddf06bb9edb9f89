"""The rounds that sample lattices. Each takes one or two of three steps, as the residual suggests.

- *Detection* samples new unshifted lattices. They feed the fit, and show if the rest is sparse.
- *Identification* samples shifted lines, whose phases give the frequencies in the heavy buckets.
- *Identification in noise* samples one large lattice with the most robust code, for terms that are
  too faint to be detected on one line.
"""

import math

import numpy as np

from ..._hashing import Lattice, Lattices, Levels, levels, peel
from ..._regression import FEW_VARIABLES, Band, Learner, Mode
from ..log import log
from ..stopping import FEW_SAMPLES, Progress
from .identification import identify, sample_shifted, sample_unshifted
from .protocol import Requests

_IMPROVED = 0.85  # a smaller fall of the estimated error may be chance


class LatticeSearch:
    """A `Strategy` for periodic and Chebyshev variables, whose `first` lattice may have a size.

    Attributes
    ----------
    found_at : int
        The samples when many terms were last read. That is progress, even while noise hides it.
    unread : bool
        Whether the residual is sparse, but not within the set.
    """

    def __init__(
        self, learner: Learner, lattices: Lattices, rng: np.random.Generator, first: int = 0
    ) -> None:
        self._learner, self._lattices, self._rng, self._first = learner, lattices, rng, first
        self._residual = learner.residual
        self._retry_at, self._cluster_left = 0, False
        self._band, self._tried_at = Band.NONE, 0
        self.found_at, self.unread = 0, False

    def round(self, progress: Progress) -> Requests[None]:
        learner, residual, aim = self._learner, self._residual, progress.goal.aim
        if progress.noisy and (yield from self._identify_in_noise(progress)):
            return
        new = self._lattices.draw(self._rng, self._sizes(progress), progress.account.allowance)
        allowance = yield from sample_unshifted(self._lattices, new)
        prediction_error = learner.test_on_lines(len(new))
        largest = max(new, key=lambda lattice: lattice.size)

        if learner.pursue() and learner.fit.estimate <= aim:
            return
        if self._band is Band.FITTED:  # what it lacked hardly showed beside so many new terms
            self._try_band()
            return
        found = self._levels(largest, aim)
        log.debug("a new lattice of %d points shows %s", largest.size, found or "no heavy bucket")
        if not (found and found.sparse and learner.mode is not Mode.TRUSTED):
            before = learner.fit.estimate
            learner.refit(prediction_error)  # it costs no samples, so it comes first
            # While the fit improves, the floor still sinks, and a later code will be cheaper.
            least = 0.6 if learner.fit.estimate < _IMPROVED * before else 0.3
            if learner.fit.estimate <= aim:
                return
            stalled = residual.count > 2 * progress.improved_at
            if (
                stalled or residual.domain.dim <= FEW_VARIABLES
            ) and self._try_band() is Band.FITTED:
                return
            found = self._levels(largest, aim)
            if (
                not found
                or found.share < least
                or not (found.sparse or residual.count > FEW_SAMPLES)
            ):
                return
        if self._try_band() is Band.FITTED:  # its terms cost far fewer samples than with a code
            return
        if residual.count >= self._retry_at and self._band is Band.NONE:
            if not found.sparse and self._prior_helps():
                return
            # The tail of a fair model only looks like scattered terms. Unless a budget allows more,
            # stake no more on that than the model has cost.
            # Without a model, a few heavy buckets on a floor of terms may be chance too.
            doubtful = (
                not progress.goal.max_samples if learner.explained > 0.5 else found.share < 0.6
            )
            if doubtful and not found.sparse:
                allowance = min(allowance, residual.count)
            yield from self._identify(found, allowance, progress.goal.exact)
        if learner.fit.estimate > aim and learner.mode is Mode.LEAST_SQUARES:
            learner.refit(patient=not self._cluster_left)

    def _try_band(self) -> Band:
        """Once in a round, and after a vain search only once the samples have about doubled."""
        count = self._residual.count
        if count > max(FEW_SAMPLES, self._tried_at * (1.8 if self._band is Band.NONE else 1)):
            self._band, self._tried_at = self._learner.fit_band(), count
            log.debug("of dense bands, %s", self._band.value)
        return self._band

    def _prior_helps(self) -> bool:
        """Try the prior in any case, before a long code takes the budget of a smooth `f`."""
        learner, before = self._learner, self._learner.fit.estimate
        if learner.mode is not Mode.LEAST_SQUARES or self._residual.count > 2000:
            return False  # in a long run, a pattern would have shown by now
        learner.fit_prior()
        if learner.fit.estimate < _IMPROVED * before:
            return True
        learner.drop_prior_terms()
        return False

    def _sizes(self, progress: Progress) -> list[float]:
        """Of the lattices for detection."""
        residual, allowance = self._residual, progress.account.allowance
        if self._learner.mode is not Mode.LEAST_SQUARES:  # two small ones alias less than a large
            size = 0.2 * residual.count
            return [allowance / 2, allowance] if allowance < 2.8 * size else [size, size]
        if residual.on_lines or self._first:
            return [residual.on_lines or self._first]
        # Tiny, so that a few terms cost few samples. But with more points than variables, a
        # function of one point gives itself away by the shape of its value.
        return [size * max(1, residual.domain.dim / 24) for size in (7, 11, 15)]

    def _levels(self, lattice: Lattice, aim: float) -> Levels | None:
        """A term far below the aim is not sought: even hundreds of them do not matter."""
        slight = (aim / 30) ** 2 * float(self._learner.fit.variances.min())
        return levels(self._lattices, lattice, slight)

    def _identify(self, sought: Levels, allowance: int, exact: float) -> Requests[None]:
        residual, trusted = self._residual, self._learner.mode is Mode.TRUSTED
        samples, terms, noise = residual.count, int(residual.terms.free.sum()), residual.noise()
        found, self._cluster_left = yield from identify(
            self._lattices, sought, self._rng, allowance, once=trusted
        )
        if residual.count > samples or found:
            self._refit(exact)
        if found and trusted:
            self._peel_again()
        # A frequency beyond the box is unreadable, or is misread and explains next to nothing.
        failed = not found or (sought.sparse and residual.noise() > noise / 100)
        if failed and residual.count > samples and not self._cluster_left:
            widened = sought.sparse and self._lattices.widen()
            if not widened and not found:
                self._retry_at = 4 * residual.count
        if residual.count > samples:
            unexplained = sought.share > 0.9 and residual.noise() > noise / 2
            self.unread = unexplained and residual.basis.space is not None
        self._note_new_terms(terms)

    def _identify_in_noise(self, progress: Progress) -> Requests[bool]:
        """Returns False if no lattice that could be read is affordable."""
        residual, code = self._residual, self._lattices.codes[-1]
        allowance = progress.account.allowance
        cost = min(3.0 * residual.count, allowance)
        if progress.goal.max_samples is not None:
            # The last round decides how faint a term is found, so the rounds grow fivefold.
            later = math.floor(math.log(allowance / cost, 5))
            cost = 0.8 * allowance / 5**later if later else allowance
        size, terms = int(cost) // (code.lines + 1), int(residual.terms.free.sum())
        if size < max(residual.freedom / 8, 11):  # the known terms would fill its buckets
            return False
        (lattice,) = self._lattices.draw(self._rng, [size], allowance // (code.lines + 1))
        yield from sample_unshifted(self._lattices, [lattice])
        yield from sample_shifted(self._lattices, lattice, code)
        self._peel_again()
        self._note_new_terms(terms)
        self._learner.refit()
        return True

    def _refit(self, exact: float = 0.0) -> None:
        if self._learner.mode is Mode.TRUSTED:
            self._learner.fit_prior()
        else:
            self._learner.fit_least_squares(exact=exact)

    def _peel_again(self) -> None:
        """Each fit lowers the floor for the next reading, and later ones add little."""
        for _ in range(4):
            if not peel(self._lattices, self._residual.noise()):
                break
            self._refit()

    def _note_new_terms(self, before: int) -> None:
        if np.count_nonzero(self._residual.terms.free) > 1.1 * before + 1:
            self.found_at = self._residual.count
