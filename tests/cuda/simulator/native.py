"""Builds C code, and answers calls of C functions with Python functions."""

import atexit
import ctypes
import functools
import hashlib
import importlib.util
import inspect
import mmap
import os
import subprocess
import tempfile
import traceback
from pathlib import Path

import numpy as np

from .device import card

_callbacks = {}  # by the address of the function that each one replaces


@functools.cache
def libc():
    """Loaded on first use, so that the tests can be imported on any system."""
    library = ctypes.CDLL(None, use_errno=True)
    library.aligned_alloc.restype = ctypes.c_void_p
    library.aligned_alloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
    library.free.argtypes = [ctypes.c_void_p]
    return library


@functools.cache
def cache():
    """The folder of compiled kernels. It may be deleted between runs, and shared by checkouts."""
    default = Path(__file__).parents[3] / ".simulator_cache"
    folder = Path(os.environ.get("GPUSFT_SIMULATOR_CACHE", default)).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / ".gitignore").write_text("*\n")
    return folder


def build(files, *flags):
    """Load the shared library that gcc makes of `files`, a mapping from names to texts."""
    digest = hashlib.sha256(repr((files, flags)).encode()).hexdigest()[:32]
    library = cache() / f"{digest}.so"
    if not library.exists():
        with tempfile.TemporaryDirectory(dir=cache()) as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text)
            sources = [name for name in files if name.endswith(".c")]
            command = ["gcc", "-shared", "-fPIC", "-pipe", *sources, *flags, "-o", "built"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode:
                raise RuntimeError(f"gcc failed:\n{done.stderr[:2000]}")
            Path(folder, "built").replace(library)  # in one step, as other processes may look
    return ctypes.CDLL(str(library))


def load_empty(*sonames):
    """Libraries that CuPy looks for before it loads another one, and never calls."""
    for soname in sonames:
        build({"empty.c": ""}, f"-Wl,-soname,{soname}")


def view(address, shape, dtype):
    """The memory at `address`, as a C-ordered array."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address or 0), dtype).reshape(shape)


def address_of(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def symbols(binary, *options):
    """The rows that nm prints, as lists of words."""
    listing = subprocess.run(["nm", *options, binary], capture_output=True, text=True, check=True)
    return [row.split() for row in listing.stdout.splitlines()]


def cupy_binary(module):
    """The file of one of CuPy's extension modules, found without importing CuPy."""
    package, *folders, name = module.split(".")
    (root,) = importlib.util.find_spec(package).submodule_search_locations
    (path,) = Path(root, *folders).glob(f"{name}.*.so")
    return path


def _overwrite(address, code):
    offset = address % mmap.PAGESIZE
    pages = ctypes.c_void_p(address - offset), ctypes.c_size_t(offset + len(code))
    if libc().mprotect(*pages, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC):
        raise OSError(ctypes.get_errno(), "cannot make the code of a function writable")
    ctypes.memmove(address, code, len(code))


@atexit.register
def _detach():
    """CuPy frees its objects while Python shuts down, when no callback can run any more."""
    for address in _callbacks:
        _overwrite(address, b"\x31\xc0\xc3")  # xor eax, eax; ret


class Api:
    """Python functions that stand in for those of a C library.

    A function is annotated with the ctypes of its parameters, and returns a status, or None for
    success. If it raises, the traceback is printed and the caller gets the status `failure`.
    """

    def __init__(self, failure):
        self._failure, self._functions = failure, {}
        self._compiled = {}

    def __call__(self, function):
        self.add(function.__name__, function)
        return function

    def add(self, name, function, *bound):
        """`bound` are the function's first arguments, which the C caller does not pass."""
        self._functions[name] = functools.partial(function, *bound)

    def add_compiled(self, name, library):
        """The C function of this name in ``library()``, for calls that take nanoseconds on a card.

        A call into Python takes microseconds, which would pass for the host's own work.
        """
        self._compiled[name] = lambda: library()[name]

    def ignore(self, *names):
        """These functions succeed and do nothing."""
        for name in names:
            self._compiled[name] = lambda: build({"ok.c": "int ok(void) { return 0; }"}).ok

    def _callback(self, function):
        def guarded(*arguments):
            try:
                return function(*arguments) or 0
            except BaseException:  # it cannot pass through the C caller
                traceback.print_exc()
                return self._failure

        types = [p.annotation for p in inspect.signature(function).parameters.values()]
        return ctypes.CFUNCTYPE(ctypes.c_int, *types)(card.timed(guarded))

    def redirect(self, locate):
        """Make the loaded function at ``locate(name)`` jump to ours, for each of ours."""
        ours = {name: self._callback(function) for name, function in self._functions.items()}
        for name, function in (ours | {n: load() for n, load in self._compiled.items()}).items():
            address = locate(name)
            _callbacks[address] = function
            target = address_of(_callbacks[address]).to_bytes(8, "little")
            _overwrite(address, b"\x48\xb8" + target + b"\xff\xe0")  # mov rax, target; jmp rax

    def load_as(self, soname, client=None):
        """Load a library that the dynamic linker takes for `soname`.

        It also has every other function that CuPy's module `client` imports from that library.
        Those say that they are not simulated, and fail.
        """
        imported = symbols(cupy_binary(client), "--dynamic", "--undefined-only") if client else []
        names = {row[-1].partition("@")[0] for row in imported if row[-1].endswith(f"@{soname}")}
        stubs = "".join(
            f'int {name}() {{ fputs("{name} is not simulated\\n", stderr); '
            f"return {self._failure}; }}\n"
            for name in sorted(names | {*self._functions, *self._compiled})
        )
        files = {"stubs.c": f"#include <stdio.h>\n{stubs}", "map": f"{soname} {{ global: *; }};"}
        library = build(files, f"-Wl,-soname,{soname},--version-script=map")
        self.redirect(lambda name: address_of(library[name]))
