"""Running the function on an executor."""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, as_completed
from typing import Any

import numpy as np

from .._backend import select_backend, to_host
from .values import call

TASKS = 256
"""Tasks a block is cut into at most: enough for a cluster, few enough for its scheduler."""


def _arrived(_f: object) -> None:
    """Runs on a worker if the function could be sent there."""


def check_transferable(executor: Executor, f: Callable[..., Any]) -> None:
    """Send `f` once without calling it, so that a pickling failure gets its own message."""
    executor.submit(_arrived, None).result()  # a broken executor reports itself here
    try:
        executor.submit(_arrived, f).result()
    except Exception as error:
        raise TypeError(
            f"f={f!r} cannot be pickled and sent to the executor's workers ({error!r}). Define it "
            "at the top level of an importable module, not as a lambda or a local function, and "
            "let it hold no open files or locks; or use a ThreadPoolExecutor."
        ) from error


def _task(
    f: Callable[..., Any], x: np.ndarray, vectorized: bool, library: str, device: Any
) -> list[np.ndarray]:
    """Points travel as NumPy arrays, and reach the function on the worker's own device."""
    backend = select_backend(importlib.import_module(library), device)
    with backend.activate():
        pieces = [x] if vectorized else np.split(x, len(x))
        return [to_host(call(f, backend, backend.asarray(p.copy()), vectorized)) for p in pieces]


def distribute(
    executor: Executor,
    f: Callable[..., Any],
    x: np.ndarray,
    pieces: list[slice],
    *options: Any,
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield (first row, values) as tasks end. After a failure, yield what finished, then raise."""
    pending: dict[Future[list[np.ndarray]], int] = {}

    def collect(future: Future[list[np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
        row = pending.pop(future)
        for values in future.result():
            yield row, values
            row += len(values)

    try:
        for piece in pieces:
            pending[executor.submit(_task, f, x[piece], *options)] = piece.start
        for future in as_completed(list(pending)):
            yield from collect(future)
    except (Exception, KeyboardInterrupt) as error:
        running = [future for future in pending if not future.cancel()]
        for future in running:  # Ctrl-C does not wait for the tasks that are under way
            if (future.done() or isinstance(error, Exception)) and future.exception() is None:
                yield from collect(future)
        raise
    finally:
        for future in pending:
            future.cancel()
