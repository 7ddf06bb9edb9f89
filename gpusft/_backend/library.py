"""An array library and one of its devices: what every operation is built from."""

import math
from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import TypeVar, cast

import array_api_compat as compat
import numpy as np

from .._arrays import Array, Device, DType, Namespace
from .expansion import Expansion
from .transfer import to_host

T = TypeVar("T")

DEFAULT_MEMORY = 256 * 2**20


class Library:
    """An array namespace, a device, and a bound on its memory."""

    def __init__(
        self, xp: Namespace | ModuleType, device: Device = None, max_memory: int | None = None
    ) -> None:
        self.xp = cast(Namespace, xp)
        self.device = device
        self.max_memory = max_memory or DEFAULT_MEMORY
        self.host_memory = max_memory or DEFAULT_MEMORY
        """The bytes for storage on the host. Unlike `max_memory`, it never follows the card."""

    @property
    def name(self) -> str:
        """The module that another process imports to get this backend."""
        return self.xp.__name__.removeprefix("array_api_compat.")

    @property
    def block_bytes(self) -> int:
        """The size of one temporary array in a streamed computation."""
        return self.max_memory // 32

    @property
    def room(self) -> float:
        """The bytes that a result may take on the device, if that has a memory of its own."""
        return math.inf

    def activate(self) -> AbstractContextManager[object]:
        """Make this backend's device the current one, and keep its pool within `max_memory`."""
        return nullcontext()

    def current(self) -> AbstractContextManager[object]:
        """Only make this backend's device the current one."""
        return nullcontext()

    def free_idle(self) -> None:
        """Empty the library's caches on the device. Only a program's own command may do that."""

    def users_turn(self) -> AbstractContextManager[object]:
        """Around a call of the user's function, whose memory `max_memory` leaves out."""
        return nullcontext()

    def kept(self, series: Expansion, name: Hashable, make: Callable[[], T]) -> T:
        """``make()``, which uploads tables of a series. A backend may keep the result."""
        return make()

    def asarray(self, value: object, dtype: DType = None) -> Array:
        """Bring an array of any library, or a list, to the device."""
        if not self.owns(value):
            value = np.array(to_host(value), order="C")  # writable and plain, as torch wants it
        return self.xp.asarray(value, dtype=dtype, device=self.device)

    def owns(self, value: object) -> bool:
        """Whether `value` is an array of this backend's library."""
        if not compat.is_array_api_obj(value):
            return False
        library = compat.array_namespace(value).__name__
        return bool(library.removeprefix("array_api_compat.") == self.name)

    def arange(self, start: int, stop: int) -> Array:
        return self.xp.arange(start, stop, dtype=self.xp.int64, device=self.device)

    def zeros(self, shape: tuple[int, ...], dtype: DType) -> Array:
        return self.xp.zeros(shape, dtype=dtype, device=self.device)

    def join(self, parts: Iterable[Array], axis: int = 0) -> Array:
        """Concatenate, without a copy if there is one part."""
        parts = list(parts)
        return parts[0] if len(parts) == 1 else self.xp.concat(parts, axis=axis)

    def clip(self, a: Array, low: float | None = None, high: float | None = None) -> Array:
        """NaN stays. The standard's own is slow in some libraries."""
        a = a if low is None else self.xp.where(a < low, low, a)
        return a if high is None else self.xp.where(a > high, high, a)

    def largest(self, score: Array, count: int) -> Array:
        """The columns of each row's `count` largest entries, in no particular order."""
        return self.xp.argsort(-score, axis=-1)[..., : min(count, score.shape[-1])]

    def order(self, keys: Array) -> Array:
        """The indices that sort int64 `keys`. Equal ones may come in any order."""
        return self.xp.argsort(keys)

    def owners(self, starts: Array, part: slice) -> Array:
        """For each number of a range, the last of the ascending `starts` that is not above it."""
        return self.xp.searchsorted(starts[1:], self.arange(part.start, part.stop), side="right")

    def run_sums(self, values: Array, starts: Array) -> Array:
        """The sums of the rows from each of the `starts` to the next. The first start is 0.

        Differences of a cumulative sum would lose the small ones, so this doubles a window.
        """
        xp, count = self.xp, values.shape[0]
        at, stops = self.arange(0, count), xp.concat([starts[1:], self.arange(count, count + 1)])
        left = xp.take(stops, xp.searchsorted(stops, at, side="right")) - at
        for width in (2**n for n in range((int(xp.max(left)) - 1).bit_length())):
            later = xp.take(values, (at + width) % count, axis=0)
            values = xp.where((left > width)[:, None], values + later, values)
        return xp.take(values, starts, axis=0)

    def cis(self, turns: Array) -> Array:
        """Return ``exp(2πi·turns)``."""
        xp = self.xp
        return xp.exp(xp.astype(turns - xp.round(turns), xp.complex128) * (2j * math.pi))
