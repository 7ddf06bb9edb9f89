"""Reconstructing lattices, checked in Python integers."""

import math

import numpy as np
import pytest

from gpusft import Box, Cube, FrequencyList, HyperbolicCross, L1Ball, Rank1Lattice, problems
from gpusft import reconstructing_lattice as construct
from gpusft._spaces import cheap_lattice
from gpusft._spaces.effort import Effort
from gpusft._spaces.sizes import smallest_size

from ..support import CROSS, peak_memory


def separates(lattice, k):
    k = np.unique(k, axis=0)
    return len(set(k.astype(object) @ lattice.z.astype(object) % lattice.size)) == len(k)


@pytest.mark.parametrize(
    "space",
    [
        Box([-3, 5, 2], [1, 5, 9]),
        Cube(1, 1),
        HyperbolicCross(3, 16),
        problems.weighted_cross(),
        L1Ball(4, 5),
        L1Ball(60, 1),
        FrequencyList([[4, -7, 9]]),
        FrequencyList(Cube(30, 33).draw(300, rng=0)),
        FrequencyList(Cube(3, 2**50).draw(100, rng=0)),
        FrequencyList(L1Ball(40, 3).draw(60, rng=0)),
        *(FrequencyList(Cube(4, 3).draw(12, rng=seed)) for seed in range(8)),
    ],
    ids=repr,
)
def test_the_set_and_its_projections_are_reconstructed(space):
    lattice, k = construct(space, rng=0), space.draw(space.size, rng=0)
    assert separates(lattice, k) and lattice.is_reconstructing(space)
    assert all(separates(lattice, k * (np.arange(space.dim) != ell)) for ell in range(space.dim))
    assert separates(cheap_lattice(space), k) and separates(cheap_lattice(space, 1), k)


def test_sizes():
    assert construct(problems.cuboid(10)).size == problems.cuboid(10).size
    assert construct(HyperbolicCross(5, 33)).size <= 169_230
    assert construct(FrequencyList(Cube(30, 33).draw(1000, rng=1))).size <= 10**6


def test_is_reconstructing_is_exact():
    rng, verdicts = np.random.default_rng(0), set()
    for space in [HyperbolicCross(2, 7), Box([2, -1], [4, 2])] * 150:
        lattice = Rank1Lattice(rng.integers(-30, 30, 2), rng.integers(1, 90))
        verdicts.add(truth := separates(lattice, space.draw(space.size)))
        assert lattice.is_reconstructing(space) == truth
    assert verdicts == {True, False}
    assert all(
        problems.paper_lattice(d).is_reconstructing(HyperbolicCross(d, 33)) for d in range(1, 7)
    )


def test_large_sets_are_refused_with_the_alternatives():
    with pytest.raises(ValueError, match=r"45,548,649.*lattice=None.*approximate"):
        construct(CROSS)
    with pytest.raises(ValueError, match=r"45,548,649.*approximate"):
        problems.paper_lattice().is_reconstructing(CROSS)
    for refuse in (construct, cheap_lattice):
        with pytest.raises(ValueError, match=r"2\*\*62.*approximate"):
            refuse(Cube(1000, 33))
    assert cheap_lattice(CROSS).is_reconstructing(CROSS)  # mixed radix needs no listing


def test_the_search_finds_the_lattices_that_checkpoints_name():
    cross = Rank1Lattice([1, 33, 579, 3628, 21944], 158802)
    assert construct(HyperbolicCross(5, 33)) == cheap_lattice(HyperbolicCross(5, 33)) == cross
    assert construct(FrequencyList(Cube(3, 2**50).draw(100, rng=0)), rng=0).size == 3577
    assert cheap_lattice(FrequencyList(Cube(30, 33).draw(1000, rng=0))).size == 57343


@pytest.mark.parametrize(("count", "span"), [(2, 2**20), (40, 10**5), (300, 1000), (700, 9000)])
def test_the_sieve_finds_the_least_size(count, span):
    rng = np.random.default_rng(count)
    values = rng.choice(span, count, replace=False) - 50
    least = next(m for m in range(count, span + 1) if len(set((values % m).tolist())) == count)
    assert smallest_size([values[:, None]], np.array([1]), rng, Effort()) == least


def test_the_sieve_finds_gaps_in_the_differences_of_a_dense_set():
    values = (np.arange(40)[:, None] * 1009 + np.arange(100)).ravel()
    least = next(m for m in range(4000, 10**5) if len(np.unique(values % m)) == 4000)
    assert smallest_size([values[:, None]], np.array([1]), None, Effort()) == least < 10**4


@pytest.mark.parametrize("space", [HyperbolicCross(2, 1025), L1Ball(40, 3)], ids=repr)
def test_the_default_search_keeps_to_max_memory(space):
    with peak_memory() as peak:
        lattice = cheap_lattice(space, 2**23)
    assert peak.bytes < 2**23 and lattice.is_reconstructing(space)


def test_the_default_search_ends_when_its_work_is_spent(monkeypatch):
    space = L1Ball(30, 2)
    searched = cheap_lattice(space)
    monkeypatch.setattr("gpusft._spaces.construct._DEFAULT_WORK", 10**6)
    drawn = cheap_lattice(space)
    assert drawn == cheap_lattice(space) and separates(drawn, space.draw(space.size))
    assert searched.size < space.size**2 <= drawn.size < 10 * space.size**2


@pytest.mark.parametrize("space", [L1Ball(20, 3), L1Ball(16, 4), HyperbolicCross(6, 33)], ids=repr)
def test_the_default_is_no_larger_than_a_random_lattice_or_the_box(space):
    lattice, box = cheap_lattice(space), math.prod((space.upper - space.lower + 1).tolist())
    assert lattice.size <= min(box, 10 * space.size**2) and lattice.is_reconstructing(space)


def test_an_explicit_search_has_bounded_memory():
    with peak_memory() as peak:
        construct(HyperbolicCross(2, 1025))
    assert peak.bytes < 2**24


def test_an_explicit_search_has_a_progress_bar(capsys):
    construct(L1Ball(4, 5))
    assert capsys.readouterr().err == ""
    construct(L1Ball(4, 5), progress=True)
    assert "4/4" in capsys.readouterr().err
    with pytest.raises(TypeError, match="progress"):
        construct(L1Ball(4, 5), progress="yes")
