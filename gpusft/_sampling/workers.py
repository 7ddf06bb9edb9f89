"""Running the function on an executor."""

import importlib
import math
import pickle
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Protocol, TypeAlias, TypeVar, cast

import numpy as np

from .._arrays import Array
from .._backend import select_backend, spans, to_host
from .calls import MOST_POINTS, Caller, cut
from .names import Names
from .run import Run
from .values import Function

_TASKS = 256  # that a block is cut into at most: enough for a cluster, few for its scheduler
_VECTORIZED_TASKS = 64  # fewer, as such a function has a cost for each call
_QUEUED = 2  # tasks in flight for each worker, so that none waits for the driver
_WAKE = 0.2  # seconds that one wait lasts at most: on Windows, Ctrl-C cannot break into it
_RECOUNT = 1.0  # seconds between counts of the workers, each of which asks Dask's scheduler
_FINISHED = "_gpusft_finished"  # on a task's exception: the values from before it

T = TypeVar("T")
_Finished: TypeAlias = list[tuple[np.ndarray, Names]]


class _DaskClient(Protocol):
    def submit(self, task: Callable[..., object], *arguments: object, pure: bool) -> object: ...

    def nthreads(self) -> dict[str, int]: ...


def _unpacked(f: Function | bytes) -> Function:
    """Each task gets its own copy of a function that was sent once, as of any other."""
    return cast(Function, pickle.loads(f)) if isinstance(f, bytes) else f


def _arrived(f: Function | bytes) -> None:
    """Runs on a worker if the function could be sent there."""
    _unpacked(f)


def _task(
    f: Function | bytes, x: np.ndarray, vectorized: bool, library: str, device: object
) -> _Finished:
    """Points travel as NumPy arrays, and reach the function on the worker's own device."""
    backend = select_backend(importlib.import_module(library), device)
    finished: _Finished = []

    def upload() -> Array:
        return backend.asarray(x.copy())

    def keep(_: int, values: Array, names: Names) -> None:
        finished.append((to_host(values), names))

    try:
        with backend.activate():
            caller = Caller(_unpacked(f), backend, vectorized)
            caller.run(upload(), upload, keep)
    except Exception as error:
        if finished:
            vars(error)[_FINISHED] = finished
        raise
    return finished


def _dask_client(executor: Executor) -> _DaskClient | None:
    if any(kind.__module__ == "distributed.cfexecutor" for kind in type(executor).__mro__):
        return getattr(executor, "_client", None)
    return None


def _send_once(client: _DaskClient, f: Function) -> object:
    """As a task's result, which unlike scattered data outlives the workers that hold it."""
    pickled = importlib.import_module("distributed.protocol.pickle").dumps(f)
    return client.submit(bytes, pickled, pure=False)


def _result(future: Future[T]) -> T:
    while not future.done():
        with suppress(TimeoutError):
            future.exception(_WAKE)
    return future.result()


def _forks(executor: Executor) -> bool:
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


class Workers:
    """An executor that is known to take the function."""

    def __init__(self, executor: Executor, f: Function, run: Run) -> None:
        if run.backend.name == "cupy" and _forks(executor):
            raise ValueError(
                "executor forks its workers, and a forked process cannot use CUDA. Pass "
                'mp_context=multiprocessing.get_context("spawn") to the pool.'
            )
        self._executor, self._client = executor, _dask_client(executor)
        self._vectorized = run.vectorized
        # Other futures, such as Dask's, accept cancel() while they run, and lose their result.
        self._cancels = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        self._options = run.vectorized, run.backend.name, getattr(run.device, "id", run.device)
        _result(self._submit(_arrived, None))  # a broken executor reports itself here
        try:
            self._f = f if self._client is None else _send_once(self._client, f)
            _result(self._submit(_arrived, self._f))
        except Exception as error:
            raise TypeError(
                f"f={f!r} cannot be pickled and sent to the executor's workers ({error!r}). Define "
                "it at the top level of an importable module, not as a lambda or a local function, "
                "and let it hold no open files or locks; or use a ThreadPoolExecutor."
            ) from error

    def _submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        # Dask would hash the arguments of a pure task, and run equal tasks only once.
        options = {} if self._client is None else {"pure": False}
        return self._executor.submit(task, *arguments, **options)

    def _window(self) -> int:
        """The most tasks in flight. All of them may have to end before a failure is raised."""
        if self._client is not None:
            return _QUEUED * max(sum(self._client.nthreads().values()), 1)
        workers = getattr(self._executor, "_max_workers", None)
        return _QUEUED * workers if isinstance(workers, int) else _TASKS

    def run(
        self, x: np.ndarray, deliver: Callable[[int, np.ndarray, Names], None], opening: bool
    ) -> None:
        """Deliver (first row, values, names) as tasks end.

        After a failure, of a task or of `deliver`, no task starts. Those under way are delivered,
        and the failure of the earliest rows is raised, as without workers. Ctrl-C does not wait.
        """
        count, dim = x.shape
        if self._vectorized:
            step = min(math.ceil(count / _VECTORIZED_TASKS), MOST_POINTS)
            waiting = deque(cut(0, count, step, dim, opening))
        else:
            waiting = deque(spans(count, math.ceil(count / _TASKS)))
        flying: dict[Future[_Finished], int] = {}
        ended: SimpleQueue[Future[_Finished]] = SimpleQueue()
        failures: dict[int, BaseException] = {}  # by the first row of what failed

        def collect(future: Future[_Finished]) -> None:
            row = flying.pop(future)
            try:
                finished = future.result()
            except BaseException as error:
                finished = vars(error).pop(_FINISHED, [])
                failures.setdefault(count if future.cancelled() else row + len(finished), error)
            for values, names in finished:
                try:
                    deliver(row, values, names)
                except Exception as error:
                    failures[row] = error
                row += len(values)

        try:
            window, counted = self._window(), time.monotonic()
            while flying or (waiting and not failures):
                try:
                    if waiting and not failures and time.monotonic() - counted > _RECOUNT:
                        window, counted = self._window(), time.monotonic()  # workers come and go
                    # A task that has ended may have failed, so it is looked at first.
                    while waiting and not failures and len(flying) < window and ended.empty():
                        rows = waiting.popleft()
                        future = self._submit(_task, self._f, x[rows], *self._options)
                        flying[future] = rows.start
                        future.add_done_callback(ended.put)
                except Exception as error:
                    failures.setdefault(count, error)
                if flying:
                    with suppress(Empty):
                        collect(ended.get(timeout=_WAKE))
                if failures and self._cancels:
                    for future, row in flying.items():
                        if row > 0:  # a worker has taken the opening call, if not yet begun it
                            future.cancel()
        except KeyboardInterrupt:
            for future in [future for future in flying if future.done()]:
                collect(future)
            raise
        finally:
            for future in flying:
                future.cancel()
        if failures:
            raise failures[min(failures)]
