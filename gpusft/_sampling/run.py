"""The options that every transform shares."""

import numbers
import os
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._arguments import flag, integer
from .._backend import DEFAULT_MEMORY, select_backend

_LEAST_MEMORY = 2**16


class Run:
    """The checked ``backend``, ``device``, ``rng``, … ``checkpoint`` arguments."""

    def __init__(
        self,
        backend: Any,
        device: Any,
        rng: Any,
        vectorized: bool,
        max_memory: int | None,
        progress: bool | None,
        executor: Executor | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> None:
        if max_memory is not None:
            max_memory = integer("max_memory", max_memory, _LEAST_MEMORY)
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, got {executor!r}. "
                "For Dask, pass client.get_executor()."
            )
        if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {checkpoint!r}")
        self.vectorized = flag("vectorized", vectorized)
        self.progress = None if progress is None else flag("progress", progress)
        self.executor, self.checkpoint = executor, checkpoint
        self.memory_given = max_memory is not None
        if checkpoint is not None:  # blocks must fall the same way again, whatever a GPU has free
            max_memory = max_memory or DEFAULT_MEMORY
        self.backend = select_backend(backend, device, max_memory)
        self.device = device
        try:
            self.seed = int(np.random.default_rng(rng).integers(2**63))
        except (TypeError, ValueError) as error:
            raise type(error)(f"rng must be a seed or a Generator, got {rng!r}") from None
        # A Generator moves on between calls, so only a number can contradict a checkpoint's seed.
        self.fixed_seed = isinstance(rng, numbers.Integral)
