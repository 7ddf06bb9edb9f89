"""A surrogate that is no plain series: a weighted sum of parts, each in coordinates of its own.

A part is ``link(core(view(x)))``. `_regression.forms` fits them, and here they are evaluated,
integrated and stored.
"""

from .arrays import Stored, checked
from .blend import Blend, Part
from .cores import Core, Kernel, Kernels, Polynomials
from .link import Link
from .measure import Measure
from .moments import Integrand, Moments
from .settings import LEAST_NOISE, Settings, factor, first_settings, learned
from .view import View

__all__ = [
    "LEAST_NOISE", "Blend", "Core", "Integrand", "Kernel", "Kernels", "Link", "Measure", "Moments",
    "Part", "Polynomials", "Settings", "Stored", "View", "checked", "factor", "first_settings",
    "learned",
]  # fmt: skip
