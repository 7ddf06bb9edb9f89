"""The ways to spend samples. Each yields its requests to the loop, which alone pays for them."""

from .census import census
from .check import QUICK_CHECK, Check, planned_points
from .lattices import LatticeSearch
from .points import PointSearch
from .probe import NoiseProbe
from .protocol import Lines, Points, Reply, Requests, Strategy
from .scout import Scout

__all__ = [
    "QUICK_CHECK", "Check", "LatticeSearch", "Lines", "NoiseProbe", "PointSearch", "Points",
    "Reply", "Requests", "Scout", "Strategy", "census", "planned_points",
]  # fmt: skip
