"""Checking the ``inputs=`` argument. Each error names the input."""

import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from ..._backend import to_host
from ..aliases import InputsLike, PeriodicLike
from ..labels import columns_of
from .categorical import lists_labels, of_labels
from .marginal import Fixed, Marginal, Uniform


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return isinstance(value, numbers.Real | np.bool_)


def _is_pair(value: Any) -> bool:
    listed = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return listed and len(value) == 2 and all(map(_is_number, value))


def _marginal(entry: Any) -> Marginal:
    if _is_number(entry):
        return Fixed(float(entry))
    if (row := columns_of(entry)) and row.is_array and row.has_text and not _is_pair(entry):
        entry = {label: row.get(label) for label in row.labels}  # as from value_counts
    if _is_pair(entry):
        return Uniform(float(entry[0]), float(entry[1]))
    if lists_labels(entry):
        return of_labels(entry)
    from .distributions import marginal_of  # it imports scipy.stats, which takes half a second

    return marginal_of(entry)


def _labels(names: tuple[str, ...] | None, count: int) -> list[str]:
    return [f"inputs[{key!r}]" for key in names or range(count)]


def periodic_flags(
    periodic: PeriodicLike | None, pairs: list[bool], names: tuple[str, ...] | None
) -> np.ndarray:
    """Only the inputs that are `pairs` of bounds may be periodic."""
    if periodic is None or isinstance(periodic, bool | np.bool_):
        return np.array(pairs) & bool(periodic)
    if isinstance(periodic, str | Mapping) or not isinstance(periodic, Iterable):
        raise TypeError(f"periodic must be True, False, or a list, got {reprlib.repr(periodic)}")
    listed, labels = list(periodic), _labels(names, len(pairs))
    if all(isinstance(entry, str) for entry in listed):
        known, chosen = set(names or ()), set(listed)
        if unknown := [name for name in listed if name not in known]:
            raise ValueError(f"periodic names {unknown[0]!r}, which is not one of the inputs")
        listed = [name in chosen for name in names or labels]
    if not all(isinstance(entry, bool | np.bool_) for entry in listed):
        raise TypeError(f"periodic must list flags or names, got {reprlib.repr(periodic)}")
    if len(listed) != len(pairs):
        raise ValueError(f"periodic must be one flag or {len(pairs)}, got {reprlib.repr(periodic)}")
    for label, flagged, pair in zip(labels, listed, pairs, strict=True):
        if flagged and not pair:
            raise ValueError(f"periodic flags {label}, but only bounds (low, high) can be periodic")
    return np.array(listed, bool)


def read_inputs(
    inputs: InputsLike, periodic: PeriodicLike | None
) -> tuple[list[Marginal], np.ndarray, tuple[str, ...] | None]:
    """The marginals, which of them are periodic, and their names."""
    names, inputs = None, to_host(inputs)
    if isinstance(inputs, Mapping):
        if others := [key for key in inputs if not isinstance(key, str) or "\0" in key]:
            raise TypeError(f"the names of inputs must be text, got {others[0]!r}")
        names, inputs = tuple(map(str, inputs)), list(inputs.values())
    elif (
        isinstance(inputs, str | bytes | Set)
        or not np.iterable(inputs)
        or (isinstance(inputs, tuple) and _is_pair(inputs))  # bounds, not two fixed values
    ):
        raise TypeError(
            f"inputs must be a list or a mapping with an entry for each variable, even if there "
            f"is only one, got {reprlib.repr(inputs)}"
        )
    entries = [to_host(entry) for entry in inputs]
    if not entries:
        raise ValueError("inputs must have at least one entry, got none")
    flags = periodic_flags(periodic, [_is_pair(entry) for entry in entries], names)
    known: dict[int, Marginal] = {}  # so that [distribution] * 100 is analysed once
    for label, entry in zip(_labels(names, len(entries)), entries, strict=True):
        try:
            if id(entry) not in known:
                known[id(entry)] = _marginal(entry)
        except TypeError as error:
            raise TypeError(f"{label}: {error}") from error
        except (ValueError, ArithmeticError, RuntimeError) as error:  # SciPy raises these too
            raise ValueError(f"{label}: {error}") from error
    return [known[id(entry)] for entry in entries], flags, names
