"""Series, results, sensitivities and files."""

from .blend import Blend, Core, Kernel, Kernels, Link, Measure, Part, Polynomials, View, distances
from .blended import blend_of, blended, integrated
from .loading import load
from .plots import new_figure
from .record import Record
from .result import (
    DEFAULT_RTOL,
    Result,
    new_result,
    relative_error,
    spread_errors,
    with_record,
)
from .sensitivity import Sobol
from .series import FourierSeries
from .terms import leading_sign, leading_terms, merged

__all__ = [
    "DEFAULT_RTOL", "Blend", "Core", "FourierSeries", "Kernel", "Kernels", "Link",
    "Measure", "Part", "Polynomials", "Record", "Result", "Sobol", "View", "blend_of", "blended",
    "distances", "integrated",
    "leading_sign", "leading_terms", "load", "merged", "new_figure", "new_result",
    "relative_error", "spread_errors", "with_record",
]  # fmt: skip
