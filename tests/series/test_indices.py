"""Sobol indices with bounds and groups, their tables, and the errors of the moments."""

import pickle
import sys

import numpy as np
import pytest
from scipy import stats

import gpusft
from gpusft import FourierSeries
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._series import Record, new_result, relative_error, spread_errors, with_record
from gpusft._series.bounds import SAFETY

NAMES = ("load $F_1$", "a<b", "g", "荷重 θ")
DOMAIN = Domain.of_inputs(dict(zip(NAMES, [stats.norm(), (0, 1), 9.81, (2, 5)], strict=True)))
K = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [0, 2, 0, 0], [1, 1, 0, 0], [0, 1, 0, 3], [0, 0, 0, 1]])
C = np.sqrt([25, 0.4, 0.25, 0.2, 0.1, 0.05])


def result_of(c, spread_error, error=np.inf, k=K, domain=DOMAIN):
    series = new_result(HOST, domain, k, np.asarray(c))
    return with_record(series, Record(100, error, False, "", spread_error=spread_error))


def shares(c):
    energy = c[1:] ** 2 / np.sum(c[1:] ** 2)
    return np.array([energy[0], energy[1], 0, energy[4]]), energy @ (K[1:] != 0)


def holds(bounds, truth):
    return bool((bounds[0] - 1e-14 <= truth).all() and (truth <= bounds[1] + 1e-14).all())


@pytest.mark.parametrize("known", ["spread_error", "error"])
@pytest.mark.slow
def test_bounds_hold_for_any_function_within_the_safety_factor(known):
    rng = np.random.default_rng(0)
    for _ in range(150):
        truth = rng.normal(size=6) * rng.random(6) ** 3
        c = truth + rng.normal(size=6) * rng.random(6) ** 3 * 10 ** rng.uniform(-3, 0)
        miss = np.linalg.norm(c - truth) / SAFETY  # the measurement is too low by all of it
        spread = miss / np.linalg.norm(truth[1:]) if known == "spread_error" else np.nan
        result = result_of(c, spread, miss / np.linalg.norm(truth))
        indices, (first, total) = result.sobol(), shares(truth)
        assert holds(indices.first_bounds, first) and holds(indices.total_bounds, total)
        assert abs(result.mean - truth[0]) <= result.mean_error * (1 + 1e-12)
        assert abs(result.variance - truth[1:] @ truth[1:]) <= result.variance_error


def test_bounds_are_attained():
    """A function that is turned within the plane of two terms, by the angle that is allowed."""
    turn = np.arcsin(SAFETY * 0.1)
    low, high = result_of([0, np.sin(0.5), np.cos(0.5), 0, 0, 0], 0.1).sobol().total_bounds
    assert np.allclose([low[0], high[0]], np.sin([0.5 - turn, 0.5 + turn]) ** 2)
    assert (high - low).max() <= 4 * 0.1 and low[2] == high[2] == 0  # the fixed input
    result = result_of(C, 0.01)
    assert 0.01 < result.mean_error < 0.02 and 0.02 < result.variance_error < 0.04


@pytest.mark.slow
def test_a_run_on_few_samples_bounds_the_closed_form():
    a = np.array([0.0, 1, 4, 9])
    result = gpusft.approximate(
        lambda x: np.prod((np.abs(4 * x - 2) + a) / (1 + a), axis=1),
        gpusft.HyperbolicCross(4, 65), periodic=False, max_samples=300, rng=0,
    )  # fmt: skip
    parts = 1 / 3 / (1 + a) ** 2  # of Sobol's g function
    variance, indices = np.prod(1 + parts) - 1, result.sobol()
    assert isinstance(result, gpusft.Result) and isinstance(indices, gpusft.Sobol)
    assert holds(indices.first_bounds, parts / variance)
    assert holds(indices.total_bounds, parts / (1 + parts) * (1 + variance) / variance)
    assert np.ptp(indices.total_bounds, axis=0).max() < 0.6
    assert abs(result.mean - 1) < result.mean_error < 0.3
    assert abs(result.variance - variance) < result.variance_error
    assert result.failed.shape == (0, 4)


def test_a_plain_series_is_exact_and_an_new_result_is_unknown():
    indices = FourierSeries(K, C).sobol()
    assert np.array_equal(indices.total_bounds, [indices.total] * 2)
    assert np.array_equal(indices.first_bounds, [indices.first] * 2)
    for result in (new_result(HOST, DOMAIN, K, C), result_of(C, np.inf), result_of(C, 0.9)):
        assert np.array_equal(result.sobol().total_bounds, [[0, 0, 0, 0], [1, 1, 0, 1]])
        assert result.mean_error == result.variance_error == np.inf


def least_squares(f):
    """A fit in the terms K, measured on other points."""
    x = DOMAIN.from_unit(HOST, np.random.default_rng(1).random((200, 4)))
    basis = new_result(HOST, DOMAIN, K, np.eye(6))(x)
    y = f(x, basis)
    c = np.linalg.lstsq(basis[:100], y[:100] - y[0])[0]
    c[0] += y[0]
    truth, found = y[100:], new_result(HOST, DOMAIN, K, c)(x[100:])
    return result_of(c, spread_errors(truth, found), relative_error(truth, found))


def test_rounding_is_never_given_confident_indices():
    def f(x, _):
        one, u = np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2, x[:, 1]
        outputs = [one, 1e30 * one, one - 1, (u + 100) - 100 - u, (u + 100) - u - 99, 0 * u]
        return np.stack(outputs, axis=1)

    result = least_squares(f)
    low, high = result.sobol().total_bounds
    assert not low.any() and (high[[0, 1, 3]] == 1).all()
    assert not result.sobol().total[:, :2].any() and result.mean_error[0] < 1e-14


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (1e14, 1), (0, 1e-200), (1e212, 1e200)])
def test_a_resolved_output_keeps_its_indices_on_any_offset(offset, scale):
    result = least_squares(lambda _, basis: (offset + scale * (basis @ C))[:, None])
    indices, total = result.sobol(), shares(C)[1][:, None]
    assert np.allclose(indices.total, total, atol=0.01) and holds(indices.total_bounds, total)
    assert np.ptp(indices.total_bounds, axis=0).max() < 0.1


def test_each_output_has_its_own_bounds():
    result = result_of(np.outer(C, [1, 1e12, 1]), [0.01, 0.1, 2.0])
    for j, spread in enumerate([0.01, 0.1, 2.0]):
        alone = result_of(result.coefficients[:, j], spread, k=result.frequencies)
        assert np.allclose(
            np.array(result.sobol().total_bounds)[..., j], alone.sobol().total_bounds
        )
        assert np.isclose(result.variance_error[j], alone.variance_error)


def test_groups():
    result = result_of(C, 0.02)
    indices = result.sobol({"ab": ["load $F_1$", 1], "rest": np.array([2, 3])})
    assert indices.names == ("ab", "rest")
    assert np.allclose([indices.first, indices.total], [[0.85, 0.05], [0.95, 0.15]])
    assert indices.interactions == pytest.approx({(0,): 0.85, (0, 1): 0.1, (1,): 0.05})
    assert np.allclose(indices.first_bounds[0], 1 - indices.total_bounds[1][::-1])
    indices = result.sobol({"one": "a<b", "two": {1, 3}, 7: "g"})  # overlapping, and not all
    assert np.allclose([indices.first, indices.total], [[0.25, 0.4, 0], [0.55, 0.6, 0]])
    assert indices.names[2] == "7" and indices.total_bounds[1][2] == 0
    assert indices.interactions == pytest.approx({(0, 1): 0.35, (1,): 0.05})
    singles, plain = result.sobol({name: name for name in NAMES}), result.sobol()
    assert str(singles) == str(plain) == str(pickle.loads(pickle.dumps(plain)))
    assert not FourierSeries([[0, 0]], [[1, 2]]).sobol({"a": 0}).total.any()


@pytest.mark.parametrize(
    ("groups", "error", "word"),
    [
        ([[0, 1]], TypeError, "map labels"),
        ({}, ValueError, "one or more"),
        ({1: 0, "1": 1}, ValueError, "distinct"),
        ({"a": []}, ValueError, r"groups\['a'\] is empty"),
        ({"a": ["load"]}, ValueError, "'load', but the inputs are"),
        ({"a": [4]}, ValueError, "0 to 3"),
        ({"a": [-1]}, ValueError, "0 to 3"),
        ({"a": [True, False]}, TypeError, "names or positions"),
        ({"a": 0.5}, TypeError, "names or positions"),
    ],
)
def test_bad_groups_are_named(groups, error, word):
    with pytest.raises(error, match=word):
        result_of(C, 0.02).sobol(groups)


def test_the_table_is_by_name_and_its_bounds_are_rounded_outwards():
    indices = result_of(C, 0.02).sobol()
    rows = str(indices).splitlines()[2:]
    for ell, (name, row) in enumerate(zip(NAMES, rows, strict=True)):
        assert row.startswith(name) and f"{indices.total[ell]:.4f}  [" in row
        low, high = map(float, row[-15:-1].split(","))
        assert 0 <= indices.total_bounds[0][ell] - low < 1e-4
        assert 0 <= high - indices.total_bounds[1][ell] < 1e-4
    assert len(rows[3]) == len(rows[0]) - 2  # two of its letters are twice as wide


@pytest.mark.parametrize("outputs", [(), (2,), (200,)])
def test_the_table_stays_short(outputs):
    c = np.multiply.outer(np.where(np.arange(1000) == 617, 100.0, 1.0), np.ones(outputs))
    lines = str(result_of(c, 0.01, k=np.eye(1000, dtype=int), domain=Domain(1000)).sobol())
    lines = lines.splitlines()
    assert len(lines) < 50 and max(map(len, lines)) <= 80
    assert lines[2].split()[:2] == ["617", f"{1e4 / 10999:.4f}"] and "980 more" in lines[-1]


def test_frames(monkeypatch):
    indices = result_of(C, 0.02).sobol()
    frame = indices.to_frame()
    assert tuple(frame.index) == NAMES and frame.loc["a<b", "total"] == pytest.approx(0.55)
    assert np.array_equal(frame[["first_low", "first_high"]].T, indices.first_bounds)
    indices = result_of(np.stack([C, C[::-1]], axis=1), [0.02, 0.1]).sobol()
    frame = indices.to_frame()
    assert frame.index.names == ["output", "input"] and tuple(frame.loc[1].index) == NAMES
    assert np.array_equal(frame.loc[1]["total_high"], indices.total_bounds[1][:, 1])
    assert np.array_equal(frame.xs("a<b", level="input")["first"], indices.first[1])
    assert list(FourierSeries(K, C).sobol().to_frame().index) == [0, 1, 2, 3]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        indices.to_frame()


def test_interactions_are_ranked_by_all_outputs_and_list_those_of_any():
    series = FourierSeries([[1, 0], [0, 1], [1, 1]], np.sqrt([[0.6, 0], [0.4, 0.3], [0, 0.7]]))
    assert list(series.sobol().interactions)[-1] == (0,) and len(series.sobol().interactions) == 3
