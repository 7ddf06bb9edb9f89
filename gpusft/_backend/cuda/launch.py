"""The one way to start a CUDA kernel.

`cupy.RawKernel` checks neither the number nor the types of its arguments and ignores strides, so
every launch is checked here against the signature that the kernel's own source declares.
"""

import re
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    # mypy does not follow CuPy, and so takes any use of these.
    from cupy import RawKernel
    from cupy import ndarray as CudaArray
else:
    RawKernel = CudaArray = object

OPTIONS = ("--std=c++17",)
MAX_THREADS = 256
"""The bound in every kernel's ``__launch_bounds__``."""

MAX_BLOCKS = 2**16
"""Hundreds for each multiprocessor of a large card. Kernels stride over the work beyond it."""

_STATIC_SHARED = 48 * 1024
_DTYPES = {"i64": np.dtype(np.int64), "double": np.dtype(np.float64), "cplx": np.dtype(complex)}


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype
    pointer: bool
    label: str

    @cached_property
    def scalar(self) -> type | None:
        return None if self.pointer else int if self.dtype.kind == "i" else float


@dataclass(frozen=True)
class Kernel:
    name: str
    file: str
    parameters: tuple[Parameter, ...]


def power_of_two(n: int) -> int:
    """The smallest power of two that is at least `n`."""
    return 1 << max(n - 1, 0).bit_length()


def directory() -> Path:
    """``kernels/`` is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@cache
def source(file: str) -> str:
    """A kernel file with its header pasted in, so that CuPy's disk cache notices edits to both."""
    text, header = ((directory() / name).read_text("utf-8") for name in (file, "common.cuh"))
    return text.replace('#include "common.cuh"', header)


@cache
def kernels() -> dict[str, Kernel]:
    """Every kernel, with the signature read from its ``KERNEL name(...)`` declaration."""
    found = {}
    for path in sorted(directory().glob("*.cu")):
        for name, text in re.findall(r"^KERNEL (\w+)\(([^)]*)\)", source(path.name), re.MULTILINE):
            words = [re.findall(r"\w+", re.sub(r"\bconst\b", "", p)) for p in text.split(",")]
            pointers = ["*" in p for p in text.split(",")]
            parameters = tuple(
                Parameter(w[-1], _DTYPES[w[0]], pointer, f"{name}: {w[-1]}")
                for w, pointer in zip(words, pointers, strict=True)
            )
            found[name] = Kernel(name, path.name, parameters)
    return found


@cache
def _compiled(cupy: ModuleType, name: str) -> RawKernel:
    return cupy.RawKernel(source(kernels()[name].file), name, options=OPTIONS)


def shared_limit(cupy: ModuleType, device_id: int) -> int:
    """The most shared memory, in bytes, that a block can ask for on this card."""
    runtime = cupy.cuda.runtime
    attribute = runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin
    return int(runtime.deviceGetAttribute(attribute, device_id))


def _checked(cupy: ModuleType, device_id: int, parameter: Parameter, value: object) -> object:
    where = parameter.label
    if not parameter.pointer:
        if not isinstance(value, (int, np.integer) if parameter.dtype.kind == "i" else float):
            raise TypeError(f"{where} must be a {parameter.dtype} scalar, got {value!r}")
        return parameter.dtype.type(value)  # raises if it does not fit
    if not isinstance(value, cupy.ndarray):
        raise TypeError(f"{where} must be a CuPy array, got {type(value).__name__}")
    if value.dtype != parameter.dtype:
        raise TypeError(f"{where} must have dtype {parameter.dtype}, got {value.dtype}")
    if not value.flags.c_contiguous:
        raise ValueError(f"{where} must be contiguous, got strides {value.strides}")
    if value.size and value.data.device_id != device_id:
        raise ValueError(f"{where} is on device {value.device.id}, not on {device_id}")
    return value


def launch(
    cupy: ModuleType,
    device_id: int,
    name: str,
    *args: Any,
    blocks: int,
    threads: int,
    shared: int = 0,
) -> None:
    """Check a launch, and queue it on the current stream of the device."""
    parameters = kernels()[name].parameters
    if len(args) != len(parameters):
        raise TypeError(f"{name} takes {len(parameters)} arguments, got {len(args)}")
    values = []
    for parameter, value in zip(parameters, args, strict=True):  # the usual kinds need no call
        if type(value) is parameter.scalar:
            values.append(parameter.dtype.type(value))
        elif (
            type(value) is cupy.ndarray and parameter.pointer and value.dtype is parameter.dtype
            and value.flags.c_contiguous and value.data.device_id == device_id
        ):  # fmt: skip
            values.append(value)
        else:
            values.append(_checked(cupy, device_id, parameter, value))
    if blocks < 0 or not 0 < threads <= MAX_THREADS or threads & (threads - 1):
        raise ValueError(f"{name}: cannot launch {blocks} blocks of {threads} threads")
    limit = shared_limit(cupy, device_id) if shared > _STATIC_SHARED else _STATIC_SHARED
    if not 0 <= shared <= limit:
        raise ValueError(f"{name}: {shared} bytes of shared memory, but the card has {limit}")
    if blocks == 0:  # CuPy would launch one block all the same
        return
    is_current = cupy.cuda.runtime.getDevice() == device_id
    with nullcontext() if is_current else cupy.cuda.Device(device_id):
        kernel = _compiled(cupy, name)
        if shared > _STATIC_SHARED:
            kernel.max_dynamic_shared_size_bytes = limit
        kernel((min(blocks, MAX_BLOCKS),), (threads,), tuple(values), shared_mem=shared)


def launch_each(cupy: ModuleType, device_id: int, items: int, name: str, *args: object) -> None:
    """Launch a kernel that has one thread for each of `items`."""
    launch(cupy, device_id, name, *args, blocks=-(-items // MAX_THREADS), threads=MAX_THREADS)
