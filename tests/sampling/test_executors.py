"""Threads, processes and a Dask cluster give the serial result."""

import _thread
import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pytest

import gpusft

from ..support import assert_same_terms
from ..version1 import Counter, Interruption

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


@pytest.mark.slow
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


def test_the_failure_of_the_earliest_points_is_raised_even_if_it_comes_last():
    """On the small calls after the opening one, a function of one point has an IndexError."""

    def f(x):
        if len(x) > SPACE.dim:
            time.sleep(0.2)
        return x[0] * x[2]

    with ThreadPoolExecutor(2) as pool, pytest.raises(gpusft.SampleError, match="vectorized=False"):
        gpusft.approximate(f, SPACE, executor=pool, rng=0)


@pytest.mark.slow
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


class Logged:
    """A slow function of one point that notes what it finished, and fails at its fifth call.

    Later calls last until the executor has reported the failure, however long that takes it.
    """

    def __init__(self, folder, failure):
        self.folder, self.failure = folder, failure

    def __call__(self, x):
        for number in itertools.count():
            with contextlib.suppress(FileExistsError):
                (self.folder / f"call-{number}").touch(exist_ok=False)
                break
        if number == 4:
            return np.nan if self.failure is gpusft.SampleError else 1 // 0
        deadline = time.monotonic() + 60
        while number > 4 and not (self.folder / "reported").exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        time.sleep(0.05)
        (self.folder / f"finished-{number}").touch()
        return model(x)


def check_failure(executor, workers, folder, failure):
    path, f, submit = folder / "run.checkpoint", Logged(folder, failure), executor.submit

    def report(future):
        if not future.cancelled() and (
            future.exception() or any(np.isnan(values).any() for values, _ in future.result() or ())
        ):
            (folder / "reported").touch()

    def watched(*arguments, **options):
        future = submit(*arguments, **options)
        future.add_done_callback(report)
        return future

    with mock.patch.object(executor, "submit", watched), pytest.raises(failure):
        gpusft.approximate(f, SPACE, vectorized=False, executor=executor, checkpoint=path)
    calls, finished = (len(list(folder.glob(f"{name}-*"))) for name in ("call", "finished"))
    assert len(gpusft.read_samples(path)[0]) == finished == calls - 1
    assert calls <= 5 + 4 * workers


@pytest.mark.parametrize("failure", [gpusft.SampleError, ZeroDivisionError])
def test_a_failure_starts_no_task_and_loses_none(failure, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        check_failure(pool, 3, tmp_path, failure)


def test_a_failure_is_seen_before_the_success_ahead_of_it_is_replaced():
    calls = itertools.count()

    class Immediate(Executor):
        _max_workers = 4

        def submit(self, task, *arguments):
            future = Future()
            try:
                future.set_result(task(*arguments))
            except ZeroDivisionError as error:
                future.set_exception(error)
            return future

    with pytest.raises(ZeroDivisionError):
        gpusft.approximate(
            lambda x: 1 / (4 - next(calls)), SPACE, vectorized=False, executor=Immediate()
        )
    assert next(calls) == 5


def test_a_task_that_fails_halfway_keeps_its_earlier_points(tmp_path):
    f, path = Counter(tone, 1001, single=True), tmp_path / "run.checkpoint"
    options = {"sft": gpusft.DenseFFT(), "vectorized": False, "checkpoint": path}
    with ThreadPoolExecutor(1) as pool, pytest.raises(Interruption) as caught:
        gpusft.sparse_fft(f, 1, bandwidth=2560, executor=pool, **options)
    assert len(gpusft.read_samples(path)[0]) == 1001 and not vars(caught.value)


def test_ctrl_c_keeps_what_finished_and_waits_for_nothing(tmp_path):
    calls, release, path = itertools.count(), threading.Event(), tmp_path / "run.checkpoint"

    def f(x):
        if next(calls) == 5:
            while len(gpusft.read_samples(path)[0]) < 5:
                time.sleep(0.01)
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(30)
        return model(x)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        try:
            gpusft.approximate(f, SPACE, vectorized=False, executor=pool, checkpoint=path)
        finally:
            release.set()
            signal.signal(signal.SIGINT, handler)
    assert len(gpusft.read_samples(path)[0]) == 5 and next(calls) == 6


@pytest.mark.parametrize("answered", [0, 1, 2])
def test_ctrl_c_is_seen_even_if_it_wakes_no_wait(answered):
    """As on Windows, `interrupt_main` only sets a flag. The first two tasks test the executor."""
    submitted, stuck, rescued = itertools.count(), [], threading.Event()

    def rescue():
        rescued.set()
        for future in stuck:
            future.cancel()

    timers = threading.Timer(0.1, _thread.interrupt_main), threading.Timer(20, rescue)

    class Stuck(Executor):
        _max_workers = 1

        def submit(self, task, *arguments):
            future = Future()
            if (number := next(submitted)) < answered:
                future.set_result(None)
            else:
                stuck.append(future)
            for timer in timers if number == answered else ():
                timer.start()
            return future

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            gpusft.approximate(model, SPACE, executor=Stuck())
    finally:
        timers[1].cancel()
        signal.signal(signal.SIGINT, handler)
    assert not rescued.is_set()


def test_auto_with_a_device_falls_back_on_the_workers_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with ThreadPoolExecutor(1) as pool:
        result = gpusft.sparse_fft(tone, 1, bandwidth=99, backend="auto", device=0, executor=pool)
    assert result.frequencies.tolist() == [[5]]


class Heavy:
    """It counts how often this process pickles it."""

    pickled = 0

    def __init__(self):
        self.table = np.ones(2**18)

    def __getstate__(self):
        Heavy.pickled += 1
        return vars(self)

    def __call__(self, x):
        self.table[0] += 1  # which no other task may see
        return model(x) * self.table[0]


LOCAL = {
    "host": "127.0.0.1",
    # Even without a dashboard a scheduler serves HTTP, and warns if its usual port is taken.
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = LOCAL | {"local_directory": tmp_path_factory.mktemp("dask")}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
class TestDask:
    @pytest.mark.parametrize("failure", [gpusft.SampleError, ZeroDivisionError])
    def test_a_failure_starts_no_task_and_loses_none(self, dask, failure, tmp_path):
        check_failure(dask, 2, tmp_path, failure)

    def test_a_large_function_is_sent_once(self, dask):
        solve = partial(gpusft.approximate, space=SPACE, max_samples=40, rng=0, vectorized=False)
        Heavy.pickled = 0
        assert_same_terms(solve(Heavy(), executor=dask), solve(lambda x: 2 * model(x)), 0)
        assert Heavy.pickled == 1

    def test_a_function_that_does_not_pickle(self, dask):
        lock = threading.Lock()
        with pytest.raises(TypeError, match="cannot be pickled"):
            gpusft.approximate(lambda x: lock.locked(), SPACE, executor=dask)

    def test_a_lost_worker(self, dask, tmp_path):
        seen, flag = [], tmp_path / "died"
        solve = partial(gpusft.approximate, space=SPACE, max_samples=200, rng=0, vectorized=False)
        serial = solve(lambda x: seen.append(x.copy()) or model(x))
        np.save(flag.with_suffix(".npy"), seen[len(seen) // 2])
        result = solve(partial(dies_once, flag), executor=dask)
        assert flag.exists() and result.samples == serial.samples
        assert_same_terms(result, serial, 0)

    def test_a_worker_that_joins_during_a_batch_gets_work(self, tmp_path):
        """No task ends until five run at once, and at first there is one thread."""
        distributed = pytest.importorskip("distributed")

        def f(x):
            (tmp_path / f"thread-{threading.get_ident()}").touch()
            deadline = time.monotonic() + 30
            while len(list(tmp_path.glob("thread-*"))) < 5:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            return tone(x)

        options = LOCAL | {"local_directory": tmp_path}
        with (
            distributed.LocalCluster(
                n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **options
            ) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
            ThreadPoolExecutor(1) as driver,
        ):
            solve = partial(gpusft.sparse_fft, f, 1, bandwidth=99, executor=client.get_executor())
            run = driver.submit(solve, vectorized=False)
            while not (run.done() or list(tmp_path.glob("thread-*"))):
                time.sleep(0.01)
            cluster.scale(5)
            assert run.result().frequencies.tolist() == [[5]]
