"""Keeps what CuPy's pool holds for a call within the call's `max_memory`.

The pool keeps every freed block, and serves a small request by splitting a large one. A split
block cannot go back to the driver while any part of it lives, so the pool outgrows the arrays in
use, and its own limit would only turn that into an error.

So a call has a `Budget` as the allocator of its thread. All memory still comes from the user's
allocator. Until the pool has grown by a small share of `max_memory`, requests just pass through,
which is all that a small call on a large card ever sees. Beyond that, each array has a block of its
own size, which is reused whole, or given back to the driver when another needs its room. The pool
thus holds at most `max_memory`, or else the arrays in use and that share. No request is refused.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cupy.cuda import MemoryPointer, MemoryPool
else:
    MemoryPointer = MemoryPool = object

_UNIT = 512  # to which CuPy's pool rounds each request
_PASSING = 64  # requests pass through while the pool grows by 1/_PASSING of max_memory
_WITH_IDLE = 3 / 4  # of it, beyond which a new block displaces idle ones
_BESIDE_F = 4  # idle blocks take at most 1/_BESIDE_F of it while the user's function runs


class _Thread(threading.local):
    budget: "Budget | None" = None


_thread = _Thread()


class _Loan:
    """Lives as long as the arrays on a block. It may end on any thread, so it only appends."""

    __slots__ = ("_block", "_budget", "_idle")

    def __init__(self, budget: "Budget", idle: list[MemoryPointer], block: MemoryPointer) -> None:
        self._budget, self._idle, self._block = budget, idle, block

    def __del__(self) -> None:
        if self._budget.is_open:
            self._idle.append(self._block)


class Budget:
    """The allocator of one thread on one card, for the length of a call."""

    def __init__(self, cupy: ModuleType, device_id: int, max_memory: int) -> None:
        self._cuda, self._device_id, self._most = cupy.cuda, device_id, max_memory
        self._allocate = cupy.cuda.get_allocator()
        owner = getattr(self._allocate, "__self__", None)
        is_pool = isinstance(owner, cupy.cuda.MemoryPool)
        self._pool: MemoryPool = owner if is_pool else cupy.get_default_memory_pool()
        self._passed = 0  # by which the requests that passed through made the pool grow
        self._held = 0  # in whole blocks, idle or not
        self._grown = False  # whether one of those came from the driver
        # By stream and size. As in CuPy's pool, only a block's own stream orders its uses.
        self._idle: dict[tuple[int, int], list[MemoryPointer]] = {}
        self._device = cupy.cuda.Device(device_id)
        self.is_open = False

    def _install(self) -> None:
        self._installed = self._cuda.using_allocator(self._malloc)
        self._installed.__enter__()
        _thread.budget = self

    def _uninstall(self) -> None:
        _thread.budget = None
        self._installed.__exit__(None, None, None)

    def __enter__(self) -> None:
        self._device.__enter__()
        self._install()
        self.is_open = True

    def __exit__(self, *error: object) -> None:
        """Idle blocks go to the driver too, or the next call's small arrays would split them."""
        self.is_open = False
        self._uninstall()
        try:
            self._release(self._held)
        finally:
            self._device.__exit__(*error)

    def _malloc(self, size: int) -> MemoryPointer:
        if not size or self._cuda.runtime.getDevice() != self._device_id:
            return self._allocate(size)
        size += -size % _UNIT
        if self._passed + size <= self._most // _PASSING:
            self._release(self._passed + self._held + size - self._most)
            memory, growth = self._new(size)
            self._passed += growth
            return memory
        idle = self._idle.setdefault((self._cuda.get_current_stream().ptr, size), [])
        if idle:
            block = idle.pop()
        else:
            self._release(self._held + size - int(_WITH_IDLE * self._most))
            block, growth = self._new(size)
            self._held += size
            self._grown |= growth > 0
        loan = self._cuda.UnownedMemory(block.ptr, size, _Loan(self, idle, block), self._device_id)
        return self._cuda.MemoryPointer(loan, 0)

    def _new(self, size: int) -> tuple[MemoryPointer, int]:
        """Memory of the user's allocator, and by how much the pool grew for it."""
        before = self._pool.total_bytes()
        try:
            memory = self._allocate(size)
        except MemoryError:
            if not self._release(self._held):
                raise
            before, memory = self._pool.total_bytes(), self._allocate(size)
        return memory, size * (self._pool.total_bytes() > before)

    def _release(self, wanted: int) -> int:
        """Give back idle blocks of at least `wanted` bytes, or all, and return their bytes."""
        if wanted <= 0:
            return 0
        released = 0
        for (_, size), idle in self._idle.items():
            while idle and released < wanted:
                idle.pop()
                released += size
        self._held -= released
        if released and self._grown:
            with self._cuda.Device(self._device_id):
                self._pool.free_all_blocks()
        return released

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """The user's allocator is the thread's again, as it was before the call."""
        if self._held > (room := self._most // _BESIDE_F):
            self._release(sum(size * len(idle) for (_, size), idle in self._idle.items()) - room)
        self._uninstall()
        try:
            yield
        except MemoryError:
            self._release(self._held)  # for the next attempt
            raise
        finally:
            self._install()


def on_card(cupy: ModuleType, device_id: int, max_memory: int) -> AbstractContextManager[object]:
    """Make a card the current one. The outermost such block sets the budget for all within it."""
    if _thread.budget is None:
        return Budget(cupy, device_id, max_memory)
    if cupy.cuda.runtime.getDevice() == device_id:
        return nullcontext()
    device: AbstractContextManager[object] = cupy.cuda.Device(device_id)
    return device


def outside_budget() -> AbstractContextManager[object]:
    """For the user's function, whose memory is its own."""
    return nullcontext() if _thread.budget is None else _thread.budget.suspended()
