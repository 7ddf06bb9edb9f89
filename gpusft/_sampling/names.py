"""The names of a function's outputs, which decide the order of its columns."""

import reprlib
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from .._arrays import Array
from .._backend import Backend
from .._errors import SampleError

Names: TypeAlias = tuple[str, ...] | None


def of_mapping(
    backend: Backend, returned: Mapping[object, object], rows: tuple[int, ...],
    clean: Callable[[object], Array],
) -> tuple[Array, tuple[str, ...]]:  # fmt: skip
    """The columns of a dict, along an axis after the `rows`. A vector's entries get numbers."""
    xp, columns, names = backend.xp, [], []
    if not returned:
        raise SampleError("f returned an empty dict; it needs an entry for each output")
    for key, entry in returned.items():
        try:
            values = clean(np.nan if entry is None else entry)
        except SampleError:
            raise SampleError(
                f"f returned {reprlib.repr(entry)} for the output {key!r}, which must be numbers"
            ) from None
        values = xp.broadcast_to(values, rows) if values.ndim == 0 else values
        if tuple(values.shape[: len(rows)]) != rows or values.ndim > len(rows) + 1:
            raise SampleError(
                f"f returned shape {tuple(values.shape)} for the output {key!r}; expected {rows}. "
                "If f takes one point at a time, pass vectorized=False."
            )
        several = values.ndim > len(rows)
        columns.append(values if several else values[..., None])
        names += [f"{key}[{i}]" for i in range(values.shape[-1])] if several else [str(key)]
    kind = xp.float64 if all(column.dtype == xp.float64 for column in columns) else xp.complex128
    return xp.concat([xp.astype(column, kind) for column in columns], axis=-1), tuple(names)


class Outputs:
    """Keeps the columns in the order of the `given` names, or else of the function's first.

    `tell` hears of the `names` whenever they change.
    """

    def __init__(self, given: Names, tell: Callable[[tuple[str, ...]], object]) -> None:
        self.names, self._tell, self._own = given, tell, False

    def order(self, names: Names) -> list[int] | None:
        """The columns to take from values with these `names`, unless they are in order."""
        known = self.names
        if names is None or (names == known and self._own):
            return None
        own, self._own = self._own, True
        if known is not None and sorted(known) == sorted(names):
            self._tell(known)
            return None if known == names else [names.index(name) for name in known]
        pairs = zip(known or (), names, strict=False)
        if own or any(a != b and (a in names or b in (known or ())) for a, b in pairs):
            raise SampleError(
                f"f returned the outputs {reprlib.repr(names)}, but the earlier runs have "
                f"{reprlib.repr(known)}. Every run needs the same."
            )
        self.names = names
        self._tell(names)
        return None
