"""Frequency sets against brute force."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.stats

import gpusft
from gpusft import Box, Cube, FrequencyList, HyperbolicCross, L1Ball, problems
from gpusft._spaces import RowIndex, primes_from, rows, unique_rows

from ..support import CROSS


def in_cross(n, weights):
    def rule(k):
        product = math.prod(max(1, w * abs(v)) for w, v in zip(weights, k, strict=True))
        return product <= max(n // 2, 1) + 1e-9 and all(-n / 2 <= v < n / 2 for v in k)

    return rule


LISTED = [(3, -4), (0, 0), (7, 7), (3, -4)]
SMALL = [
    *((HyperbolicCross(3, n), in_cross(n, [1] * 3)) for n in (1, 2, 3, 8, 13)),
    *(
        (HyperbolicCross(len(w), 19, w), in_cross(19, w))
        for w in ([1, 2, 3], [1.5, 1, 2.25], [0.3, 0.9, 4], [10, 1, 1], [0.7])
    ),
    (Cube(2, 4), lambda k: all(-1 <= v <= 2 for v in k)),
    (Cube(3, 1), lambda k: not any(k)),
    (Box([-3, 5, 2], [1, 5, 9]), lambda k: -3 <= k[0] <= 1 and k[1] == 5 and 2 <= k[2] <= 9),
    (L1Ball(3, 4), lambda k: sum(map(abs, k)) <= 4),
    (L1Ball(2, 0), lambda k: not any(k)),
    (FrequencyList(LISTED), lambda k: k in LISTED),
]


@pytest.mark.parametrize(("space", "rule"), SMALL, ids=lambda v: "" if callable(v) else repr(v))
def test_against_brute_force(space, rule):
    box = list(itertools.product(range(-10, 11), repeat=space.dim))
    inside = [rule(k) for k in box]
    truth = np.array(box)[inside]
    assert space.contains(box).tolist() == inside
    assert space.size == len(truth) and type(space.size) is int
    assert np.array_equal([space.lower, space.upper], [truth.min(axis=0), truth.max(axis=0)])
    assert sorted(space.draw(space.size, rng=0).tolist()) == truth.tolist()
    for z in np.random.default_rng(0).integers(-(2**62), 2**62, (5, space.dim)).tolist():
        dots = truth.astype(object) @ np.array(z, object)
        assert space._extremes(z) == (dots.min(), dots.max())

    drawn = space._sample(40 * space.size, np.random.default_rng(1))
    assert space.contains(drawn).all()
    counts = np.bincount(RowIndex(truth).find(drawn), minlength=space.size)
    assert space.size == 1 or scipy.stats.chisquare(counts).pvalue > 1e-4
    assert pickle.loads(pickle.dumps(space)).size == space.size


def test_the_papers_figures():
    assert CROSS.size == 45_548_649
    assert CROSS._extremes(problems.paper_lattice().z) == (-5_181_173_646, 5_181_173_646)
    assert problems.weighted_cross().size == 101
    assert [problems.cuboid(d).size for d in range(10, 21)] == [15 * 16**9] * 11


@pytest.mark.parametrize(
    "space",
    [
        HyperbolicCross(1000, 33),
        HyperbolicCross(1000, 33, weights=np.arange(1, 1001) ** 1.1),
        HyperbolicCross(2, 2**22),
        Cube(1000, 33),
        L1Ball(1000, 40),
        L1Ball(2, 10**12),
    ],
    ids=lambda space: repr(space)[:26],
)
def test_huge_sets_are_not_listed(space):
    k = space.draw(50, rng=0)
    assert space.contains(k).all() and len(np.unique(k, axis=0)) == 50
    assert np.array_equal(k, space.draw(50, rng=0))
    assert not space.contains(space.upper + 1)


def test_sizes_in_closed_form():
    assert Cube(np.int8(100), np.int8(33)).size == 33**100
    assert HyperbolicCross(1000, 3).size == 3**1000
    assert HyperbolicCross(1000, 5).size == 3**1000 + 1000 * 2 * 3**999
    assert L1Ball(2, 10**12).size == 2 * 10**24 + 2 * 10**12 + 1
    assert Box([-(2**62)], [2**62]).size == 2**63 + 1


@pytest.mark.slow
def test_a_cross_too_intricate_to_count_still_serves():
    space = HyperbolicCross(40, 4001, weights=1 + np.random.default_rng(0).random(40))
    with pytest.raises(OverflowError, match="too intricate"):
        _ = space.size
    assert gpusft.approximate(lambda x: np.cos(2 * np.pi * x[:, 3]), space, rng=0).converged


@pytest.mark.parametrize(
    ("error", "word", "make"),
    [
        (ValueError, "dim", lambda: Cube(0, 3)),
        (TypeError, "width", lambda: Cube(2, 2.5)),
        (TypeError, "dim", lambda: L1Ball(True, 2)),
        (ValueError, "radius", lambda: L1Ball(2, -1)),
        (ValueError, "weights", lambda: HyperbolicCross(2, 9, [1])),
        (ValueError, "weights", lambda: HyperbolicCross(2, 9, [1, np.nan])),
        (ValueError, "lower", lambda: Box([1], [0])),
        (ValueError, "length", lambda: Box([1, 2], [3])),
        (ValueError, r"2\*\*62", lambda: Box([0], [2**70])),
        (ValueError, "k must", lambda: FrequencyList(np.empty((0, 2)))),
        (TypeError, "k must", lambda: FrequencyList([[0.5]])),
        (ValueError, "k must", lambda: Cube(2, 3).contains([1, 2, 3])),
        (ValueError, "n must", lambda: Cube(2, 3).draw(10)),
        (ValueError, "too many to list", lambda: CROSS.draw(4 * 10**7)),
    ],
)
def test_bad_arguments_are_named(error, word, make):
    with pytest.raises(error, match=word):
        make()


def test_rows_with_equal_hashes_stay_apart(monkeypatch):
    monkeypatch.setattr(rows, "axis_keys", lambda dim: np.ones(dim, np.int64))
    k = np.array([[1, 2], [2, 1], [1, 2]])
    assert sorted(unique_rows(k)[0].tolist()) == [0, 1]
    assert RowIndex(k[:2]).find(np.array([[2, 1], [0, 3], [1, 2]])).tolist() == [1, -1, 0]


@pytest.mark.parametrize("start", [0, 2, 4, 53, 1328, 10**6])
def test_primes(start):
    primes = (
        n for n in itertools.count(max(start, 2)) if all(n % m for m in range(2, math.isqrt(n) + 1))
    )
    assert primes_from(start, 40).tolist() == list(itertools.islice(primes, 40))
