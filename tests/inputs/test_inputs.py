"""Distributions as inputs, against closed forms, SciPy's own functions and quadrature."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import integrate, special, stats

import gpusft
from gpusft._backend import HOST, to_host
from gpusft._inputs import Domain
from gpusft._series import Record, new_result, with_record


def modern(make):
    """SciPy's new kind of distribution is complete from 1.16 on."""
    if not hasattr(stats, "Binomial"):
        pytest.skip("needs SciPy 1.16")
    return make()


class Parabola(stats.rv_continuous):
    def _pdf(self, x):
        return 0.75 * (1 - x * x)


class Student3(stats.rv_continuous):
    def _pdf(self, x):
        return 6 * math.sqrt(3) / math.pi / (3 + x * x) ** 2


class Unscaled(stats.rv_continuous):
    def _pdf(self, x):
        return 3 * x


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5 ** (k + 1)


def table(domain, x, top):
    t = domain.standard(np.asarray(x, float)[:, None])[:, 0]
    return domain.polynomials(HOST, 0, t, np.arange(top + 1))


def series_of(domain, k, c, backend=HOST):
    result = new_result(backend, domain, np.array(k), np.array(c))
    return with_record(result, Record(10, 0.1, False, "Made up."))


def hermite(z, top):
    return hermite_e.hermevander(z, top).T / np.sqrt(special.factorial(np.arange(top + 1)))[:, None]


def laguerre(x, top, alpha):
    n = np.arange(top + 1)[:, None]
    return (-1) ** n * special.eval_genlaguerre(n, alpha, x) / np.sqrt(special.binom(n + alpha, n))


def scaled_legendre(t, top):
    return legendre.legvander(t, top).T * np.sqrt(2 * np.arange(top + 1) + 1)[:, None]


CLASSICAL = {
    "uniform": (stats.uniform(2, 3), lambda x: scaled_legendre((x - 3.5) / 1.5, 100)),
    "loguniform": (stats.loguniform(0.01, 100), lambda x: scaled_legendre(np.log10(x) / 2, 100)),
    "normal": (stats.norm(3, 2), lambda x: hermite((x - 3) / 2, 100)),
    "lognormal": (stats.lognorm(2, 1, 5), lambda x: hermite(np.log((x - 1) / 5) / 2, 100)),
    "exponential": (stats.expon(1, 2), lambda x: laguerre((x - 1) / 2, 100, 0)),
    "gamma with a pole": (stats.gamma(0.3), lambda x: laguerre(x, 100, -0.7)),
    "arcsine": (
        stats.beta(0.5, 0.5),
        lambda x: chebyshev.chebvander(2 * x - 1, 100).T * np.sqrt([1] + [2] * 100)[:, None],
    ),
}


@pytest.mark.parametrize("name", CLASSICAL)
def test_classical_distributions_get_their_classical_polynomials(name):
    distribution, truth = CLASSICAL[name]
    x = distribution.ppf(np.linspace(0.001, 0.999, 50))
    assert np.allclose(table(Domain.of_inputs([distribution]), x, 100), truth(x), 1e-8, 1e-8)


CONTINUOUS = {  # each with the ends of the smooth pieces of its density
    "truncated normal": (lambda: stats.truncnorm(-1, np.inf, 20, 5), [15, 30, 120]),
    "Gumbel": (lambda: stats.gumbel_r(5e4, 6e3), [1e4, 5e4, 1e5, 3e5, 9e5]),
    "Weibull": (lambda: stats.weibull_min(2), [0, 3, 12]),
    "triangular": (lambda: stats.triang(0.3), [0, 0.3, 1]),
    "Laplace": (lambda: stats.laplace(1), [-150, -20, 1, 20, 150]),
    "histogram": (lambda: stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2, 3, 4])), range(5)),
    "truncated Pareto": (lambda: stats.truncpareto(1, 1e4), [1, 10, 100, 1e3, 1e4]),
    "von Mises": (lambda: stats.vonmises(2), [-np.pi, np.pi]),
    "density only": (lambda: Parabola(a=-1, b=1), [-1, 1]),
    "truncate": (lambda: modern(lambda: stats.truncate(stats.Normal(), -1, 2)), [-1, 2]),
    "make_distribution": (
        lambda: modern(lambda: stats.make_distribution(stats.gamma)(a=3) * 2 + 1),
        [1, 30, 300],
    ),
    "Mixture": (
        lambda: modern(lambda: stats.Mixture([stats.Normal(), stats.Normal(mu=5)])),
        [-15, 2, 20],
    ),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_computed_polynomials_are_orthonormal_for_the_density(name):
    make, edges = CONTINUOUS[name]
    distribution, (nodes, weights) = make(), legendre.leggauss(80)
    radius = np.diff(edges)[:, None] / 2
    x = (np.array(edges)[:-1, None] + radius * (nodes + 1)).ravel()
    p = table(Domain.of_inputs([distribution]), x, 8)
    gram = p * (radius * weights).ravel() * distribution.pdf(x) @ p.T
    assert np.allclose(gram, np.eye(9), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("given", "twin"),
    [(d, d) for d in (stats.t(3), stats.cauchy(1e6, 1e3), stats.pareto(0.5), stats.levy_l())]
    + [(d, d) for d in (stats.weibull_min(0.4), stats.dweibull(0.5), stats.invgamma(4))]
    + [(Student3(), stats.t(3))],
)
def test_heavy_tails_get_hermite_polynomials_of_the_score(given, twin):
    z = np.linspace(-5, 5, 200)
    x = np.where(z < 0, twin.ppf(special.ndtr(z)), twin.isf(special.ndtr(-z)))
    domain = Domain.of_inputs([given])
    assert np.allclose(table(domain, x, 3), hermite(z, 3), rtol=1e-7, atol=1e-8)
    slopes = series_of(domain, [[1]], [1.0]).gradient(x)[:, 0]
    assert np.allclose(slopes, twin.pdf(x) / stats.norm.pdf(z), rtol=1e-5, atol=0)
    beyond = domain.standard(np.sort(np.clip([-1e200, *x, 1e200], *twin.support()))[:, None])
    assert np.isfinite(beyond).all() and (np.diff(beyond[:, 0]) > 0).all()


DISCRETE = {  # with the values that hold all of the mass, and the least acceptable top degree
    "randint": (lambda: stats.randint(2, 6), np.arange(2, 6), 3),
    "many": (lambda: stats.randint(-5, 200), np.arange(-5, 200), 50),
    "rare": (lambda: stats.bernoulli(1e-9), np.arange(2), 1),
    "Poisson": (lambda: stats.poisson(4), np.arange(120), 20),
    "two tails": (lambda: stats.dlaplace(0.8), np.arange(-800, 801), 20),
    "mass only": (lambda: Halving(a=0), np.arange(950), 20),
    "values": (lambda: stats.rv_discrete(values=([0.1, 2, 7], [0.2, 0.3, 0.5])), [0.1, 2, 7], 2),
    "scales": (
        lambda: stats.rv_discrete(values=([1e-6, 1e-3, 1, 1e3, 1e6], [0.2] * 5)),
        [1e-6, 1e-3, 1, 1e3, 1e6],
        4,
    ),
    "Binomial": (lambda: modern(lambda: stats.Binomial(n=10, p=0.3)), np.arange(11), 10),
}


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_polynomials_are_orthonormal_up_to_the_highest_degree(name):
    make, values, least = DISCRETE[name]
    distribution = make()
    domain, masses = Domain.of_inputs([distribution]), distribution.pmf(values)
    assert least <= domain.highest[0] < len(values)
    p = table(domain, values, domain.highest[0])
    assert np.allclose(p * masses @ p.T, np.eye(len(p)), rtol=0, atol=1e-7)
    x = domain.from_unit(HOST, (np.arange(4000)[:, None] + 0.5) / 4000)
    assert np.allclose((x == values).mean(axis=0), masses, rtol=0, atol=1 / 3000)
    with pytest.raises(ValueError, match="highest"):
        table(domain, values, domain.highest[0] + 1)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.randint(0, 10**9), stats.geom(1e-9), stats.binom(10**8, 0.3), stats.poisson(1e-3),
        stats.poisson(3, loc=0.1), stats.norm(0, 1e-200), stats.gumbel_r(0, 1e200),
        stats.gamma(2, 1e9, 1.0), stats.beta(0.05, 2, 1, 1), stats.beta(1e4, 1e4),
        stats.truncnorm(0, 1e6), stats.truncnorm(30, np.inf),
    ],
)  # fmt: skip
def test_the_first_degree_standardises_at_any_size_and_scale(distribution):
    domain = Domain.of_inputs([distribution])
    loc, scale = (
        distribution.args[-2:] if distribution.dist.name in ("norm", "gumbel_r") else (0, 1)
    )
    plain = distribution if scale == 1 else distribution.dist()  # the variance may overflow
    x = loc + scale * (plain.mean() + plain.std() * np.array([0, 1]))
    assert np.allclose(table(domain, x, 1)[1], [0, 1], rtol=0, atol=1e-6)


@pytest.mark.slow
def test_a_heavy_discrete_tail_has_finite_moments():
    domain, values = Domain.of_inputs([stats.zipf(4)]), np.arange(1, 200_000)
    p = table(domain, values, 2)
    assert np.allclose(p * stats.zipf(4).pmf(values) @ p.T, np.eye(3), rtol=0, atol=1e-6)


INPUTS = {
    "load": stats.gumbel_r(5, 2),
    "angle": (1.0, 3.0),
    "bolts": stats.randint(2, 6),
    "g": 9.81,
    "gap $a_1$ <é>": (0.0, 1e-3),
    "wear": stats.lognorm(0.5),
    "gust": stats.t(4),
}
MIXED = Domain.of_inputs(INPUTS, periodic=["angle"])
RNG = np.random.default_rng(0)
K = np.unique(RNG.integers([0, -2, 0, 0, 0, 0, 0], [3, 3, 3, 1, 3, 3, 3], (40, 7)), axis=0)
K = np.unique(K * (RNG.random(K.shape) < 0.5), axis=0)
C = RNG.normal(size=(len(K), 2, 2)) @ [1, 1j]


def by_moments(distribution, x):
    """Orthonormal polynomials to degree 2, from the Cholesky factor of the moment matrix."""
    moments = [[distribution.moment(i + j) for i in range(3)] for j in range(3)]
    return np.linalg.solve(np.linalg.cholesky(moments), x ** np.arange(3)[:, None])


def mixed_truth(x, k=K, c=C):
    tables = {
        0: by_moments(INPUTS["load"], x[:, 0]),
        2: by_moments(INPUTS["bolts"], x[:, 2]),
        4: scaled_legendre(2e3 * x[:, 4] - 1, 2),
        5: hermite(2 * np.log(x[:, 5]), 2),
        6: hermite(special.ndtri(INPUTS["gust"].cdf(x[:, 6])), 2),
    }
    basis = np.exp(1j * np.pi * np.outer(k[:, 1], x[:, 1] - 1))
    return (basis * np.prod([p[k[:, ell]] for ell, p in tables.items()], axis=0)).T @ c


def test_the_description_of_mixed_inputs():
    assert MIXED.dim == 7 and MIXED.names == tuple(INPUTS)
    assert not (MIXED.is_box or MIXED.is_torus or MIXED.chebyshev.any())
    assert MIXED.periodic.tolist() == [False, True] + [False] * 5
    assert MIXED.highest[1:5].tolist() == [2**62, 3, 0, 2**62]
    assert MIXED.bounds[[0, 2, 3, 5]].tolist() == [
        [-np.inf, np.inf], [2, 5], [9.81, 9.81], [0, np.inf],
    ]  # fmt: skip
    assert Domain.of_inputs(INPUTS, True).periodic.nonzero()[0].tolist() == [1, 4]
    assert Domain.of_inputs(np.array([(0, 1), (0, 1)]), [True, True]).is_torus
    assert Domain.of_inputs([stats.binom(5, 1)]).bounds.tolist() == [[5, 5]]
    with pytest.raises(ValueError, match="torus"):
        MIXED.from_torus(HOST, np.zeros((1, 7)))
    with pytest.raises(ValueError, match="variable 3 has degrees up to 0"):
        series_of(MIXED, [[0, 0, 0, 1, 0, 0, 0]], [1])


def test_points_follow_the_inputs_and_stay_in_the_support(backend):
    u = np.vstack([np.random.default_rng(1).random((50, 7)), np.zeros(7), np.ones(7)])
    found = MIXED.from_unit(backend, backend.asarray(u))
    x = to_host(found)
    assert backend.owns(found)
    for ell, entry in enumerate(INPUTS.values()):
        if hasattr(entry, "ppf"):
            assert np.allclose(x[:50, ell], entry.ppf(u[:50, ell]), rtol=1e-9)
    assert np.allclose(x[:, [1, 3, 4]], [1, 9.81, 0] + u[:, [1, 3, 4]] * [2, 0, 1e-3])
    for points in (x, MIXED.wide(u, None)):
        assert np.isfinite(MIXED.standard(points)).all() and np.isfinite(points).all()
        assert ((MIXED.bounds[:, 0] <= points) & (points <= MIXED.bounds[:, 1])).all()


def test_the_ends_of_a_discrete_tail_are_not_absurd():
    ends = Domain.of_inputs([stats.poisson(1e6)]).from_unit(HOST, np.array([[0.0], [1.0]]))
    assert np.allclose(ends[:, 0], 1e6 + 1e3 * np.array([-8.2, 8.2]), rtol=0, atol=100)


def test_the_wide_measure():
    u = np.repeat((np.arange(1000)[:, None] + 0.5) / 1000, 7, axis=1)
    x, t = MIXED.wide(u, None), MIXED.standard(MIXED.wide(u, None))
    assert np.allclose(t[:, 1], u[:, 1]) and np.allclose(t[:, 4], -np.cos(np.pi * u[:, 4]))
    assert np.allclose(t[:, 5:], 1.25 * special.ndtri(u[:, 5:]))
    assert np.isclose(np.isin(x[:, 2], [2, 5]).mean(), 2 / 3, atol=0.01)
    assert np.allclose(Domain(7, None, False).wide(u, None), (1 - np.cos(np.pi * u)) / 2)


def test_high_degrees_of_a_box_and_of_bounds(backend):
    t, degrees = np.linspace(-1, 1, 9), np.array([0, 3, 300])
    for domain, truth in (
        (Domain(1, None, False), chebyshev.chebvander(t, 300).T),
        (Domain.of_inputs([(0, 1)]), scaled_legendre(t, 300)),
    ):
        found = domain.polynomials(backend, 0, backend.asarray(t), degrees)
        assert np.allclose(to_host(found), truth[degrees], rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("waves", "c"), [(1, C), (0, C), (0, C.real)])
def test_values_and_gradients(waves, c, backend):
    k = K * [1, waves, 1, 1, 1, 1, 1]
    series = series_of(MIXED, k, c, backend)
    x = MIXED.from_unit(HOST, np.random.default_rng(2).random((20, 7)))
    values, slopes = series(backend.asarray(x)), series.gradient(backend.asarray(x))
    assert backend.owns(values) and backend.owns(slopes)
    assert np.allclose(to_host(values), mixed_truth(x, k, c), rtol=1e-9)
    steps = np.diag([1, 1, 1, 1, 1e-3, 1, 1]) * 1e-5
    differences = [
        (mixed_truth(x + h, k, c) - mixed_truth(x - h, k, c)) / (2 * h.sum()) for h in steps
    ]
    assert np.allclose(to_host(slopes), np.stack(differences, 1), rtol=1e-6, atol=1e-6)
    assert series(backend.asarray(x[:0])).shape == (0, 2)
    assert series.gradient(backend.asarray(x[:0])).shape == (0, 7, 2)


def test_many_blocks_give_the_same_values(monkeypatch):
    series, x = series_of(MIXED, K, C), MIXED.wide(np.random.default_rng(3).random((50, 7)), None)
    slopes = series.gradient(x)
    monkeypatch.setattr(HOST, "max_memory", 2**16)
    assert np.allclose(series(x), mixed_truth(x)) and np.allclose(series.gradient(x), slopes)


def test_on_lattices_gives_the_values_at_the_nodes(backend):
    series, z, shifts = series_of(MIXED, K, C, backend), np.arange(1, 8), np.full((1, 7), 0.03)
    nodes = (np.arange(11)[:, None] * z % 11) / 11 + shifts
    assert np.allclose(to_host(series.on_lattices(z, shifts, 11))[0], mixed_truth(nodes))


def test_moments_and_indices_of_a_product_in_closed_form():
    a, b = stats.gamma(3, scale=2), stats.binom(6, 0.25)
    domain = Domain.of_inputs({"a": a, "fixed": 2, "b": b})
    k = np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]])
    x = domain.wide(np.random.default_rng(4).random((30, 3)), None)
    design = series_of(domain, k, np.eye(4))(x)
    series = series_of(domain, k, np.linalg.lstsq(design, x.prod(axis=1))[0])
    parts = 4 * np.array([a.var() * b.mean() ** 2, 0, b.var() * a.mean() ** 2])
    variance = parts.sum() + 4 * a.var() * b.var()
    assert np.isclose(series.mean, 2 * a.mean() * b.mean())
    assert np.isclose(series.variance, variance)
    assert np.allclose(series.sobol().first, parts / variance)
    assert np.allclose(series.sobol().total, [1 - parts[2] / variance, 0, 1 - parts[0] / variance])


def test_moments_under_a_heavy_tail_match_quadrature():
    distribution = stats.pareto(1.5)
    series = series_of(Domain.of_inputs([distribution]), [[0], [1], [2]], [1.0, 2.0, 0.5])

    def moment(power):
        def integrand(z):
            return series(distribution.isf(special.ndtr(-z))) ** power * stats.norm.pdf(z)

        return integrate.fixed_quad(integrand, -7, 7, n=100)[0]

    assert np.isclose(series.mean, moment(1)) and np.isclose(series.variance, moment(2) - 1)


def test_a_logarithm_has_a_value_at_its_end_and_none_beyond():
    series = series_of(Domain.of_inputs([stats.lognorm(1)]), [[1]], [1.0])
    assert np.allclose(series([1, 0, -1]), [0, -8.3, np.nan], equal_nan=True)


@pytest.mark.slow
def test_saved_series_need_no_distribution_and_give_the_same_bits(tmp_path):
    class Local(Student3):  # pickle cannot name this class
        pass

    domain = Domain.of_inputs(INPUTS | {"gust": Local()}, ["angle"])
    series, x = series_of(domain, K, C), domain.wide(np.random.default_rng(5).random((50, 7)), None)
    series.save(tmp_path / "a.npz")
    for copy in (gpusft.load(tmp_path / "a.npz"), pickle.loads(pickle.dumps(series))):
        assert copy.names == tuple(INPUTS) and np.array_equal(copy.domain, series.domain)
        assert np.array_equal(copy(x), series(x))
        assert np.array_equal(copy.gradient(x), series.gradient(x))
        assert np.array_equal(copy.sobol().total, series.sobol().total)
    script = "import gpusft, sys; gpusft.load(sys.argv[1]).sobol(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "a.npz"], capture_output=True)
    assert b"gpusft" in done.stdout and b"scipy.stats" not in done.stdout.split()


def test_periodic_inputs_keep_their_names_in_a_file(tmp_path):
    series_of(Domain.of_inputs({"θ": (0, 2)}, True), [[1]], [1]).save(tmp_path / "a.npz")
    loaded = gpusft.load(tmp_path / "a.npz")
    assert loaded.names == ("θ",) and np.isclose(loaded(0.5), 1j)


@pytest.mark.slow
def test_names_label_the_bars_as_plain_text():
    names = [*list(INPUTS)[:6], r"$\broken{$"]
    domain = Domain.of_inputs(dict(zip(names, INPUTS.values(), strict=True)), ["angle"])
    figure = series_of(domain, K, C).plot()
    figure.canvas.draw()
    assert [label.get_text() for label in figure.axes[1].get_xticklabels()] == names
    pyplot.close(figure)


def definition(*inputs):
    return json.dumps(Domain.of_inputs(list(inputs)).definition(), allow_nan=False)


def test_definitions_tell_distributions_apart():
    different = [
        (0, 1), (0, 2), 0.0, 1.0, stats.norm(), stats.norm(1e-4), stats.norm(0, 1.0001),
        stats.norm(1e9, 1), stats.norm(1e9 + 1, 1), stats.t(50), stats.t(51), stats.beta(2, 3),
        stats.beta(3, 2), stats.bernoulli(0.3), stats.bernoulli(0.3001), stats.poisson(3),
        stats.poisson(3.001), stats.poisson(3, 1),
        stats.rv_discrete(values=([0, 1, 9], [0.5, 0.25, 0.25])),
        stats.rv_discrete(values=([0, 2, 9], [0.5, 0.25, 0.25])),
    ]  # fmt: skip
    assert len({definition(entry) for entry in different}) == len(different)
    box = {"domain": [[0.0, 2.0]], "periodic": [True]}
    assert Domain.of_inputs([(0, 2)], True).definition() == Domain(1, [(0, 2)]).definition() == box


def test_definitions_ignore_last_bits():
    for nudge in (1 - 4e-16, 1 + 4e-16):
        assert definition(stats.gamma(2 * nudge, 0, nudge)) == definition(stats.gamma(2))
        assert definition(stats.binom(7, 0.5 * nudge)) == definition(stats.binom(7, 0.5))
        assert definition(stats.truncnorm(-nudge, nudge)) == definition(stats.truncnorm(-1, 1))
    assert definition(Student3()) == definition(stats.t(3))
    assert definition(modern(lambda: stats.Normal(mu=1, sigma=2))) == definition(stats.norm(1, 2))


@pytest.mark.parametrize(
    ("error", "word", "entry"),
    [
        (ValueError, "invalid parameters", stats.norm(0, -1)),
        (ValueError, "invalid parameters", stats.poisson(-1)),
        (ValueError, "quartiles", stats.norm(0, np.inf)),
        (ValueError, r"shape \(2,\)", stats.norm([0, 1])),
        (ValueError, "too narrow", stats.norm(1e20, 1)),
        (ValueError, "overflow", stats.pareto(0.005)),
        (ValueError, "add up to", stats.zipf(1.05)),
        (ValueError, "add up to", stats.randint(0, 2**62)),
        (ValueError, "integrates to", Unscaled(a=0, b=1)),
        (ValueError, "low < high", (1, 1)),
        (ValueError, "low < high", (0, np.inf)),
        (ValueError, "finite", np.nan),
        (TypeError, "needs its parameters", stats.norm),
        (TypeError, "needs its parameters", stats.gamma),
        (TypeError, "multivariate", stats.multivariate_normal([0, 0])),
        (TypeError, "expected", (1, 2, 3)),
        (TypeError, "expected", "normal"),
        (TypeError, "expected", 1j),
    ],
)
def test_a_bad_entry_is_named(error, word, entry):
    with pytest.raises(error, match=rf"inputs\['bad'\]: .*{word}"):
        Domain.of_inputs({"good": (0, 1), "bad": entry})
    with pytest.raises(error, match=r"inputs\[1\]"):
        Domain.of_inputs([(0, 1), entry])


@pytest.mark.parametrize(
    ("error", "word", "inputs", "periodic"),
    [
        (TypeError, "list or a mapping", stats.norm(), None),
        (TypeError, "list or a mapping", (0, 1), None),
        (TypeError, "text", {1: (0, 1)}, None),
        (ValueError, "at least one", [], None),
        (ValueError, r"inputs\['a'\]", {"a": stats.uniform()}, [True]),
        (ValueError, r"inputs\['a'\]", {"a": 1.0}, ["a"]),
        (ValueError, "'b'", {"a": (0, 1)}, ["b"]),
        (ValueError, "one flag or 1", [(0, 1)], [True, True]),
        (TypeError, "periodic", [(0, 1)], "yes"),
        (TypeError, "periodic", [(0, 1)], [0]),
    ],
)
def test_bad_lists(error, word, inputs, periodic):
    with pytest.raises(error, match=word):
        Domain.of_inputs(inputs, periodic)


def test_the_ends_of_a_box_are_not_rounded_beyond_it():
    low, high = -1.0, 0.1
    assert low + (high - low) > high
    for domain in Domain(1, [(low, high)]), Domain.of_inputs([(low, high)]):
        assert domain.from_unit(HOST, np.array([[0.0], [1.0]])).tolist() == [[low], [high]]


def test_listed_values_move_with_their_location():
    listed = stats.rv_discrete(values=([0, 1, 9], [0.5, 0.25, 0.25]))
    for moved in listed(loc=10), listed(10):
        assert sorted(gpusft.suggest(3, [moved], rng=0)[:, 0]) == [10, 11, 19]
