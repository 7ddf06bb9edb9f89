"""Empirical Bayes on those of very many inputs that matter.

A frequency is a row with an entry for each input, and a pass tries thousands of them. So they are
tried in a few inputs, and only the terms that the fit keeps get whole rows.
"""

from dataclasses import replace

import numpy as np

from .._backend import HOST, Backend, LineBatch, spans, to_host
from .basis import Basis
from .bayes import EmpiricalBayes, Estimate
from .candidates import ENTRIES, Candidates
from .data import Data, power
from .relevance import MANY_INPUTS, Relevance
from .residual import Terms
from .solvers import Columns

_ROUNDS = 6  # of a fit, and a search for the inputs that it lacks
_LEAST_TERMS = 32


class _Section(Basis):
    """The functions of a basis that depend on some of its `variables` alone."""

    def __init__(self, whole: Basis, variables: np.ndarray) -> None:
        super().__init__(None, whole.domain.of(variables), whole.real)
        self.lower, self.upper = whole.lower[variables], whole.upper[variables]
        self._whole, self.variables = whole, variables

    def widened(self, k: np.ndarray) -> np.ndarray:
        rows = np.zeros((len(k), self._whole.dim), np.int64)
        rows[:, self.variables] = k
        return rows

    def admits(self, k: np.ndarray) -> np.ndarray:
        inside, whole = super().admits(k), self._whole
        for part in spans(len(k) * (whole.space is not None), 2**18 // whole.dim):
            inside[part] &= whole.admits(self.widened(k[part]))
        return inside

    def data(self, data: Data) -> Data:
        if len(some := self.variables) == self._whole.dim:
            return data
        lines = LineBatch(data.lines.z[:, some], data.lines.shifts[:, some], data.lines.sizes)
        return replace(data, lines=lines, t=data.t[:, some])

    def terms_of(self, terms: Terms) -> Terms:
        """Those that lie in it."""
        k = terms.k[:, self.variables]
        return replace(terms, k=k)[np.count_nonzero(k, axis=1) == np.count_nonzero(terms.k, axis=1)]


class Narrowed:
    """It stands in for an `EmpiricalBayes`, and starts a new one whenever more inputs show.

    On lattices, the inputs are those of the terms that peeling has found.
    """

    def __init__(
        self, backend: Backend, candidates: Candidates, outputs: int, share: float = 1
    ) -> None:
        self._backend, self._outputs, self._share = backend, outputs, share
        self._basis, self._centre = candidates.basis, candidates.centre
        self._entries = int(share * backend.host_memory) // 64  # a fit holds eight copies of rows
        self._usable = (self._basis.upper > self._basis.lower) & (self._basis.domain.highest > 0)
        self._count = 0  # the samples of the last fit
        self._narrow(np.empty(0, np.int64))

    def _narrow(self, variables: np.ndarray) -> None:
        variables = np.union1d(variables, np.flatnonzero(self._centre))
        variables = variables if len(variables) else np.array([self._usable.argmax()])
        self._section = _Section(self._basis, variables)
        candidates = Candidates(self._section, self._centre[variables], max(self._entries, ENTRIES))
        self._bayes = EmpiricalBayes(self._backend, candidates, self._outputs, self._share)
        self._terms = Terms.unshrunk(
            self._section.origin[:0], np.empty((0, self._outputs), complex)
        )

    def _firm(self, data: Data) -> np.ndarray:
        """The unknowns that the samples have settled, as far as they leave samples to spare."""
        terms = self._terms[self._terms.k.any(axis=1) & (self._terms.determined > 0.9)]
        k = terms.k[np.argsort(-power(terms.c))]
        return np.asarray(k[np.cumsum(self._section.freedom(k)) <= data.count // 3])

    def _lacking(self, data: Data, relevance: Relevance) -> np.ndarray:
        """The inputs that explain what the firm terms leave at the loose points."""
        known = to_host(
            Columns(self._section, self._firm(data)).at(HOST, self._section.data(data).t)
        )
        known = np.hstack([known.real, known.imag]) if np.iscomplexobj(known) else known
        found = relevance.inputs(data.y, known)
        return np.asarray(found[self._usable[found]])

    def _include(self, variables: np.ndarray) -> bool:
        """Whether any was missing. Those that no settled term needs then make room."""
        section, terms = self._section, self._terms
        if np.isin(variables, section.variables).all():
            return False
        needed = section.variables[terms.k[terms.determined > 0.5].any(axis=0)]
        self._narrow(np.union1d(variables, needed))
        return True

    def update(
        self, data: Data, found: Terms, prediction_error: np.ndarray, passes: int
    ) -> Estimate:
        """As that of `EmpiricalBayes`."""
        dim, relevance = self._basis.dim, None
        wanted = np.flatnonzero(found.k.any(axis=0))
        if 2 * data.count >= dim and dim**2 <= self._entries and len(data.lines) == 0:
            wanted = np.arange(dim)  # so many samples can tell inputs that are all alike
            if self._count <= dim < data.count:  # fewer have taught the prior chance differences
                self._narrow(wanted)
        elif len(data.lines) == 0 and len(self._section.variables) < dim:
            relevance = Relevance(data.t, self._basis.domain.periodic)
            wanted = np.union1d(wanted, self._lacking(data, relevance))
        self._include(wanted)
        self._count = data.count
        for remaining in reversed(range(_ROUNDS)):
            section, cold = self._section, len(self._terms) == 0
            estimate = self._bayes.update(
                section.data(data), section.terms_of(found), prediction_error, max(passes, cold)
            )
            self._terms = estimate.terms
            if not (remaining and relevance and self._include(self._lacking(data, relevance))):
                break
        return self._widened(estimate)

    def _widened(self, estimate: Estimate) -> Estimate:
        """With whole rows, for the free terms and as many large ones as the memory holds."""
        (terms, errors, covariances), section = estimate, self._section
        terms = terms[terms.determined > 0]
        needed = terms.free | ~terms.k.any(axis=1)
        order = np.argsort(np.where(needed, -np.inf, -power(terms.c)), kind="stable")
        most = max(self._entries // self._basis.dim, _LEAST_TERMS, int(needed.sum()))
        kept, lost = terms[np.sort(order[:most])], terms.c[order[most:]]
        return Estimate(
            replace(kept, k=section.widened(kept.k)),
            errors + (np.abs(lost) ** 2).sum(axis=0),
            covariances and (lambda t: covariances(t[:, section.variables])),
        )

    def coefficients(self, data: Data, wanted: np.ndarray) -> np.ndarray:
        """As those of `EmpiricalBayes`."""
        section = self._section
        return self._bayes.coefficients(section.data(data), wanted[:, section.variables])


def empirical_bayes(
    backend: Backend, candidates: Candidates, outputs: int, share: float
) -> EmpiricalBayes | Narrowed:
    kind = Narrowed if candidates.basis.dim > MANY_INPUTS else EmpiricalBayes
    return kind(backend, candidates, outputs, share)
