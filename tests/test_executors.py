"""Threads, processes and a Dask cluster give the serial result."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gpusft

from .support import assert_same_terms

SPACE = gpusft.HyperbolicCross(3, 9)
TRANSFORMS = [
    partial(gpusft.approximate, space=SPACE, max_samples=400),
    partial(gpusft.phase_encoding, space=SPACE, sparsity=9),
    partial(gpusft.two_dim_dft, space=gpusft.Cube(3, 3), sparsity=9),
]


def model(x):
    return np.exp(np.cos(2 * np.pi * x[..., 0]) * np.sin(2 * np.pi * x[..., 1])) + x[..., 2] ** 0


def tone(t):
    return np.exp(10j * np.pi * t)


def check_all(executor):
    for solve in TRANSFORMS:
        for vectorized in (True, False):
            serial = solve(model, rng=0, vectorized=vectorized)
            result = solve(model, rng=0, vectorized=vectorized, executor=executor)
            assert_same_terms(result, serial, 0)
            assert (result.samples, result.error) == (serial.samples, serial.error)
    assert gpusft.sparse_fft(tone, 1, bandwidth=99, executor=executor).frequencies.tolist() == [[5]]


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        check_all(pool)


def test_all_workers_are_busy_at_once():
    everyone, arrivals = threading.Barrier(8, timeout=30), iter(range(10**6))

    def f(x):
        if next(arrivals) < 8:
            everyone.wait()
        return 1.0

    with ThreadPoolExecutor(8) as pool:
        assert gpusft.approximate(f, SPACE, vectorized=False, executor=pool).converged


def test_errors_on_workers_arrive_as_they_are():
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(ZeroDivisionError):
            gpusft.approximate(lambda x: 1 // 0, SPACE, executor=pool)
        with pytest.raises(gpusft.SampleError, match="nan at x"):
            gpusft.approximate(lambda x: np.where(x[:, 0] > 0.5, np.nan, 1), SPACE, executor=pool)
        with pytest.raises(gpusft.SampleError, match="vectorized=False"):
            gpusft.approximate(lambda x: x[0] * x[2], SPACE, executor=pool)


def test_spawned_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(TypeError, match=r"cannot be pickled.*top level"):
            gpusft.approximate(lambda x: x[:, 0], SPACE, executor=pool)
        check_all(pool)


def dies_once(flag, x):
    """Kills its worker, at one of the points that come late in the run."""
    if np.array_equal(x, np.load(flag.with_suffix(".npy"))) and not flag.exists():
        flag.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return model(x)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    seen, flag = [], tmp_path / "died"
    solve = partial(gpusft.approximate, space=SPACE, max_samples=200, rng=0, vectorized=False)
    serial = solve(lambda x: seen.append(x.copy()) or model(x))
    np.save(flag.with_suffix(".npy"), seen[len(seen) // 2])
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = solve(partial(dies_once, flag), executor=client.get_executor())
        lock = threading.Lock()
        with pytest.raises(TypeError, match="cannot be pickled"):
            solve(lambda x: lock.locked(), executor=client.get_executor())
    assert flag.exists() and result.samples == serial.samples
    assert_same_terms(result, serial, 0)
