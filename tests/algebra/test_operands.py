"""What combines with a series, what a result passes on, and what is refused."""

import operator
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusft
from gpusft import FourierSeries

from ..support import assert_same_terms, peak_memory, terms
from .bases import MIXTURES, empty, random_series

DATA = Path(__file__).parents[1] / "data"
COSINE = FourierSeries([[1], [-1]], [0.5, 0.5])
SINE = FourierSeries([[1], [-1]], [-0.5j, 0.5j])


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize(
    "number",
    [2, 0, True, Fraction(1, 2), np.float32(2), np.int8(3), np.complex128(1j), np.array(2.0),
     np.array([1.0, -2.0]), [1, 2j]],
    ids=repr,
)  # fmt: skip
def test_numbers_and_arrays_on_either_side(operation, number):
    a, x = FourierSeries([[1], [2]], [[1, 2], [3j, 4]]), np.array([0.1, 0.7])
    for series in a, COSINE:
        value = np.asarray(number, complex)
        own = series(x)[:, None] if value.ndim and series is COSINE else series(x)
        assert np.allclose(operation(number, series)(x), operation(value, own))
        assert np.allclose(operation(series, number)(x), operation(own, value))


def test_a_devices_array_on_the_left(cupy):
    series = cupy.asarray([1.0, 2.0]) * FourierSeries([[1]], cupy.ones(1))
    assert series.coefficients.get().tolist() == [[1, 2]]


def test_one_output_serves_for_all_and_named_ones_go_by_name():
    x, options = np.array([[0.3]]), {"inputs": [(0, 1)], "max_samples": 20, "rng": 0}
    a = gpusft.approximate(lambda x: {"u": x[:, 0], "v": 2 + x[:, 0]}, **options)
    b = gpusft.approximate(lambda x: {"v": x[:, 0] ** 2, "u": 0 * x[:, 0] + 1}, **options)
    assert np.allclose((a + b)(x), [1.3, 2.39]) and np.allclose((-a + 1 * b)(x), [0.7, -2.21])
    for scaled in a * pd.Series({"v": 10, "u": 1}), pd.Series({"v": 10, "u": 1}) * a:
        assert np.allclose(scaled(x), [0.3, 23]) and pickle.loads(
            pickle.dumps(scaled)
        ).output_names == ("u", "v")
    with pytest.raises(ValueError, match="do not match"):
        a + pd.Series({"v": 1, "w": 2})
    assert np.allclose((a * a.with_terms([[0]], [2]))(x), [0.6, 4.6])


def test_what_cancels_is_dropped_and_what_is_merely_small_is_kept():
    assert terms(COSINE * COSINE + SINE * SINE) == {(0,): 1}
    assert terms((0.1 * COSINE + 0.2 * COSINE) - 0.3 * COSINE) == {} == terms(COSINE.imag)
    a, b = 0.1 * COSINE + 0.3 * SINE, 2.1 * COSINE - 0.7 * SINE
    assert terms(a * b).keys() == {(2,), (-2,)}
    tiny = 1 + 1e-100 * COSINE
    assert terms(tiny * tiny)[2,] == pytest.approx(2.5e-201, abs=0)


def test_a_series_without_terms_is_zero():
    for mixture in MIXTURES:
        zero, a = empty(mixture), random_series(mixture, np.random.default_rng(0), real=True)
        assert_same_terms(a + zero, a, 0)
        for series in a * zero, zero * zero, zero.derivative(0), zero.average(0), zero.imag:
            assert terms(series.truncate(rtol=0.1)) == {} and series.norm() == 0
        assert terms(zero.fix({0: 3})) == {} and a.inner(zero) == 0


@pytest.mark.slow
def test_no_verdict_passes_to_what_it_does_not_describe(tmp_path):
    inputs = {"a": stats.lognorm(0.2), "b": ["x", "y"], "c": stats.randint(0, 3)}
    x = gpusft.suggest(30, inputs, rng=0)
    result = gpusft.fit(x, x.prod(axis=1), inputs=inputs, form="series", rng=0)
    for series in (
        result + 0, 1 * result, -result, result.real, result.conj(), result.truncate(),
        result.derivative("a", 0), result.average([]), result.fix({"b": "y"}), result * result,
    ):  # fmt: skip
        assert type(series) is FourierSeries and not hasattr(series, "error")
        assert np.array_equal(series.sobol().total_bounds, [series.sobol().total] * 2)
        series.save(tmp_path / "a")
        for copy in gpusft.load(tmp_path / "a"), pickle.loads(pickle.dumps(series)):
            assert type(copy) is FourierSeries and copy.names == series.names
            assert terms(copy - series) == {}
    assert result.fix({"b": "y"}).names == ("a", "c")


def test_a_fit_to_few_levels_may_be_raised_to_higher_degrees():
    x = np.tile([[0.0], [1.0]], (5, 1))
    with pytest.warns(UserWarning):
        line = gpusft.fit(x, 2 * x[:, 0], inputs=[(0, 1)], form="series", rng=0)
    assert np.isclose((line * line).truncate()(0.25), line(0.25) ** 2)
    assert np.isclose(line.with_terms([[2]], [1])(1.0), 5**0.5)


def test_a_term_at_half_the_side_of_a_real_array_keeps_its_meaning():
    rng = np.random.default_rng(0)
    result, x = gpusft.sparse_fftn(rng.normal(size=(4, 6))), rng.random((9, 2))
    again = result.with_terms(result.frequencies, result.coefficients)
    assert again(x).dtype == float and np.allclose(again(x), result(x))
    assert np.allclose((result * result)(x), result(x) ** 2)


def test_a_slice_reads_labels_as_a_call_does():
    series = of_inputs({"grade": ["2", "0", "1"], "t": (0, 1)})
    for value in 1, "1":
        assert np.isclose(series.fix({"grade": value})(0.3), series({"grade": value, "t": 0.3}))


def test_the_norm_of_a_term_whose_legendre_form_is_vast():
    series = FourierSeries([[2] * 40], [1e200], periodic=False)
    assert np.isclose(series.norm(), 1e200 * (7 / 15) ** 20) and np.isclose(
        series.inner(1), 1e200 / 3**40
    )
    assert terms(series.truncate(10**30, rtol=0)) == terms(series)


def test_results_of_old_files_take_part():
    result, x = gpusft.load(DATA / "result-v2.npz"), [0.5, 3, 9.81, 5, 2.0, 2, 4]
    assert np.allclose((result * result + 1).fix({"gap": 3})(np.delete(x, 1)), result(x) ** 2 + 1)


@pytest.mark.parametrize("name", ["result-v3.npz", "result-v4.npz", "dependent"])
def test_other_forms_and_dependent_inputs_name_to_series(name):
    inputs = gpusft.Inputs([(0, 1)] * 2, {(0, 1): 0.5})
    result = (
        gpusft.approximate(lambda x: x[:, 0], inputs=inputs, max_samples=20, rng=0)
        if name == "dependent"
        else gpusft.load(DATA / name)
    )
    plain = result.to_series()
    for operation in (
        lambda: result + 1, lambda: plain * result, lambda: np.float64(2) * result,
        lambda: result.derivative(0), lambda: result.truncate(3), result.norm,
    ):  # fmt: skip
        with pytest.raises(ValueError, match="to_series"):
            operation()
    assert terms(plain - plain) == {}


def of_inputs(inputs, degree=1):
    x = gpusft.suggest(6, inputs, rng=0)
    like = gpusft.fit(x, np.arange(6.0), inputs=inputs, form="series", rng=0)
    return like.with_terms([[degree] * len(inputs)], [1])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: FourierSeries([[1, 1]], [1]), "1 variables, and the other 2"),
        (lambda: FourierSeries([[1]], [1], domain=[(0, 2)]), r"Fourier basis on \[0, 2\]"),
        (lambda: FourierSeries([[1]], [1], periodic=False), "Chebyshev"),
        (lambda: of_inputs([(0, 1)]), "Legendre"),
    ],
)
def test_other_domains_and_bases_do_not_mix(other, words):
    for operation in operator.add, operator.mul, FourierSeries.inner:
        with pytest.raises(ValueError, match=f"do not mix.*{words}"):
            operation(COSINE, other())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([stats.norm(0, 1)], [stats.norm(0, 1.001)]),
        ([stats.beta(2, 3)], [stats.beta(2, 3.001)]),
        ({"a": (0, 1), "b": (0, 1)}, {"b": (0, 1), "a": (0, 1)}),
        ([(0, 1), ["x", "y"]], [(0, 1), ["y", "x"]]),
        ([(0, 1), ["x", "y"]], [(0, 1), {"x": 0.4, "y": 0.6}]),
    ],
)
@pytest.mark.slow
def test_other_distributions_do_not_mix(one, other):
    assert terms(of_inputs(one) - of_inputs(one)) == {}
    with pytest.raises(ValueError, match="do not mix"):
        of_inputs(one) + of_inputs(other)


@pytest.mark.parametrize(
    ("operation", "kind", "words"),
    [
        (lambda a: a + "1", TypeError, "unsupported operand"),
        (lambda a: a / a, TypeError, "no finite series"),
        (lambda a: 1 / a, TypeError, "no finite series"),
        (lambda a: a / 0, ZeroDivisionError, "zero"),
        (lambda a: a**-1, ValueError, "the power"),
        (lambda a: a * np.ma.array([1.0, 2], mask=[0, 1]), ValueError, "finite"),
        (lambda a: a * np.nan, ValueError, "finite"),
        (lambda a: np.ones((2, 2)) * a, ValueError, r"shape \(2, 2\)"),
        (lambda a: [1, 2] * a + [1, 2, 3], ValueError, "2 outputs do not match 3"),
        (lambda a: (1e200 * a) * (1e200 * a), OverflowError, "too large"),
        (lambda a: a.derivative("label1"), ValueError, "derivative by a label has no meaning"),
        (lambda a: a.derivative("t"), ValueError, "no variable 't'.*count0"),
        (lambda a: a.derivative(4), ValueError, "0 to 3"),
        (lambda a: a.derivative(0, -1), ValueError, "order"),
        (lambda a: a.derivative(0.0), TypeError, "position or a name"),
        (lambda a: a.average(range(4)), ValueError, "use mean"),
        (lambda a: a.fix(dict.fromkeys(range(4), 1)), ValueError, "call the series"),
        (lambda a: a.fix({1: "d"}), ValueError, "unknown label 'd'"),
        (lambda a: a.fix({1: 0.5}), ValueError, "unknown label 0.5"),
        (lambda a: a.fix({0: np.nan}), ValueError, "count0"),
        (lambda a: a.fix({0: 1, "count0": 1}), ValueError, "twice"),
        (lambda a: a.fix([1]), TypeError, "must map"),
        (lambda a: a.truncate(0.5), TypeError, "terms"),
        (lambda a: a.truncate(rtol=-1), ValueError, "rtol"),
        (lambda a: a.with_terms([[1, 1]], [1]), ValueError, r"\(terms, 4\)"),
        (lambda a: a.with_terms([[5, 0, 0, 0]], [1]), ValueError, "degrees up to 4"),
        (lambda a: of_inputs([stats.t(3)]).derivative(0), ValueError, "heavy tail.*gradient"),
        (lambda a: of_inputs([stats.lognorm(1)], 95).derivative(0), ValueError, "truncate"),
        (lambda a: of_inputs([stats.lognorm(1), (0, 1)]).fix({0: -1}), ValueError, "no finite"),
        (lambda a: (b := of_inputs([stats.norm()], 51)) * b, ValueError, "degree 102.*truncate"),
        (lambda a: (b := FourierSeries([[2**62]], [1])) * b, ValueError, r"2\*\*62"),
    ],
)
def test_what_has_no_meaning_is_refused(operation, kind, words):
    with pytest.raises(kind, match=words):
        operation(random_series("discrete", np.random.default_rng(0)))


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.slow
def test_a_product_beyond_the_memory_is_refused_before_it_fills_it(periodic, monkeypatch):
    monkeypatch.setattr("gpusft._series.algebra.products.available_memory", lambda: 2**32)
    k = np.random.default_rng(0).integers(0, 30, (50_000, 8))
    a = FourierSeries(k, np.ones(len(k)), periodic=periodic)
    message = r"50,000 and 50,000 terms.*truncate"
    with peak_memory() as peak, pytest.raises(MemoryError, match=message):
        a * a
    assert peak.bytes < 2**28
