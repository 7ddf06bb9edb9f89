"""The primitive: sample a batch of lines, and sort the coefficients into buckets."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self, TypeVar

import numpy as np

from .._arrays import Array
from .._backend import Backend, Buckets, LineBatch, backend_for_lines, spans, to_host
from .._inputs import Domain
from .._progress import progress_bar
from .._random import random_generator
from .._spaces import FrequencySet
from .checkpoint import Checkpoint, Diverged, Loose, OnLines, Places, SampleCache, Samples
from .evaluator import Evaluator
from .failures import Failures, failed_rows
from .run import Run
from .values import Function
from .workers import Workers

T = TypeVar("T")


def _between(places: Places | None, start: int, count: int) -> Places | None:
    return None if places is None else places.between(start, start + count)


class Sampler:
    """A function on a domain, for the length of one run. Use it in a ``with`` block.

    `problem` holds what a checkpoint must agree with, as JSON values. `space` is the set that it
    names: the points of a version-1 checkpoint cannot all be found without it. If `failures`
    are skipped, values may be NaN or infinite.
    """

    def __init__(
        self,
        f: Function,
        domain: Domain,
        run: Run,
        problem: Mapping[str, object],
        many_outputs: bool = False,
        space: FrequencySet | None = None,
        failures: Failures | None = None,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, got {f!r}")
        self.backend, self.domain, self.dim = run.backend, domain, len(domain.periodic)
        self._f, self._run, self._many_outputs, self._space = f, run, many_outputs, space
        self._problem = {**problem, **domain.definition()}
        self.failures = failures or Failures("raise", self.dim, can_skip=False)
        self._seed = run.seed
        self._cache: SampleCache | None = None
        # An executor gets points, which spread over its workers; whole lattices would not.
        self._whole = hasattr(f, "on_lattices") and domain.is_torus and run.executor is None
        self._block = max(self.backend.block_bytes // (8 * self.dim + 32), 1)
        self._largest = 0  # of the batches of buckets so far

    def __enter__(self) -> Self:
        run = self._run
        workers = None if run.executor is None else Workers(run.executor, self._f, run)
        with ExitStack() as stack:
            stack.enter_context(self.backend.activate())
            if run.checkpoint is not None:
                checkpoint = Checkpoint(
                    run.checkpoint,
                    problem=self._problem,
                    names=self.domain.names,
                    seed=run.seed,
                    fixed_seed=run.fixed_seed,
                    identify=lambda old: old.identify(self._space, self.backend),
                )
                stack.callback(checkpoint.close)
                self._seed = checkpoint.seed
                self._cache = SampleCache(checkpoint, self.domain, self.backend.max_memory)
                stack.callback(self._cache.close)
            self._bar = stack.enter_context(progress_bar(run.progress, "samples", unit_scale=True))
            self._cleanup = stack.pop_all()
        self._seed_streams(0)
        self._evaluator = Evaluator(
            self._f, run, workers, self._cache, self._many_outputs, self.failures, self._bar.update
        )
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._cleanup.close()
        if str(error) == "generator raised StopIteration" and error and error.__cause__:
            raise error.__cause__ from None  # the function's own, which our generators wrapped

    def _seed_streams(self, stage: int) -> None:
        """Two for each stage, so that checking a result never changes the lattices that follow."""
        seeds = (np.random.SeedSequence(self._seed, spawn_key=(2 * stage + i,)) for i in (0, 1))
        self.rng, self.check_rng = map(random_generator, seeds)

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

    @property
    def output_names(self) -> tuple[str, ...] | None:
        names = self._evaluator.named.names
        return names if names and len(names) == self.outputs else None

    def expect_outputs(self, values: np.ndarray, names: tuple[str, ...] | None) -> np.ndarray:
        """Hold the function to the outputs of ``(n, m)`` values, if n is not 0.

        Returns those in the order of the checkpoint's outputs.
        """
        named = self._evaluator.named
        if len(values):
            self._evaluator.known_outputs = self._evaluator.outputs = values.shape[1]
            named.names = named.names or names
        if names and named.names and sorted(names) == sorted(named.names):
            return values[:, [names.index(name) for name in named.names]]
        return values

    def resume(
        self, goal: Mapping[str, object], work: Callable[[Samples], T], limit: int | None
    ) -> T:
        """Run an adaptive search so that it pays for no sample of the checkpoint.

        `work` runs the search from scratch, given the samples of earlier stages, which `count`,
        `outputs` and `real` already reflect. If the last stage had the same `goal`, a dict of JSON
        values, it is replayed. If it had another, or `work` does not ask for just what it stored,
        `work` runs in a new stage, with new random streams and with everything as earlier samples.
        Of more than `limit` stored samples it gets exactly `limit`, and must ask for no more.
        """
        if (cache := self._cache) is None:
            return work(Samples.none(self.dim))
        with suppress(Diverged):
            result = work(self._rewind(cache.open_stage(goal, limit, replay=True), cache.stage))
            if cache.replayed:
                return result
        return work(self._rewind(cache.open_stage(goal, limit, replay=False), cache.stage))

    @property
    def last_goal(self) -> Mapping[str, object]:
        """That of the checkpoint's last stage; empty if there is none."""
        return {} if self._cache is None else self._cache.goal_before()

    def replay(self, work: Callable[[Samples], T]) -> T | None:
        """Run the last stage again. Returns None if `work` asks for other samples than it did."""
        assert self._cache is not None
        cache, self._cache.stored_only = self._cache, True
        try:
            result = work(self._rewind(cache.open_stage(self.last_goal, None, True), cache.stage))
        except Diverged:
            return None
        finally:
            cache.stored_only = False
        return result if cache.replayed else None

    def _rewind(self, earlier: Samples, stage: int) -> Samples:
        """Go to the start of a stage, which follows these samples."""
        self._seed_streams(stage)
        self.failures.points = self.failures.points[:0]
        for lines, values in earlier.lattices:
            self.failures.note(values, partial(self._nodes_at, lines))
        self.failures.note(earlier.y, earlier.x.__getitem__)
        self._evaluator.restart([*(values for _, values in earlier.lattices), earlier.y])
        return earlier

    def stored_choice(self, name: str, value: T) -> T:
        """A choice, in JSON values, that decides the points: the checkpoint's, or else `value`.

        A plan that is stored outlives a change to its constants or to NumPy's random draws.
        """
        return value if self._cache is None else self._cache.stored_choice(name, value)

    def prefer_stored(self, x: np.ndarray) -> np.ndarray:
        """Random points, of which those that the checkpoint lacks give way to any that it has.

        Within `resume` they stay as they are, since stored ones arrive as earlier samples.
        """
        return x if self._cache is None else self._cache.prefer_stored(x)

    def at(self, x: np.ndarray, fresh: bool = False) -> np.ndarray:
        """The ``(n, m)`` values at points in the user's coordinates, from and to the host.

        `fresh` points were drawn independently from the inputs' distribution, to measure an error.
        """
        if len(x) == 0:
            return np.empty((0, self.outputs))
        places: Loose | None = self._cache.ask_points(x, fresh) if self._cache else None
        blocks = []
        for part in spans(len(x), self._block):
            make, some = partial(self._upload, x[part]), _between(places, part.start, len(x[part]))
            blocks.append(to_host(self._evaluator.at(make(), make, some)))
        return np.concatenate(blocks)

    def _upload(self, x: np.ndarray) -> Array:
        return self.backend.asarray(x.copy())

    def _ask(self, lines: LineBatch, index: Array | None = None) -> OnLines | None:
        return self._cache.ask_lines(lines, to_host(index)) if self._cache else None

    def _nodes(self, lines: LineBatch, index: Array | slice, on: Backend | None = None) -> Array:
        on = on or self.backend
        return self.domain.from_torus(
            on, on.nodes(lines.z, lines.shifts, int(lines.sizes[0]), index)
        )

    def _nodes_at(self, lines: LineBatch, rows: np.ndarray) -> np.ndarray:
        return np.asarray(to_host(self._nodes(lines, slice(0, int(lines.sizes[0]))))[rows])

    def _values(
        self, lines: LineBatch, places: Places | None, index: Array | None = None
    ) -> Iterator[Array]:
        """Blocks of ``(n, m)`` values, line after line: all points of each, or those at `index`."""
        size, evaluator = int(lines.sizes[0]), self._evaluator
        if self._whole and index is None:
            for part in spans(len(lines), self.backend.block_bytes // (16 * size)):
                some = lines[part]
                again = partial(self._nodes, some, slice(0, size))
                where = _between(places, part.start * size, some.total)
                yield evaluator.on_lattices(some, again, where)
            return
        count, first = size if index is None else index.shape[0], 0
        blocks = [
            partial(self._nodes, lines[some], part if index is None else index[part])
            for some in spans(len(lines), self._block // count // 2 * 2)
            for part in spans(count, self._block)
        ]
        for make, x in zip(blocks, self.backend.prefetch(lambda make: make(), blocks), strict=True):
            yield evaluator.at(x, make, _between(places, first, x.shape[0]))
            first += x.shape[0]

    def entries(self, lines: LineBatch, index: Array) -> Array:
        """The values of one output at points `index` of lines of one size, as ``(lines, n)``."""
        xp = self.backend.xp
        values = self.backend.join(self._values(lines, self._ask(lines, index), index))
        return xp.reshape(xp.astype(values, xp.complex128, copy=False), (len(lines), -1))

    def buckets(self, lines: LineBatch, spill: bool = False) -> Array:
        """The normalised FFTs of one output on lines of one size, as ``(lines, size)``."""
        blocks = (values[:, 0] for values in self._values(lines, self._ask(lines)))
        return self.backend.buckets(blocks, len(lines), int(lines.sizes[0]), spill)

    def bucket_blocks(self, lattices: list[LineBatch]) -> Iterator[Buckets]:
        """The buckets of several batches, end to end, some whole lines at a time.

        Small batches reach the function together, which keeps the workers of an executor busy.
        """
        return (self._transform(values, lines) for values, lines in self._whole_lines(lattices))

    def _whole_lines(self, lattices: list[LineBatch]) -> Iterator[tuple[Array, int]]:
        """The values of some whole lines at a time, and the number of those."""
        backend, asked = self.backend, [self._ask(lines) for lines in lattices]
        if not self._whole and sum(lines.total for lines in lattices) <= self._block:

            def make() -> Array:
                on = backend_for_lines(backend, sum(lines.total for lines in lattices))
                nodes = (self._nodes(s, slice(0, int(s.sizes[0])), on) for s in lattices)
                return backend.asarray(on.join(nodes))

            joined = OnLines.join([p for p in asked if p is not None]) if self._cache else None
            values, first = self._evaluator.at(make(), make, joined), 0
            for lines in lattices:
                yield values[first : first + lines.total, :], len(lines)
                first += lines.total
            return
        for lines, places in zip(lattices, asked, strict=True):
            for part, rows in self._passes(lines):
                some = _between(places, rows.start, part.total)
                yield backend.join(self._values(part, some)), len(part)

    def transform(self, lines: LineBatch, values: np.ndarray) -> Buckets:
        """The buckets of lines with these ``(lines.total, m)`` values."""
        blocks = [
            self._transform(self.backend.asarray(values[rows]), len(part))
            for part, rows in self._passes(lines)
        ]
        return blocks[0] if len(blocks) == 1 else Buckets.join(blocks)

    def _passes(self, lines: LineBatch) -> list[tuple[LineBatch, slice]]:
        """The lines that are transformed together, and their rows."""
        size = int(lines.sizes[0])
        parts = spans(len(lines), self.backend.block_bytes // (16 * size))
        return [(lines[part], slice(part.start * size, part.stop * size)) for part in parts]

    def _transform(self, values: Array, lines: int) -> Buckets:
        (total, outputs), holes = values.shape, np.empty(0, np.int64)
        if self.failures.skip and not self.backend.all_finite(values):
            failed = failed_rows(to_host(values))
            values, holes = np.where(failed[:, None], 0, to_host(values)), np.flatnonzero(failed)
        self._largest = max(self._largest, total)  # a search that has left the host stays away
        on, size = backend_for_lines(self.backend, self._largest), total // lines
        rows = on.xp.astype(on.asarray(values).T, on.xp.complex128)
        rows = on.fft(on.xp.reshape(rows, (outputs * lines, size)))
        rows *= size**0.5
        return Buckets(on.xp.reshape(rows, (outputs, total)).T, holes, self.real)
