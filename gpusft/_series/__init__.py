"""Series, results, sensitivities and files."""

from .asking import by_name, for_outputs
from .blend import (
    LEAST_NOISE,
    Blend,
    Core,
    Kernel,
    Kernels,
    Link,
    Measure,
    Part,
    Polynomials,
    Settings,
    View,
    factor,
    first_settings,
    learned,
)
from .blended import blend_of, blended, integrated
from .dependent import dependent
from .loading import load
from .plots import new_figure
from .questions import Distribution, Estimate, Runs, Test, Uncertainty
from .record import Record
from .result import (
    DEFAULT_RTOL,
    Result,
    new_result,
    relative_error,
    spread_errors,
    surrogate_of,
    with_record,
)
from .sensitivity import Sobol
from .series import FourierSeries
from .terms import leading_sign, leading_terms, merged

__all__ = [
    "DEFAULT_RTOL", "LEAST_NOISE", "Blend", "Core", "Distribution", "Estimate", "FourierSeries",
    "Kernel", "Kernels", "Link", "Measure", "Part", "Polynomials", "Record", "Result", "Runs",
    "Settings", "Sobol", "Test", "Uncertainty", "View", "blend_of", "blended", "by_name",
    "dependent", "factor", "first_settings", "for_outputs", "integrated", "leading_sign",
    "leading_terms", "learned", "load", "merged", "new_figure", "new_result", "relative_error",
    "spread_errors", "surrogate_of", "with_record",
]  # fmt: skip
