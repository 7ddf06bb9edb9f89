"""cuFFT's batched transforms of complex128, by SciPy."""

import itertools
import math
from ctypes import POINTER, c_int, c_size_t, c_void_p
from dataclasses import dataclass
from functools import partial

import scipy.fft

from . import native
from .device import card

_Z2Z, _FORWARD = 0x69, -1
_AWKWARD = 8  # the work area over the data, at worst, if the length has a prime factor above 7

api = native.Api(failure=5)


@dataclass
class _Plan:
    device: int
    shape: tuple[int, ...] = (0, 0)  # the batch, and the sides
    stream: int | None = None


_plans = {}
_handles = itertools.count(1)


def _work_area(length, batch):
    """A model: the true size depends on the card and on the version of cuFFT."""
    rest = length
    for prime in (2, 3, 5, 7):
        while rest % prime == 0:
            rest //= prime
    return 16 * length * batch * (1 if rest == 1 else _AWKWARD)


@api
def cufftCreate(out: POINTER(c_int)):
    out[0] = next(_handles)
    _plans[out[0]] = _Plan(card.current.device)


@api
def cufftDestroy(plan: c_int):
    del _plans[plan]


@api
def cufftMakePlan1d(plan: c_int, length: c_int, kind: c_int, batch: c_int, work: POINTER(c_size_t)):
    if kind != _Z2Z or min(length, batch) < 1:
        raise ValueError(f"no plan of type {kind:#x} for {batch} rows of length {length}")
    _plans[plan].shape = batch, length
    card.plans.append((length, batch))
    work[0] = _work_area(length, batch)


@api
def cufftMakePlanMany(
    plan: c_int, rank: c_int, sides: POINTER(c_int), in_sides: POINTER(c_int), in_stride: c_int,
    in_distance: c_int, out_sides: POINTER(c_int), out_stride: c_int, out_distance: c_int,
    kind: c_int, batch: c_int, work: POINTER(c_size_t),
):  # fmt: skip
    """Only for contiguous arrays."""
    shape, size = sides[:rank], math.prod(sides[:rank])
    plain = all(not given or given[:rank] == shape for given in (in_sides, out_sides))
    plain &= in_stride == out_stride == 1 and (batch == 1 or in_distance == out_distance == size)
    if not plain:
        raise ValueError(f"no plan for strided or padded arrays of shape {shape}")
    cufftMakePlan1d(plan, size, kind, batch, work)
    _plans[plan].shape = batch, *shape


@api
def cufftSetStream(plan: c_int, stream: c_void_p):
    _plans[plan].stream = stream


@api
def cufftExecZ2Z(handle: c_int, source: c_void_p, target: c_void_p, direction: c_int):
    plan = _plans[handle]
    if plan.device != card.current.device:
        raise ValueError(f"a plan of device {plan.device} was used on {card.current.device}")
    card.call("fft", plan.stream)
    rows = native.view(source, plan.shape, complex)
    fft = scipy.fft.fftn if direction == _FORWARD else partial(scipy.fft.ifftn, norm="forward")
    native.view(target, plan.shape, complex)[...] = fft(rows, axes=range(1, rows.ndim))


@api
def cufftGetVersion(out: POINTER(c_int)):
    out[0] = 12000


api.ignore("cufftSetAutoAllocation", "cufftSetWorkArea")


def install():
    api.load_as("libcufft.so.12", "cupy.cuda.cufft")
