"""The primitive: sample a batch of lines, and sort the coefficients into buckets."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import numpy as np

from .._arguments import Array
from .._backend import LineBatch, spans, to_host
from .._series import Domain
from . import workers
from .checkpoint import Checkpoint
from .evaluator import Evaluator, Points
from .run import Run

_SLOW = 2.0  # seconds before a progress bar appears unasked


class Sampler:
    """A function on a domain, for the length of one run. Use it in a ``with`` block.

    `problem` holds what a checkpoint must agree with, as JSON values.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        domain: Domain,
        run: Run,
        problem: dict[str, Any],
        many_outputs: bool = False,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, got {f!r}")
        self.backend, self.domain, self.dim = run.backend, domain, len(domain.periodic)
        self.checkpoint: Checkpoint | None = None
        self._f, self._run, self._many_outputs = f, run, many_outputs
        self._problem = problem | {
            "domain": domain.bounds.tolist(),
            "periodic": domain.periodic.tolist(),
        }
        # An executor gets points, which spread over its workers; whole lattices would not.
        self._whole = hasattr(f, "on_lattices") and domain.is_torus and run.executor is None
        self._block = max(self.backend.block_bytes // (8 * self.dim + 32), 1)

    def __enter__(self) -> Self:
        from tqdm.auto import tqdm  # in a notebook, importing it loads the widgets

        run, seed = self._run, self._run.seed
        if run.executor is not None:
            workers.check_transferable(run.executor, self._f)
        with ExitStack() as stack:
            if run.checkpoint is not None:
                self.checkpoint = Checkpoint(run.checkpoint, self._problem, seed, run.fixed_seed)
                stack.callback(self.checkpoint.close)
                seed = self.checkpoint.seed
            stack.enter_context(self.backend.activate())
            self._bar = stack.enter_context(
                tqdm(
                    desc="gpusft", unit=" samples", unit_scale=True, leave=bool(run.progress),
                    disable=None if run.progress is None else not run.progress,
                    delay=0 if run.progress else _SLOW,
                )
            )  # fmt: skip
            self._cleanup = stack.pop_all()
        # Two streams, so that checking a result never changes the lattices that follow.
        self.rng, self.check_rng = np.random.default_rng(seed).spawn(2)
        self._evaluator = Evaluator(
            self._f, run, self.checkpoint, self._many_outputs, self._bar.update
        )
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._cleanup.close()
        if str(error) == "generator raised StopIteration" and error and error.__cause__:
            raise error.__cause__ from None  # the function's own, which our generators wrapped

    @property
    def count(self) -> int:
        """The samples so far."""
        return self._evaluator.count

    @property
    def outputs(self) -> int:
        """The number of outputs, once there are samples."""
        return self._evaluator.outputs

    @property
    def real(self) -> bool:
        """Whether every value so far was real."""
        return self._evaluator.real

    def expect(self, samples: int) -> None:
        """Tell the progress bar how many samples are still to come."""
        self._bar.total = self.count + samples

    def at(self, x: np.ndarray) -> np.ndarray:
        """The ``(n, m)`` values at points in the user's coordinates, from and to the host."""
        blocks = [partial(self._upload, x[part]) for part in spans(len(x), self._block)]
        return np.concatenate([to_host(self._evaluator.at(make(), make)) for make in blocks])

    def _upload(self, x: np.ndarray) -> Array:
        return self.backend.asarray(x.copy())

    def _nodes(self, lines: LineBatch, index: Array | slice) -> Array:
        t = self.backend.nodes(lines.z, lines.shifts, int(lines.sizes[0]), index)
        return self.domain.from_torus(self.backend, t)

    def _stream(self, blocks: list[Points]) -> Iterator[Array]:
        made = self.backend.ahead(lambda make: make(), blocks)
        for make, x in zip(blocks, made, strict=True):
            yield self._evaluator.at(x, make)

    def _values(self, lines: LineBatch, index: Array | None = None) -> Iterator[Array]:
        """Blocks of ``(n, m)`` values, line after line: all points of each, or those at `index`."""
        size = int(lines.sizes[0])
        if self._whole and index is None:
            for part in spans(len(lines), self.backend.block_bytes // (16 * size)):
                some = lines[part]
                again = partial(self._nodes, some, slice(0, size))
                yield self._evaluator.on_lattices(some.z, some.shifts, size, again)
            return
        count = size if index is None else index.shape[0]
        yield from self._stream(
            [
                partial(self._nodes, lines[some], part if index is None else index[part])
                for some in spans(len(lines), self._block // count // 2 * 2)
                for part in spans(count, self._block)
            ]
        )

    def entries(self, lines: LineBatch, index: Array) -> Array:
        """The values of one output at points `index` of lines of one size, as ``(lines, n)``."""
        xp = self.backend.xp
        values = self.backend.join(self._values(lines, index))
        return xp.reshape(xp.astype(values, xp.complex128, copy=False), (len(lines), -1))

    def buckets(self, lines: LineBatch, spill: bool = False) -> Array:
        """The normalised FFTs of one output on lines of one size, as ``(lines, size)``."""
        blocks = (values[:, 0] for values in self._values(lines))
        return self.backend.buckets(blocks, len(lines), int(lines.sizes[0]), spill)

    def survey(self, lattices: list[LineBatch]) -> Iterator[np.ndarray]:
        """The buckets of several batches, end to end, as ``(n, m)`` blocks on the host.

        Small batches reach the function together, which keeps the workers of an executor busy.
        """
        backend = self.backend
        if not self._whole and sum(lines.total for lines in lattices) <= self._block:

            def make() -> Array:
                return backend.join(self._nodes(s, slice(0, int(s.sizes[0]))) for s in lattices)

            values, first = self._evaluator.at(make(), make), 0
            for lines in lattices:
                yield self._transform(values[first : first + lines.total, :], len(lines))
                first += lines.total
            return
        for lines in lattices:
            for part in spans(len(lines), backend.block_bytes // (16 * int(lines.sizes[0]))):
                some = lines[part]
                yield self._transform(backend.join(self._values(some)), len(some))

    def _transform(self, values: Array, lines: int) -> np.ndarray:
        xp, (total, outputs) = self.backend.xp, values.shape
        rows = xp.reshape(xp.astype(values.T, xp.complex128), (outputs * lines, total // lines))
        return np.asarray(to_host(self.backend.fft(rows)).reshape(outputs, total).T)
