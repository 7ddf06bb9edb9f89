"""The exceptions and the warnings that the library raises."""

import warnings


class SampleError(ValueError):
    """The function returned something unusable: NaN, infinity, or the wrong shape."""


class BackendUnavailableError(RuntimeError):
    """The requested backend is not installed, or has no device to run on."""


class NotConvergedWarning(UserWarning):
    """A given ``rtol`` was missed. The result's ``message`` says why."""


class AssumptionWarning(UserWarning):
    """The points are not where the inputs' distribution has them. It is not exported."""


def warn_not_converged(error: float, message: str) -> None:
    """Call it from a public function: the warning points at the line that called that one."""
    warnings.warn(f"error = {error:.2e}. {message}", NotConvergedWarning, stacklevel=3)
