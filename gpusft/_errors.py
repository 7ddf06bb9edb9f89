"""The exceptions and the warning that the library raises."""


class SampleError(ValueError):
    """The function returned something unusable: NaN, infinity, or the wrong shape."""


class BackendUnavailableError(RuntimeError):
    """The requested backend is not installed, or has no device to run on."""


class NotConvergedWarning(UserWarning):
    """A given ``rtol`` was missed. The result's ``message`` says why."""
