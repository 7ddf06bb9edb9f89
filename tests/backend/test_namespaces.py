"""Other array libraries: their names, their arrays, and devices without 64-bit types."""

import sys

import array_api_strict as strict
import numpy as np
import pytest

import gpusft
from gpusft import problems
from gpusft._backend import to_host

SPACE = gpusft.Cube(2, 5)
SERIES = problems.random_polynomial(SPACE, 3, rng=0)


@pytest.mark.parametrize(
    ("device", "missing"),
    [("no_float64", "no float64 or complex128"), ("no_x64", "no int64 or float64 or complex128")],
)
def test_a_device_without_64_bits_is_refused_before_sampling(device, missing):
    run = {"backend": strict, "device": strict.Device(device)}
    for solve in (
        lambda: gpusft.approximate(pytest.fail, SPACE, **run),
        lambda: gpusft.phase_encoding(pytest.fail, SPACE, 3, **run),
        lambda: gpusft.two_dim_dft(pytest.fail, SPACE, 3, **run),
        lambda: gpusft.sparse_fft(np.ones(8), 1, **run),
    ):
        with pytest.raises(ValueError, match=missing):
            solve()


def test_a_library_that_narrows_in_silence_is_refused(monkeypatch):
    """As JAX does by default."""
    asarray, narrower = strict.asarray, {np.dtype(np.float64): strict.float32}

    def narrowing(value, **options):
        return asarray(value, dtype=narrower.get(getattr(value, "dtype", None)), **options)

    monkeypatch.setattr(strict, "asarray", narrowing)
    with pytest.raises(ValueError, match=r"no float64 on.*jax_enable_x64"):
        gpusft.approximate(pytest.fail, SPACE, backend=strict)


def test_points_on_such_a_device_are_evaluated_on_the_host():
    x = np.random.default_rng(0).random((7, 2), np.float32)
    found = SERIES(strict.asarray(x, device=strict.Device("no_x64")))
    assert isinstance(found, np.ndarray) and np.array_equal(found, SERIES(x))


@pytest.mark.parametrize("as_module", [False, True])
@pytest.mark.parametrize("name", ["torch", "jax"])
@pytest.mark.slow
def test_a_library_may_be_given_by_its_name(name, as_module):
    library = pytest.importorskip(name)
    if name == "jax":
        library.config.update("jax_enable_x64", True)
    kind = library.Tensor if name == "torch" else library.Array

    def f(x):
        assert isinstance(x, kind)
        return x[:, 0] ** 2

    backend = library if as_module else name
    result = gpusft.approximate(f, inputs=[(0, 1)] * 2, max_samples=60, backend=backend, rng=0)
    assert isinstance(result.coefficients, kind) and abs(float(result.mean) - 1 / 3) < 1e-9


@pytest.mark.parametrize(("name", "module"), [("torch", "torch"), ("jax", "jax.numpy")])
def test_a_missing_library_is_named(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(gpusft.BackendUnavailableError, match=f"pip install {name}"):
        gpusft.approximate(pytest.fail, SPACE, backend=name)


class OnACard:
    """An array of an unknown library, which leaves its device only as a copy that is asked for."""

    def __init__(self, values):
        self.values = values

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, *, dl_device=None, copy=None, **options):
        if dl_device != (1, 0) or not copy:
            raise BufferError("this memory is not the host's")
        return self.values.__dlpack__(copy=True, **options)


class WithANamespace(OnACard):
    def __array_namespace__(self, api_version=None):
        return np


class OnTheHost(OnACard):
    def __dlpack_device__(self):
        return 1, 0

    def __dlpack__(self, **options):
        return self.values.__dlpack__(**options)


class OfAnOlderStandard(OnTheHost):
    def __dlpack__(self, stream=None):
        return self.values.__dlpack__()


class OnSeveralCards(WithANamespace):
    """As a sharded array of JAX."""

    def __dlpack_device__(self):
        raise BufferError("more than one device")

    def __array__(self, dtype=None, copy=None):
        return self.values.copy()


@pytest.mark.parametrize(
    "kind", [OnACard, WithANamespace, OnTheHost, OfAnOlderStandard, OnSeveralCards]
)
def test_an_array_of_any_library_reaches_the_host_and_is_copied_only_if_need_be(kind):
    values = np.arange(6.0).reshape(3, 2)
    found = to_host(kind(values))
    assert type(found) is np.ndarray and found.tolist() == [[0, 1], [2, 3], [4, 5]]
    assert np.shares_memory(found, values) == issubclass(kind, OnTheHost)


@pytest.mark.slow
def test_dask_arrays_reach_the_host_with_their_masks():
    dask = pytest.importorskip("dask.array")
    values = dask.arange(5, chunks=2)
    assert type(to_host(values)) is np.ndarray and to_host(values).tolist() == [0, 1, 2, 3, 4]
    assert type(to_host(values.sum())) is np.ndarray and to_host(values.sum()) == 10
    assert to_host(dask.ma.masked_equal(values, 3)).tolist() == [0, 1, 2, None, 4]
