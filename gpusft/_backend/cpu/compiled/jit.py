"""The one way to declare a Numba kernel.

A kernel is serial and releases the GIL; `threads.parallel` spreads it over the cores. It has one
signature, so that it compiles once, and an array of another type or layout is a TypeError. It does
not check its indices.
"""

import functools
import importlib
import pickle
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.core.types import Array, Type

from .. import threads
from . import background, disk
from .background import LOCK

F = TypeVar("F", bound=Callable[..., object])

MODULES = "nodes", "fold", "hashing", "peeling", "series", "rounds", "surveys", "rader", "sinusoids"
"""All that declare kernels, in the order in which they are compiled ahead of their use."""

_OPTIONS = {"nogil": True, "error_model": "numpy"}  # tests for a zero divisor would stop SIMD


def reads(dtype: Type, ndim: int = 1) -> Array:
    """A contiguous array, which may be read-only."""
    return Array(dtype, ndim, "C", readonly=True)


def writes(dtype: Type, ndim: int = 1) -> Array:
    """A contiguous array that the kernel changes."""
    return Array(dtype, ndim, "C")


@functools.cache
def start_numba() -> None:
    """Have Numba import the rest of itself, and build its runtime."""
    with LOCK, global_compiler_lock:
        cpu_target.target_context.refresh()


class Kernel:
    """At its first call it reads its machine code, or else compiles it."""

    def __init__(self, function: Callable[..., object], types: tuple[Type, ...], fused: bool):
        self._function, self._types, self._fused = function, types, fused
        self._module = function.__module__.rpartition(".")[2]
        self._compiled: Dispatcher | None = None
        self._found = False  # code that failed to load once is not tried again
        _declared[self._module].append(self)

    @functools.cached_property
    def name(self) -> str:
        """Of its file in the cache."""
        return disk.name_for(f"{self._module}.{self._function.__name__}", str(self._types))

    def _dispatcher(self) -> Dispatcher:
        flags = {"contract"} if self._fused else False
        return numba.njit(fastmath=flags, no_cfunc_wrapper=True, **_OPTIONS)(self._function)

    def _stored(self) -> bytes | None:
        from_child = disk.unseal(background.received.get(self.name, b""))
        return from_child or disk.unseal(disk.read(self.name))

    def read(self) -> bool:
        """Load the machine code if there is any, and say whether the kernel can run at once."""
        with LOCK:
            if self._compiled is None and not self._found and (code := self._stored()):
                start_numba()
                dispatcher = self._dispatcher()
                # These are Numba's private methods. If they change, the kernel still compiles.
                with suppress(Exception), global_compiler_lock:
                    result = CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(code))
                    dispatcher.add_overload(result)
                    dispatcher.disable_compile()
                    self._compiled = dispatcher
                self._found = True
            return self._compiled is not None

    def _compile(self) -> bytes:
        """Compile here and now. Returns the machine code, which is also put in the cache."""
        dispatcher, code = self._dispatcher(), b""
        dispatcher.compile(self._types)
        dispatcher.disable_compile()
        self._compiled = dispatcher
        with suppress(Exception), global_compiler_lock:  # as in `read`
            code = serialize.dumps(dispatcher.overloads[self._types]._reduce())
            disk.write(self.name, disk.seal(code))
        return code

    def sealed(self) -> bytes:
        """The machine code, for another process."""
        return disk.seal(self._stored() or self._compile())

    def _load(self) -> Dispatcher:
        with LOCK:
            if not self.read():
                if others := _ahead(self._module):
                    background.order((*others, self._module), disk.folder())
                self._compile()
            assert self._compiled is not None
            return self._compiled

    def __call__(self, *args: object) -> object:
        return (self._compiled or self._load())(*args)


_declared: defaultdict[str, list[Kernel]] = defaultdict(list)


def _ahead(module: str) -> tuple[str, ...]:
    """The other modules, if a core is free to compile them and there is a place to keep them.

    Where one kernel is missing from the cache, all are likely to be.
    """
    worthwhile = threads.count() > 1 and disk.folder() is not None
    return tuple(other for other in MODULES if other != module) if worthwhile else ()


def kernels_of(module: str) -> list[Kernel]:
    importlib.import_module(f"..{module}", __name__)
    return _declared[module]


def read_or_order(module: str) -> bool:
    """Whether all its kernels can run at once. If not, they are compiled beside the caller."""
    if all(kernel.read() for kernel in _declared[module]):
        return True
    background.order((module, *_ahead(module)), disk.folder())
    return False


def kernel(*types: Type, fused: bool = True) -> Callable[[F], F]:
    """A function that Python calls, with the types of its arguments.

    Unless `fused` is off, a product and a sum may round once in place of twice.
    """

    def declare(function: F) -> F:
        return cast(F, Kernel(function, types, fused))

    return declare


def helper(function: F) -> F:
    """A function that only kernels call. It is compiled into them, and never fused."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # they only lengthen compiling
    return cast(F, numba.njit(forceinline=True, fastmath=False, **bare, **_OPTIONS)(function))
