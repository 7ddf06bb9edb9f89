"""From the fit to the series that the user gets."""

import numpy as np

from .._inputs import Domain
from .._regression import ROUNDING, Learner, Residual, expansion, power, rebased
from .._series import (
    Result,
    blend_of,
    blended,
    dependent,
    integrated,
    leading_terms,
    merged,
    new_result,
)
from .goal import Goal


def negligible(energy: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Whether a term is among the smallest, which together stay within each output's `allowed`."""
    shares = energy / (allowed + 1e-200)
    order, small = np.argsort(shares.max(axis=1, initial=0.0)), np.zeros(len(energy), bool)
    small[order] = np.cumsum(shares[order], axis=0).max(axis=1, initial=0.0) <= 1
    return small


def series_of(
    residual: Residual, k: np.ndarray, c: np.ndarray, terms: int | None, real: bool
) -> Result:
    """Of the largest `terms` among ``(n, m)`` coefficients. Nothing of it is measured yet."""
    k, c = leading_terms(k, c, terms, real, residual.inputs)
    return new_result(residual.backend, residual.inputs, k, c[:, 0] if c.shape[1] == 1 else c)


def _plain(learner: Learner, goal: Goal, outputs: int) -> Result:
    """The series without the terms that do not matter."""
    residual, terms, basis = learner.residual, learner.residual.terms, learner.residual.basis
    if residual.count == 0:  # the budget went to the check
        return series_of(residual, terms.k, np.empty((0, outputs)), None, basis.real)
    c, errors = learner.coefficients()
    energy = np.abs(c) ** 2
    variance = energy[terms.varying].sum(axis=0) + errors
    # Terms that together stay far below the aim, and within 3σ of the error or within rounding,
    # are far likelier the trace of a collision than terms.
    unnoticed = np.minimum((goal.aim / 100) ** 2 * variance, 9 * errors + 1e-26 * variance)
    unnoticed = np.maximum(unnoticed, 10 * ROUNDING * energy.sum(axis=0))
    keep = ~negligible(energy, unnoticed)
    # The faintest terms of the prior may add a tenth of the fit's own error, in quadrature.
    share = min(residual.freedom / residual.count, 1)
    keep[~terms.free] &= ~negligible(energy[~terms.free], 0.1**2 * errors * share)
    k, c = terms.k[keep], basis.terms(terms.k[keep], c[keep])
    if residual.target:
        k, c = rebased(k, c, basis.domain, residual.inputs)
        keep = residual.target.admits(k) & ~negligible(np.abs(c) ** 2, unnoticed)
        k, c = k[keep], c[keep]
    # The limit applies while the outputs still weigh alike.
    k, c = leading_terms(k, c, goal.terms, basis.real, basis.domain)
    c = c * residual.outputs.scale
    return new_result(residual.backend, residual.inputs, k, c[:, 0] if outputs == 1 else c)


def assemble(learner: Learner, goal: Goal, outputs: int) -> Result:
    """The best surrogate, for a check. Of a blend's terms it has only a rough mean."""
    if (race := learner.settle_race()) is None:
        return _plain(learner, goal, outputs)
    residual, blend = learner.residual, race.blend()
    mean = np.nan_to_num(blend.at(race.terrain.near).mean(axis=0, keepdims=True))
    series = series_of(residual, residual.basis.origin, mean + 0j, None, True)
    return blended(series, blend, race.terrain.measure)


def finished(series: Result, learner: Learner, domain: Domain, spread: np.ndarray) -> Result:
    """For the user: a blend gets its terms in `domain`, and its moments, to suit its `spread`.

    A product of inputs is exact in logarithms long before the plain series has all its terms. Such
    a blend turns out to be a polynomial, and is returned as that.
    """
    if not (found := blend_of(series)):
        return dependent(series)
    (blend, measure), backend, terms = found, learner.residual.backend, learner.residual.terms
    likely, enough = terms.k[np.argsort(-power(terms.c))], np.minimum(spread, 0.3) / 3
    k, c, exact = expansion(backend, blend, domain, measure, likely, enough)
    expanded = new_result(backend, domain, k, c[:, 0] if c.shape[1] == 1 else c)
    if exact:
        return dependent(expanded)
    if domain.dependence:
        return dependent(blended(expanded, blend, measure))
    return integrated(blended(expanded, blend, measure), np.maximum(enough, 1e-5) / 10)


def flattened(series: Result, flat: np.ndarray, residual: Residual, terms: int | None) -> Result:
    """The surrogate with only its mean in the outputs that are `flat`."""
    if not flat.any():
        return series
    if (found := blend_of(series)) and not flat.all():
        return blended(series, found[0].flattened(flat, np.asarray(series.mean)), found[1])
    series, origin = series.to_numpy(), residual.basis.origin
    mean = np.outer(np.ones(len(origin)), np.where(flat, series.mean, 0))
    c = np.vstack([series.coefficients.reshape(-1, len(flat)) * ~flat, mean])
    k, c = merged(np.vstack([series.frequencies, origin]), c)
    return series_of(residual, k, c, terms, residual.basis.real)
