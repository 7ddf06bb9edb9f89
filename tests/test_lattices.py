"""Reconstructing lattices, checked in Python integers."""

import numpy as np
import pytest

from gpusft import Box, Cube, FrequencyList, HyperbolicCross, L1Ball, Rank1Lattice, problems
from gpusft import reconstructing_lattice as construct
from gpusft._spaces import cheap_lattice

from .support import CROSS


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
    assert separates(cheap_lattice(space), k)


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
