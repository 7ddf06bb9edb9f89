"""One fixture for all backends."""

import functools
import importlib.util
import shutil

import matplotlib
import pytest

import gpusft
from gpusft._backend import select_backend

from .cuda import standin

matplotlib.use("Agg")


@functools.cache
def _missing_gpu():
    try:
        select_backend("cupy")
    except gpusft.BackendUnavailableError:
        return "no CUDA device"
    return None


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and _missing_gpu():
        pytest.skip(_missing_gpu())


@pytest.fixture
def card():
    """Makes backend="cupy" mean the stand-in."""
    if not shutil.which("g++"):
        pytest.skip("the kernel emulator needs g++")
    with standin.installed() as card:
        yield card


@pytest.fixture(
    params=["numpy", "strict", "emulated", "torch", pytest.param("gpu", marks=pytest.mark.gpu)]
)
def run(request):
    """The ``backend`` and ``device`` arguments of each backend in turn."""
    if request.param == "strict":
        import array_api_strict

        return {"backend": array_api_strict, "device": array_api_strict.Device("device1")}
    if request.param == "torch":
        if importlib.util.find_spec("torch") is None:
            pytest.skip("PyTorch is optional")
        return {"backend": importlib.import_module("torch"), "device": None}
    if request.param == "emulated":
        request.getfixturevalue("card")
        return {"backend": "cupy", "device": 1}
    return {"backend": "cupy" if request.param == "gpu" else "numpy", "device": None}


@pytest.fixture
def backend(run):
    backend = select_backend(run["backend"], run["device"])
    with backend.activate():
        yield backend
