"""Frequency sets, lattices and primes."""

from .ball import L1Ball
from .base import FrequencySet, checked_space
from .box import Box, Cube
from .construct import cheap_lattice, reconstructing_lattice
from .cross import HyperbolicCross
from .lattice import Rank1Lattice, check_serves
from .listed import FrequencyList
from .primes import primes_from
from .queries import dot_range, fingerprint, members, region_of, size_up_to
from .rows import (
    RowIndex,
    axis_keys,
    bits,
    distinct_rows,
    group,
    nonzero_rows,
    repeats,
    row_keys,
    unique_rows,
)

__all__ = [
    "Box",
    "Cube",
    "FrequencyList",
    "FrequencySet",
    "HyperbolicCross",
    "L1Ball",
    "Rank1Lattice",
    "RowIndex",
    "axis_keys",
    "bits",
    "cheap_lattice",
    "check_serves",
    "checked_space",
    "distinct_rows",
    "dot_range",
    "fingerprint",
    "group",
    "members",
    "nonzero_rows",
    "primes_from",
    "reconstructing_lattice",
    "region_of",
    "repeats",
    "row_keys",
    "size_up_to",
    "unique_rows",
]
