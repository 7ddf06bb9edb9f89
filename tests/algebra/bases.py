"""Random series in every basis, and quadrature rules that owe nothing to gpusft."""

from functools import cache

import numpy as np
from scipy import special, stats

import gpusft
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._series import new_result

NODES = 24


def _rule(roots, place):
    t, w = roots
    return place(t), w / w.sum()


# For each: the entry of inputs=, the highest degree to draw, and nodes with weights.
KINDS = {
    "wave": ((-1, 2), 4, (np.arange(NODES) * 3 / NODES - 1, np.full(NODES, 1 / NODES))),
    "uniform": ((2, 7), 5, _rule(special.roots_legendre(NODES), lambda t: 4.5 + 2.5 * t)),
    "normal": (stats.norm(1, 2), 4, _rule(special.roots_hermitenorm(NODES), lambda t: 1 + 2 * t)),
    "gamma": (stats.gamma(3), 3, _rule(special.roots_genlaguerre(NODES, 2), lambda t: t)),
    "beta": (stats.beta(2, 2), 4, _rule(special.roots_jacobi(NODES, 1, 1), lambda t: (t + 1) / 2)),
    "lognormal": (
        stats.lognorm(0.4), 3, _rule(special.roots_hermitenorm(NODES), lambda t: np.exp(0.4 * t)),
    ),
    "loguniform": (
        stats.loguniform(1, 100), 4, _rule(special.roots_legendre(NODES), lambda t: 10 ** (t + 1)),
    ),
    "count": (stats.binom(4, 0.3), 4, (np.arange(5.0), stats.binom(4, 0.3).pmf(np.arange(5)))),
    "label": ({"b": 0.5, "a": 0.2, "c": 0.3}, 2, (np.arange(3.0), np.array([0.5, 0.2, 0.3]))),
    "fixed": (9.81, 0, (np.array([9.81]), np.ones(1))),
}  # fmt: skip
MIXTURES = {
    "fourier": "wave wave wave", "chebyshev": "uniform uniform", "box": "uniform wave uniform",
    "legendre": "uniform wave uniform", "own": "normal gamma beta",
    "logarithms": "lognormal wave loguniform", "discrete": "count label fixed normal",
}  # fmt: skip


@cache
def empty(mixture):
    """A series in the mixture's variables. The first three mixtures are boxes."""
    kinds = MIXTURES[mixture].split()
    entries, periodic = [KINDS[kind][0] for kind in kinds], [kind == "wave" for kind in kinds]
    k = np.zeros((0, len(kinds)), int)
    if mixture in ("fourier", "chebyshev", "box"):
        return gpusft.FourierSeries(k, [], domain=entries, periodic=periodic)
    names = [f"{kind}{i}" for i, kind in enumerate(kinds)]
    domain = Domain.of_inputs(dict(zip(names, entries, strict=True)), periodic)
    return new_result(HOST, domain, k, np.zeros(0)).to_series()


def random_series(mixture, rng, backend=HOST, real=False, outputs=(), count=12):
    like, tops = empty(mixture), [KINDS[kind][1] for kind in MIXTURES[mixture].split()]
    k = rng.integers(-np.multiply(tops, like.periodic), np.add(tops, 1), (count, len(tops)))
    c = rng.normal(size=(count, *outputs, 2)) @ [1, 1j]
    if real:  # in eighths, whose sums are exact in any order
        c = np.round(8 * c) / 8
        k, c = np.vstack([k, np.where(like.periodic, -k, k)]), np.concatenate([c, c.conj()])
    return like.with_terms(k, backend.asarray(c))


def grid(mixture):
    """The points of the tensor rule, with an axis for each variable, and each one's weights."""
    nodes, weights = zip(*(KINDS[kind][2] for kind in MIXTURES[mixture].split()), strict=True)
    return np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1), weights


def mean(values, weights):
    """Over the leading axes."""
    for w in weights:
        values = np.tensordot(w, values, 1)
    return values


def assert_close(series, truth, x, weights, scale=None):
    """To 1e-12 of the norm of each output."""
    error, size = (
        mean(np.abs(a) ** 2, weights) ** 0.5 for a in (series.to_numpy()(x) - truth, truth)
    )
    assert (error <= 1e-12 * (size if scale is None else scale)).all(), error / size
