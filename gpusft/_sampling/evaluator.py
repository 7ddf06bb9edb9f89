"""From a block of points to checked values: directly, on an executor, or from a checkpoint."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .._arrays import Array, UserArray
from .._backend import HOST, Backend, LineBatch, spans, to_host
from .._errors import SampleError
from .calls import MOST_POINTS, Caller, out_of_memory
from .checkpoint import Places, SampleCache
from .failures import Failures, failed_rows
from .names import Names, Outputs
from .run import Run
from .values import Function, LatticeFunction, clean
from .workers import Workers

Points = Callable[[], Array]
"""Makes a block's points anew."""


class Evaluator:
    """Calls the function, counts, and learns the number of outputs and whether they are real.

    The `places` of a block are None exactly if there is no cache.
    """

    def __init__(
        self,
        f: Function,
        run: Run,
        workers: Workers | None,
        cache: SampleCache | None,
        many_outputs: bool,
        failures: Failures,
        advance: Callable[[int], object],
    ) -> None:
        self._f, self._backend, self._workers, self._cache = f, run.backend, workers, cache
        self._caller = Caller(f, run.backend, run.vectorized)
        self._many_outputs, self._failures, self._advance = many_outputs, failures, advance
        self._called = False
        # Single points may be dear, and a checkpoint or a skipped failure needs the host anyway.
        needs_host = cache is not None or failures.skip or not run.vectorized
        self._checks_blocks = run.backend.name == "cupy" and not needs_host
        self.count = 0
        self.outputs = self.known_outputs = 0
        self.real = True
        stored = cache.output_names if cache else None
        self.named = Outputs(stored, cache.keep_output_names if cache else lambda _: None)

    def restart(self, earlier: list[np.ndarray]) -> None:
        """Forget all values but these."""
        self._advance(-self.count)
        self.count, self.outputs, self.real = 0, self.known_outputs, True
        for values in earlier:
            if len(values):
                self._count(HOST, values)

    def _count(self, backend: Backend, values: Array) -> None:
        xp = backend.xp
        if self.real and values.dtype == xp.complex128:
            self.real = not bool(xp.any((xp.imag(values) != 0) & xp.isfinite(values)))
        self.outputs = values.shape[1]
        self.count += values.shape[0]
        self._advance(values.shape[0])

    def _in_order(self, values: Array, names: Names) -> Array:
        backend = HOST if isinstance(values, np.ndarray) else self._backend
        if (order := self.named.order(names)) is None:
            return values
        return backend.xp.take(values, backend.asarray(order), axis=1)

    def _check_outputs(self, values: Array, again: Points) -> None:
        count, outputs = values.shape
        if outputs != (self.outputs or (outputs if self._many_outputs else 1)):
            expected = (count, self.outputs) if self.outputs > 1 else (count,)
            hint = "Only approximate takes several outputs"
            if self._many_outputs:
                hint = "Every point, and any data, needs the same number of outputs"
            raise SampleError(
                f"f returned shape {(count, outputs)} for points of shape "
                f"{(count, again().shape[1])}; expected {expected}. {hint}. If f takes one point "
                "at a time, pass vectorized=False."
            )

    def _accept(self, first: int, values: Array, again: Points, places: Places | None) -> None:
        """Check, store and count new values of the rows from `first` on."""
        backend = HOST if isinstance(values, np.ndarray) else self._backend
        self._called = True
        self._check_outputs(values, again)
        finite = backend.all_finite(values)
        if self._cache is not None and places is not None:
            host = to_host(values)
            for part in spans(len(host), MOST_POINTS):  # the most that damage to a record costs
                rows = np.arange(part.start, part.stop)
                if not (finite or self._failures.skip):  # the others are paid for all the same
                    rows = rows[~failed_rows(host[part])]
                if len(rows):
                    kept = host[part] if finite else host[rows]
                    self._cache.store(places.take(first + rows), kept)
        if not finite:
            self.outputs = values.shape[1]
            self._failures.note(to_host(values), lambda rows: to_host(again())[first + rows])
        self._count(backend, values)
        self._failures.check(self.count, final=False)

    def _in_one_check(self, x: Array, again: Points) -> Array:
        """The calls of a block are queued on the device without a wait between them."""
        xp, count = self._backend.xp, x.shape[0]
        block: UserArray = None  # of CuPy, which unlike some libraries can be written to

        def deliver(first: int, values: Array, names: Names) -> None:
            nonlocal block
            values = self._in_order(values, names)
            self._check_outputs(values, again)
            if block is None:
                block = self._backend.zeros((count, values.shape[1]), values.dtype)
            elif block.dtype != values.dtype:
                block = xp.astype(block, xp.complex128, copy=False)
            block[first : first + values.shape[0], :] = values

        self._caller.run(x, again, deliver, copy=False)
        self._accept(0, block, again, None)
        return cast(Array, block)

    def _evaluate(self, x: Array, again: Points, places: Places | None) -> Array:
        parts: dict[int, Array] = {}

        waiting: list[tuple[int, int]] = []  # the first row and the length of plain failures

        def accept(first: int, values: Array) -> None:
            self._accept(first, values, again, places)
            parts[first] = values

        def widen() -> None:
            while waiting:
                first, count = waiting.pop()
                accept(first, np.full((count, self.outputs or 1), np.nan))

        def deliver(first: int, values: Array, names: Names) -> None:
            # A crashed run may return one NaN for all outputs, before their number is known.
            if self._failures.skip and values.shape[1] == 1 and failed_rows(to_host(values)).all():
                waiting.append((first, values.shape[0]))
            else:
                accept(first, self._in_order(values, names))
            if self.outputs:
                widen()

        if self._workers is None and self._called and self._checks_blocks:
            return self._in_one_check(x, again)
        if self._workers is None:
            self._caller.run(x, again, deliver, not self._called)
        else:
            self._workers.run(to_host(x), deliver, not self._called)
        widen()
        backend, ordered = self._backend, [parts[first] for first in sorted(parts)]
        if len(ordered) > 1 and all(isinstance(part, np.ndarray) for part in ordered):
            return backend.asarray(np.concatenate([to_host(part) for part in ordered]))
        return backend.join(backend.asarray(part) for part in ordered)

    def _recall(self, again: Points, places: Places | None) -> Array | None:
        """The values of a block of which some are stored, after paying for the others."""
        if self._cache is None or places is None:
            return None
        rows, stored = self._cache.recall(places)
        if len(rows) == 0:
            return None
        backend = self._backend
        self._failures.note(stored, lambda some: to_host(again())[rows[some]])
        self._count(HOST, stored)
        if len(rows) == len(places):
            return backend.asarray(stored)
        missing = np.delete(np.arange(len(places)), rows)

        def others() -> Array:
            return backend.xp.take(again(), backend.asarray(missing), axis=0)

        paid = to_host(self._evaluate(others(), others, places.take(missing)))
        values = np.empty((len(places), self.outputs), np.result_type(stored, paid))
        values[rows], values[missing] = stored, paid
        return backend.asarray(values)

    def at(self, x: Array, again: Points, places: Places | None) -> Array:
        """The ``(n, m)`` values at `x`, which the function may overwrite."""
        values = self._recall(again, places)
        return self._evaluate(x, again, places) if values is None else values

    def on_lattices(self, lines: LineBatch, again: Points, places: Places | None) -> Array:
        """The ``(lines.total, m)`` values from the function's own ``on_lattices``."""
        if (values := self._recall(again, places)) is not None:
            return values
        parts, done, step = [], 0, len(lines)
        while done < len(lines):
            some = lines[done : done + step]
            try:
                values = self._whole_lines(some)
            except Exception as error:
                if not out_of_memory(error):
                    raise
                values, step = None, len(some) // 2
            first = int(lines.starts[done])
            if values is not None:
                self._accept(first, values, again, places)
                parts.append(values)
                done += len(some)
            elif step == 0:  # not even one line fits, but its points can be taken a few at a time

                def rest(first: int = first) -> Array:
                    return again()[first:, :]

                left = None if places is None else places.between(first, lines.total)
                parts.append(self._evaluate(rest(), rest, left))
                break
        return self._backend.join(parts)

    def _whole_lines(self, lines: LineBatch) -> Array:
        backend, shape = self._backend, (len(lines), int(lines.sizes[0]))
        arguments = backend.asarray(lines.z.copy()), backend.asarray(lines.shifts.copy()), shape[1]
        with backend.users_turn():
            raw = cast(LatticeFunction, self._f).on_lattices(*arguments)
        values = clean(backend, raw)
        if tuple(values.shape[:2]) != shape or values.ndim > 3:
            raise SampleError(
                f"f.on_lattices returned shape {tuple(values.shape)}; expected {shape}"
            )
        return backend.xp.reshape(values, (lines.total, -1))
