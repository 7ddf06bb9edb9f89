"""The CUDA runtime. CuPy links it statically, so its functions are replaced inside CuPy."""

import ctypes
import functools
import itertools
import os
from ctypes import POINTER, c_char, c_int, c_size_t, c_uint, c_void_p

from . import native
from .device import card

VERSION = 13000
WARP = 32
STATIC_SHARED = 48 * 1024
_OUT_OF_MEMORY, _NOT_INITIALIZED, _NO_DEVICE, _INVALID_DEVICE = 2, 3, 100, 101
_TO_DEVICE, _TO_HOST = 1, 2
_PINNED_MEMORY, _DEVICE_MEMORY = 1, 2
_ALIGNMENT = 512
_POISON = 0xFF  # NaN as a float and -1 as an integer, so that memory which nobody wrote shows
_QUERIES = """
static __thread int current;
void set_current(int device) { current = device; }
int cudaGetDevice(int* out) { *out = current; return 0; }
int cudaStreamIsCapturing(void* stream, int* out) { *out = 0; return 0; }
"""

api = native.Api(failure=999)
_allocations = {}  # address: (device, or None for pinned memory; bytes)
_stream_devices = {}
_handles = itertools.count(16)  # the lowest numbers name the default streams
_process = None  # the one that first used a device


class _Properties(ctypes.Structure):
    """cudaDeviceProp, of which we fill the beginning."""

    _fields_ = (
        ("name", c_char * 256), ("identifiers", c_char * 28), ("totalGlobalMem", c_size_t),
        ("sharedMemPerBlock", c_size_t), ("regsPerBlock", c_int), ("warpSize", c_int),
        ("memPitch", c_size_t), ("maxThreadsPerBlock", c_int), ("maxThreadsDim", c_int * 3),
        ("maxGridSize", c_int * 3), ("totalConstMem", c_size_t), ("major", c_int),
        ("minor", c_int), ("rest", c_char * 640),
    )  # fmt: skip


class _PointerAttributes(ctypes.Structure):
    _fields_ = (("type", c_int), ("device", c_int), ("on_device", c_void_p), ("on_host", c_void_p))


def check_stream(stream):
    if _stream_devices.get(stream, card.current.device) != card.current.device:
        raise ValueError(f"a stream of another card was used on device {card.current.device}")


def _is_forked():
    """CUDA does not survive a fork."""
    global _process
    _process = _process or os.getpid()
    return _process != os.getpid()


# Devices


@api
def cudaGetDeviceCount(out: POINTER(c_int)):
    out[0] = card.devices
    return _NOT_INITIALIZED if _is_forked() else 0 if card.devices else _NO_DEVICE


@functools.cache
def _queries():
    return native.build({"queries.c": _QUERIES})


api.add_compiled("cudaGetDevice", _queries)


@api
def cudaSetDevice(device: c_int):
    if not 0 <= device < card.devices:
        return _INVALID_DEVICE
    card.current.device = device
    _queries().set_current(device)


@api
def cudaDeviceGetAttribute(out: POINTER(c_int), attribute: c_int, _device: c_int):
    from cupy_backends.cuda.api import runtime

    known = {
        runtime.cudaDevAttrMaxThreadsPerBlock: 1024,
        runtime.cudaDevAttrMaxSharedMemoryPerBlock: STATIC_SHARED,
        runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin: card.shared,
        runtime.cudaDevAttrWarpSize: WARP,
        runtime.cudaDevAttrMultiProcessorCount: 40,
        75: card.capability[0],  # cudaDevAttrComputeCapabilityMajor
        76: card.capability[1],
    }
    out[0] = known.get(attribute, 0)


@api
def cudaGetDeviceProperties(out: POINTER(_Properties), _device: c_int):
    out[0] = _Properties(
        name=b"Simulated device", totalGlobalMem=card.memory, sharedMemPerBlock=STATIC_SHARED,
        warpSize=WARP, maxThreadsPerBlock=1024, major=card.capability[0], minor=card.capability[1],
    )  # fmt: skip


@api
def cudaDeviceCanAccessPeer(out: POINTER(c_int)):
    out[0] = 0  # so that CuPy refuses to compute on the arrays of another card


@api
def cudaDriverGetVersion(out: POINTER(c_int)):
    out[0] = VERSION


api.add("cudaRuntimeGetVersion", cudaDriverGetVersion)
api.ignore("cudaGetLastError")


# Memory


def _allocate(out, size, device):
    out[0] = native.libc().aligned_alloc(_ALIGNMENT, size + -size % _ALIGNMENT)
    if not out[0]:
        return _OUT_OF_MEMORY
    _allocations[out[0]] = device, size
    card.allocated[device] += size
    if device is not None:
        card.held = max(card.held, card.allocated[device])


@api
def cudaMalloc(out: POINTER(c_void_p), size: c_size_t):
    if _is_forked():
        return _NOT_INITIALIZED
    if card.allocated[card.current.device] + size > card.memory:
        return _OUT_OF_MEMORY
    return _allocate(out, size, card.current.device)


@api
def cudaHostAlloc(out: POINTER(c_void_p), size: c_size_t):
    return _allocate(out, size, None)


@api
def cudaFree(address: c_void_p):
    if address:
        device, size = _allocations.pop(address)
        card.allocated[device] -= size
        native.libc().free(address)


api.add("cudaFreeHost", cudaFree)


@api
def cudaMemGetInfo(free: POINTER(c_size_t), total: POINTER(c_size_t)):
    free[0], total[0] = max(card.memory - card.allocated[card.current.device], 0), card.memory


def _owners(address):
    """The device of the allocation that holds `address`, in a list that is empty if none does."""
    blocks = _allocations.copy().items()
    return [device for start, (device, size) in blocks if start <= address < start + size]


@api
def cudaPointerGetAttributes(out: POINTER(_PointerAttributes), address: c_size_t):
    out[0] = _PointerAttributes()
    for device in _owners(address):
        kind = _PINNED_MEMORY if device is None else _DEVICE_MEMORY
        out[0] = _PointerAttributes(kind, device or 0, address, address)


@api
def cudaMemcpyAsync(to: c_void_p, source: c_void_p, size: c_size_t, kind: c_int, stream: c_void_p):
    check_stream(stream)
    card.queue(stream)
    card.uploaded += size * (kind == _TO_DEVICE)
    if kind == _TO_HOST:
        card.downloaded += size
    if kind != _TO_DEVICE and (busy := {d for d, _ in card.busy.copy()} - {card.current.device}):
        card.unordered_copies += bool(busy.intersection(_owners(source)))
    ctypes.memmove(to, source, size)


@api
def cudaMemcpy(to: c_void_p, source: c_void_p, size: c_size_t, kind: c_int):
    cudaMemcpyAsync(to, source, size, kind, None)
    if kind in (_TO_DEVICE, _TO_HOST):
        card.wait([None])


@api
def cudaMemsetAsync(address: c_void_p, value: c_int, size: c_size_t, stream: c_void_p):
    check_stream(stream)
    card.queue(stream)
    ctypes.memset(address, value, size)


@api
def cudaMemset(address: c_void_p, value: c_int, size: c_size_t):
    cudaMemsetAsync(address, value, size, None)


# Streams and events


@api
def cudaStreamCreate(out: POINTER(c_void_p)):
    out[0] = next(_handles)
    _stream_devices[out[0]] = card.current.device


api.add("cudaStreamCreateWithFlags", cudaStreamCreate)
api.add("cudaStreamCreateWithPriority", cudaStreamCreate)


api.add_compiled("cudaStreamIsCapturing", _queries)


@api
def cudaStreamSynchronize(stream: c_void_p):
    card.wait([stream])


@api
def cudaDeviceSynchronize():
    card.wait([stream for _, stream in card.busy.copy()])


@api
def cudaEventCreateWithFlags(out: POINTER(c_void_p), _flags: c_uint):
    out[0] = next(_handles)


@api
def cudaEventSynchronize():
    card.wait([])


api.ignore("cudaStreamDestroy", "cudaStreamWaitEvent")
api.ignore("cudaEventRecord", "cudaEventQuery", "cudaEventDestroy")


def install():
    binary = native.cupy_binary("cupy_backends.cuda.api.runtime")
    offsets = {row[-1]: int(row[0], 16) for row in native.symbols(binary, "--defined-only")}
    base = native.address_of(ctypes.CDLL(str(binary)).PyInit_runtime) - offsets["PyInit_runtime"]
    api.redirect(lambda name: base + offsets[name])

    import cupy

    pool = cupy.get_default_memory_pool()

    def allocate(size):
        memory = pool.malloc(size)
        ctypes.memset(memory.ptr, _POISON, size)
        card.peak = max(card.peak, pool.used_bytes())
        return memory

    cupy.cuda.set_allocator(allocate)
