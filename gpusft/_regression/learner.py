"""Keeps a residual's terms fitted: under the learned prior if they follow a pattern, else alone."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._backend import SIGNIFICANCE, spans
from .._spaces import RowIndex, unique_rows
from . import least_squares
from .bands import Band, fit_band
from .bayes import EmpiricalBayes, Estimate, excess
from .candidates import Candidates
from .data import power
from .fit import Fit, Mode
from .forms import Race
from .narrowed import Narrowed, empirical_bayes
from .pursuit import pursue
from .relevance import MANY_INPUTS
from .residual import Residual, Terms
from .solvers import Covariances, Unexplained, correlation


class Learner:
    """On lattices, the prior is not tried before there are `patience` samples.

    Attributes
    ----------
    explained : float
        The share of the variance that the terms predicted on the latest samples.
    race : Race or None
        The other forms, which get the same loose points.
    """

    def __init__(self, residual: Residual, patience: int = 0, race: Race | None = None) -> None:
        self.residual, self._patience, self.race = residual, patience, race
        self.explained = 0.0
        self._candidates: Candidates | None = None
        self._priors: list[tuple[slice, EmpiricalBayes | Narrowed]] = []  # with their columns
        self._covariances: list[Covariances | None] = []
        self._before_trial: Terms | None = None  # those of least squares, while a trial lasts
        self._before_pursuit: Terms | None = None  # until new lines have tested it
        self._fit = Fit(
            residual.basis, residual.terms, np.ones(1), residual.squares, Mode.LEAST_SQUARES
        )

    @property
    def fit(self) -> Fit:
        """The last fit. Once lines or terms are added, generalised cross-validation judges them."""
        residual = self.residual
        if self._fit.terms is not residual.terms:
            self._keep(residual.leftover() / residual.spare() ** 2, self.mode)
        return self._fit

    @property
    def mode(self) -> Mode:
        return self._fit.mode

    @property
    def first_batch(self) -> int:
        """The loose points of a first fit: enough for a linear function and a few more terms."""
        dim = self.residual.domain.dim
        return max(dim + 4, 16) if dim <= MANY_INPUTS else 64  # of very many, few may matter

    def _keep(self, errors: np.ndarray, mode: Mode) -> None:
        residual = self.residual
        sizes = residual.squares / max(residual.count, 1)
        self._fit = Fit(residual.basis, residual.terms, errors, sizes, mode)

    def _start(self, centre: np.ndarray) -> Candidates:
        """Up to four columns get a prior each. For more, that takes too long."""
        residual, columns = self.residual, self.residual.outputs.columns
        self._candidates = Candidates(residual.basis, centre)
        share = 0.75 if self.race else 1  # the other forms keep their last fits beside it
        self._priors = [
            (
                part,
                empirical_bayes(residual.backend, self._candidates, part.stop - part.start, share),
            )
            for part in spans(columns, 1 if columns <= 4 else columns)
        ]
        return self._candidates

    def _centred_candidates(self) -> Candidates:
        """Those around the origin, or around a carrier wave: a far peak among large neighbours."""
        basis, terms, candidates = self.residual.basis, self.residual.terms, self._candidates
        periodic = basis.domain.periodic
        if candidates is None or candidates.basis is not basis:
            candidates = self._start(np.where(periodic, np.clip(0, basis.lower, basis.upper), 0))
        waves = terms[np.flatnonzero(terms.varying)]
        free = waves[waves.free]
        largest = free[np.argsort(-power(free.c))[:8]]
        if len(largest) == 8 and power(largest.c[0]) >= power(waves.c).max():
            peak = largest.k[0] * periodic
            beside = np.abs(largest.k - largest.k[0]).sum(axis=1) <= 2
            if candidates.shell_of(peak[None]).max() >= 3 and beside.mean() >= 0.5:
                return self._start(peak)
        return candidates

    def _add_low_terms(self, candidates: Candidates) -> bool:
        """Add the low terms and neighbours that stand out of the residual. Were there any?"""
        residual, terms = self.residual, self.residual.terms
        largest = terms.k[np.argsort(-power(terms.c))[:16]]
        k = candidates.screening_set(largest[:0], largest, terms.k, residual.on_lines)
        if len(k) == 0 or self.fit.estimate == 0:
            return False
        spare = residual.spare(least_squares.LEAST_SPARE)
        lines = residual.place, residual.lines, residual.buckets
        left = Unexplained(*lines, residual.t[:0], residual.y[:0], residual.on_lines)
        evidence = correlation(residual.basis, k, left, spare)
        # Beyond chance, and twice that in a long run: there a pattern is plain, and the lines of a
        # code make the neighbours of every known term err alike.
        threshold = (2 * math.log(len(k)) + 2) * (1 if residual.count <= 2000 else 2)
        over = excess(residual.basis, k, evidence, 0.0, threshold)
        best = np.argsort(-over)[: 2 + residual.on_lines // 20]  # few keep the fit well posed
        best = best[over[best] > 1]
        if len(best):
            residual.add(k[best], np.zeros((len(best), residual.outputs.columns)))
            least_squares.fit_and_prune(residual)
        return len(best) > 0

    def pursue(self) -> bool:
        """Add neighbours of the terms by stepwise regression, if that cuts the error sharply."""
        alone, before = self.mode is Mode.LEAST_SQUARES, self.residual.terms
        if not (alone and pursue(self.residual, self._centred_candidates())):
            return False
        self._before_pursuit = before
        least_squares.fit_and_prune(self.residual)
        return True

    def fit_band(self) -> Band:
        """Fit a dense band of frequencies, if one stands out. It then replaces the prior."""
        if self.mode is Mode.LEAST_SQUARES:
            least_squares.fit_and_prune(self.residual)
        if (outcome := fit_band(self.residual, self._centred_candidates())) is Band.FITTED:
            self._fit, self._before_trial = replace(self._fit, mode=Mode.LEAST_SQUARES), None
        return outcome

    def refit(
        self, prediction_error: np.ndarray | None = None, passes: int = 0, patient: bool = True
    ) -> None:
        """Fit the terms to all samples. The arguments are those of `fit_prior`.

        The prior costs time, so on lattices it waits for a low term that stands out. While it is
        `patient`, the terms that show this sign of a pattern are fitted by least squares alone.
        """
        residual = self.residual
        if self.mode is not Mode.TRUSTED and residual.on_lines:
            candidates = self._centred_candidates()
            self.drop_prior_terms()
            least_squares.fit_and_prune(residual)
            if self.pursue():
                return
            if patient and residual.count < self._patience:
                for _ in range(4):
                    if not self._add_low_terms(candidates) or self.pursue():
                        break
                return
            before = residual.terms
            if self._add_low_terms(candidates):
                self._update(prediction_error, passes)
                self._before_trial = before
        else:
            self.fit_prior(prediction_error, passes)

    def fit_prior(self, prediction_error: np.ndarray | None = None, passes: int = 0) -> None:
        """Fit all samples under the prior, with `passes` beyond the usual ones.

        `prediction_error` is each column's mean square error on the samples since the last fit.
        """
        if self.residual.count:  # or every run so far has failed
            self._centred_candidates()
            if self.mode is Mode.LEAST_SQUARES and self.residual.on_lines:
                self._before_trial = self.residual.terms
            self._update(prediction_error, passes)

    def _update(self, prediction_error: np.ndarray | None, passes: int) -> None:
        residual = self.residual
        errors = self.fit.errors if prediction_error is None else prediction_error
        data, free = residual.data(), residual.terms[residual.terms.free]
        self._covariances, estimates = [], []
        for part, prior in self._priors:
            found = replace(free, c=free.c[:, part])
            estimates.append(prior.update(data.columns(part), found, errors[part], passes))
        residual.replace(_joined(estimates), data)
        mode = Mode.TRUSTED if self.mode is Mode.TRUSTED else Mode.TRIAL
        self._keep(np.concatenate([estimate.errors for estimate in estimates]), mode)
        self._covariances = [estimate.covariances for estimate in estimates]

    def fit_least_squares(self, final: bool = False, exact: float = 0.0) -> None:
        """Fit the terms that need no prior. During a run the next fit corrects this one.

        A great many terms stay as peeling read them, if their error is below `exact` already.
        """
        self.drop_prior_terms()
        if least_squares.is_dear(self.residual) and self.fit.estimate < exact:
            return
        least_squares.fit_and_prune(self.residual, 1e-5 if final else least_squares.TOLERANCE)

    def trust_prior(self) -> None:
        """Keep using it without a test on new samples, if it is in use."""
        if self.mode is Mode.TRIAL:
            self._fit, self._before_trial = replace(self._fit, mode=Mode.TRUSTED), None

    def _reject_prior(self) -> None:
        """Undo its trial, which may have lost scattered terms among their aliases."""
        if self._before_trial is not None:
            self.residual.replace(self._before_trial, self.residual.data())
        self.drop_prior_terms()

    def drop_prior_terms(self) -> None:
        """Take out the terms that rest on the prior: they blur the floor that peeling needs."""
        residual, terms = self.residual, self.residual.terms
        if self.mode is not Mode.LEAST_SQUARES:
            energy = power(terms.c) / residual.basis.freedom(terms.k)
            significant = energy * residual.count > SIGNIFICANCE * residual.noise()
            residual.drop(~(terms.free | (significant & (terms.determined > 0.96))))
            self._fit, self._before_trial = replace(self._fit, mode=Mode.LEAST_SQUARES), None

    def test_on_lines(self, latest: int) -> np.ndarray:
        """Each column's mean square error on the `latest` lines, which are not fitted yet.

        The prior is trusted if its terms explain a tenth of those lines, and dropped if not.
        """
        residual, total = self.residual, self.residual.lines[-latest:].total
        errors, self._before_pursuit = residual.energies(residual.buckets[-total:, :]) / total, None
        if self.mode is not Mode.LEAST_SQUARES:
            shrunk = residual.terms[~residual.terms.free & residual.terms.varying]
            without = residual.scatter(residual.copy_of(latest), shrunk.k, shrunk.c, latest)
            if errors.sum() < 0.9 * residual.energies(without).sum() / total:
                self.trust_prior()
            else:
                self._reject_prior()
                errors = residual.energies(residual.buckets[-total:, :]) / total
        self._note_explained(errors)
        return np.asarray(errors)

    def test_on_points(self, x: np.ndarray, y: np.ndarray) -> None:
        """Undo a trial of the prior, or a pursuit, if the terms before it predict these better."""
        residual, good = self.residual, np.isfinite(y).all(axis=1)

        def miss(terms: Terms) -> float:
            t, values = residual.domain.standard(x[good]), residual.outputs.columns_of(y[good] + 0j)
            found = residual.basis.values(residual.backend, terms.k, terms.c, t)
            return float(power(values - found).sum())

        if self._before_trial is not None and miss(self._before_trial) < miss(residual.terms):
            self._reject_prior()
        # On few lines, the aliases of the true terms may fit exactly.
        if self._before_pursuit is not None and miss(self._before_pursuit) < miss(residual.terms):
            residual.replace(self._before_pursuit, residual.data())
            self._before_pursuit = None
            self.drop_prior_terms()

    def _note_explained(self, errors: np.ndarray) -> None:
        variances = self.fit.variances
        self.explained = 1 - float((np.minimum(errors, variances) / variances).mean())

    def take_points(self, x: np.ndarray, y: np.ndarray, last: bool = False) -> None:
        """Add loose points, which may have failed, and refit. The `last` fit tries harder."""
        residual, before = self.residual, len(self.residual.y)
        residual.add_points(x, y)
        prediction_error = np.zeros(residual.outputs.columns)
        if len(residual.y) > before and len(residual.terms):
            misses = residual.misses(slice(max(before, len(residual.y) - 2048), None))
            prediction_error = np.median(power(misses[:, :, None]), axis=0)
            self._note_explained(2 * prediction_error)  # about the mean, as it is a median
        if residual.on_lines == 0 and self.mode is not Mode.LEAST_SQUARES:
            # A few scattered terms may predict less than this.
            mode = Mode.TRUSTED if self.explained > 0.7 else Mode.TRIAL
            self._fit = replace(self._fit, mode=mode)
        passes = 0
        if last:  # as many more as are cheap
            passes = 5 if residual.count < _CHEAP_FIT else int(residual.count < 5000)
        refit = self.refit if self.mode is Mode.LEAST_SQUARES else self.fit_prior
        refit(prediction_error, passes)
        if self.race and len(x):
            self.race.take(x, y, self._in_user_units, last)

    def _in_user_units(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (c, errors), scale = self.coefficients(), self.residual.outputs.scale
        return self.residual.terms.k, np.real(c) * scale, np.sqrt(errors) * scale

    @property
    def winner(self) -> Race | None:
        """The race, if other forms lead it."""
        return self.race if self.race and self.race.has_winner else None

    def settle_race(self) -> Race | None:
        """The same, once the forms have fitted all points."""
        if self.race:
            self.race.catch_up(self._in_user_units)
        return self.winner

    def take_table(self, x: np.ndarray, y: np.ndarray) -> None:
        for _ in self.take_in_batches(x, y):
            pass

    def take_in_batches(self, x: np.ndarray, y: np.ndarray) -> Iterator[int]:
        """Add many loose points as a run would have taken them, and yield the size of each batch.

        Each batch tests the prior that the earlier ones taught, which keeps its noise level honest.
        """
        edges = [len(x)]
        while edges[-1] > 1.5 * self.first_batch:
            edges.append(int(edges[-1] / np.interp(edges[-1], [300, 10_000], [1.5, 4])))
        for start, stop in pairwise([0, *edges[::-1]]):
            last = stop == len(x) and len(x) < _CHEAP_FIT
            self.take_points(x[start:stop], y[start:stop], last)
            yield stop - start

    def uncertain(self, aim: float) -> list[Covariances | None]:
        """Those of the priors whose columns miss the `aim`, or else of the worst."""
        estimates = self.fit.estimates
        return [
            covariances
            for (part, _), covariances in zip(self._priors, self._covariances, strict=True)
            if estimates[part].max() >= min(aim, estimates.max())
        ]

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the mean square errors of all outputs, also if they were mixed."""
        residual, outputs, terms = self.residual, self.residual.outputs, self.residual.terms
        if not outputs.mixed:
            return terms.c, self.fit.errors
        c = np.zeros((len(terms), len(outputs.scale)), complex)
        for part in spans(c.shape[1] if len(c) else 0, 64):
            data = outputs.unmixed(part, residual.lines, residual.holes, residual.t)
            if self.mode is Mode.LEAST_SQUARES:
                c[:, part] = least_squares.coefficients(residual, data)
            else:
                c[:, part] = self._priors[0][1].coefficients(data, terms.k)
        return c, np.full(c.shape[1], self.fit.errors.mean())


_CHEAP_FIT = 150  # samples


def _joined(estimates: list[Estimate]) -> Terms:
    """The terms of several groups of columns, the best determined first."""
    groups = [estimate.terms[estimate.terms.determined > 0] for estimate in estimates]
    k = np.concatenate([terms.k for terms in groups])
    k = k[unique_rows(k)[0]]
    index, blocks = RowIndex(k), []
    free, determined = np.zeros(len(k), bool), np.zeros(len(k))
    for terms in groups:
        rows = index.find(terms.k)
        blocks.append(np.zeros((len(k), terms.c.shape[1]), complex))
        blocks[-1][rows] = terms.c
        free[rows] |= terms.free
        determined[rows] = np.maximum(determined[rows], terms.determined)
    return Terms(k, np.hstack(blocks), free, determined)[np.argsort(-determined, kind="stable")]
