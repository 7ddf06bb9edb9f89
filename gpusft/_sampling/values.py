"""Calling the function, and checking what it returns."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from .._arrays import Array, UserArray
from .._backend import Backend, to_host
from .._errors import SampleError
from .._inputs import check_returned_rows, columns_of, plain_array
from .names import Names, of_mapping

Function: TypeAlias = Callable[[UserArray], object]
"""The user's `f`. Nothing is known of what it returns until `clean` has checked it."""


class LatticeFunction(Protocol):
    """A function that can also evaluate itself on whole lattices."""

    def on_lattices(self, z: Array, shifts: Array, size: int, /) -> object: ...


def _on_host(raw: object) -> object:
    """`raw`, with any arrays among its nested items on the host."""
    if isinstance(raw, list | tuple):
        return [item if isinstance(item, int | float | complex) else _on_host(item) for item in raw]
    return to_host(raw)


def clean(backend: Backend, raw: UserArray) -> Array:
    """A float64 or complex128 copy on the device: the function may reuse its buffer."""
    xp = backend.xp
    if isinstance(raw, np.ndarray) or not backend.owns(raw):
        try:
            host = plain_array(_on_host(raw) if isinstance(raw, list | tuple) else raw)
        except (TypeError, ValueError):
            host = np.empty(0, object)
        if host.dtype.kind not in "biufc":
            raise SampleError(
                f"f must return an array of numbers, got {repr(raw)[:200]}. "
                "Stack several outputs as its columns, or return a dict of them."
            )
        return backend.asarray(host.astype(complex if host.dtype.kind == "c" else float))
    kind = xp.complex128 if xp.isdtype(raw.dtype, "complex floating") else xp.float64
    return xp.astype(backend.asarray(raw), kind, copy=True)


def widened(backend: Backend, raw: Array, real: bool) -> Array:
    """As `clean`, but copied only if need be, and so not to be overwritten."""
    ready = backend.owns(raw) and raw.dtype == (
        backend.xp.float64 if real else backend.xp.complex128
    )
    return backend.asarray(raw) if ready else clean(backend, raw)


def _names(raw: object, count: int) -> Names:
    """Those of a frame's columns, or of one labelled row."""
    labels = table.labels if (table := columns_of(raw)) else []
    texts = tuple(label for label in labels if isinstance(label, str))
    return texts if len(set(texts)) == len(labels) == count else None


def call(
    f: Function, backend: Backend, x: Array, vectorized: bool, copy: bool = True
) -> tuple[Array, Names]:
    """The values at `x` as ``(n, m)``, and any names. Unless `vectorized`, `x` holds one point.

    Without `copy` they may lie in the function's buffer, and so last only until its next call.
    """
    count, xp, names = x.shape[0], backend.xp, None
    with backend.users_turn():
        raw: UserArray = f(x if vectorized else x[0, :])
    if not copy and backend.owns(raw) and raw.dtype in (xp.complex128, xp.float64):
        values = backend.asarray(raw)
    elif isinstance(raw, Mapping):
        values, names = of_mapping(backend, raw, (count,) * vectorized, partial(clean, backend))
    else:
        if vectorized:
            check_returned_rows(raw)
        values = clean(backend, raw)
        if not isinstance(raw, np.ndarray | float | list) and values.ndim == 1 + vectorized:
            names = _names(raw, values.shape[-1])
    shape = tuple(values.shape)
    if vectorized and (len(shape) not in (1, 2) or shape[0] != count or 0 in shape):
        raise SampleError(
            f"f returned shape {shape} for points of shape {tuple(x.shape)}; expected ({count},). "
            "If f takes one point at a time, pass vectorized=False. Several outputs are the "
            "columns of one array: stack a tuple with column_stack, or reshape to (n, -1)."
        )
    if not vectorized and (len(shape) > 1 or 0 in shape):
        raise SampleError(
            f"f returned shape {shape} for one point of shape {tuple(x.shape[1:])}; with "
            "vectorized=False it must return a number, or a vector of outputs: reshape to -1."
        )
    return values[:, None] if shape == (count,) else xp.reshape(values, (count, -1)), names
