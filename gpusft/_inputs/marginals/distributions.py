"""SciPy's kinds of distribution, reduced to a quantile function or a mass function."""

import reprlib
from typing import Any

import numpy as np
import scipy.stats

from .continuous import continuous
from .density import of_density
from .discrete import of_integers, of_values
from .marginal import Marginal
from .quantiles import Function, Quantiles
from .quiet import quietly

_SHORT_REACH = 9.0  # a normal score just beyond where 1 - p rounds to 1
_CLASSIC = scipy.stats.rv_continuous | scipy.stats.rv_discrete


def marginal_of(entry: Any) -> Marginal:
    """The marginal of a distribution of any kind."""
    with quietly():
        if isinstance(entry, _CLASSIC):
            if entry.numargs or getattr(scipy.stats, str(entry.name), None) is entry:
                raise TypeError(f"the distribution needs its parameters, as in {entry.name}(...)")
            return _classic(entry, entry, (), {})
        if isinstance(getattr(entry, "dist", None), _CLASSIC):
            return _classic(entry, entry.dist, entry.args, entry.kwds)
        if isinstance(entry, type) and hasattr(entry, "support"):
            raise TypeError(f"the distribution needs its parameters, as in {entry.__name__}(...)")
        if all(hasattr(entry, name) for name in ("support", "icdf", "iccdf", "cdf", "ccdf")):
            return _modern(entry)
    if type(entry).__module__.startswith("scipy.stats._multivariate"):
        raise TypeError(
            "the distribution is multivariate. Give each variable its own, and join them with "
            "Inputs(inputs, correlation)."
        )
    raise TypeError(
        f"expected a SciPy distribution, bounds (low, high), a number or a list of labels, got "
        f"{reprlib.repr(entry)}"
    )


def _support(distribution: Any) -> tuple[float, float]:
    low, high = distribution.support()
    if np.ndim(low) or np.ndim(high):
        raise ValueError(
            f"the distribution has parameters of shape {np.shape(low)}. Give each variable its "
            f"own, with numbers as parameters."
        )
    if not low <= high:
        raise ValueError("the distribution has invalid parameters: SciPy gives it no support")
    return float(low), float(high)


def _modern(distribution: Any) -> Marginal:
    low, high = _support(distribution)
    # SciPy does not export the base class, and its continuous distributions have a pmf too.
    if any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__):
        return of_integers(distribution.pmf, distribution.median, low, high, 0.0)
    inverses = distribution.icdf, distribution.iccdf
    quantiles = Quantiles(low, high, inverses, (distribution.cdf, distribution.ccdf))
    return continuous(_extended(quantiles, distribution.pdf))


def _defines(family: Any, method: str) -> bool:
    """Whether a subclass overrides one of the methods that SciPy documents for that."""
    return getattr(type(family), method) is not getattr(scipy.stats.rv_continuous, method)


def _extended(quantiles: Quantiles, pdf: Function) -> Quantiles:
    """Many quantile functions work from ``1 - p`` and fail early. The density then goes further."""
    if (reach := min(map(abs, quantiles.reach))) > _SHORT_REACH:
        return quantiles
    other = of_density(pdf, quantiles.low, quantiles.high, quantiles.quartiles)
    return other if other and min(map(abs, other.reach)) > reach else quantiles


def _quantiles(distribution: Any, family: Any, low: float, high: float) -> Quantiles:
    has_density, inverted = _defines(family, "_pdf"), _defines(family, "_ppf")
    if has_density and not inverted:
        quartiles = distribution.ppf([0.25, 0.5, 0.75])
        if quantiles := of_density(distribution.pdf, low, high, quartiles):
            return quantiles
    inverses = distribution.ppf, distribution.isf
    quantiles = Quantiles(low, high, inverses, (distribution.cdf, distribution.sf))
    return _extended(quantiles, distribution.pdf) if has_density and inverted else quantiles


def _classic(distribution: Any, family: Any, args: tuple, keywords: dict[str, Any]) -> Marginal:
    if family.name == "vonmises":  # SciPy repeats its density along the real axis
        distribution = scipy.stats.vonmises_line(*args, **keywords)
    low, high = _support(distribution)
    if isinstance(family, scipy.stats.rv_continuous):
        return continuous(_quantiles(distribution, family, low, high))
    # The shift is taken off, since SciPy finds no mass at an integer that it has rounded.
    shapes, shift = args[: family.numargs], (*args[family.numargs :], keywords.get("loc", 0))[0]
    if hasattr(family, "xk"):
        return of_values(family.xk + float(shift), family.pk)
    plain = family(*shapes, **{key: value for key, value in keywords.items() if key != "loc"})
    return of_integers(plain.pmf, plain.median, *_support(plain), float(shift))
