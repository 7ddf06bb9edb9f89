"""The operands of an operation: reading numbers and variables, and making two series agree."""

import numbers
import reprlib
from typing import NamedTuple

import numpy as np

from ..._backend import HOST, Backend, is_array, to_host
from ..._inputs import Domain, Variable, columns_of, plain_array


class Terms(NamedTuple):
    """Distinct rows `k`, with a column of `c` for each output. If `real`, they are exact pairs."""

    k: np.ndarray
    c: np.ndarray
    domain: Domain
    real: bool
    outputs: tuple[int, ...]  # the shape of a value
    backend: Backend
    output_names: tuple[str, ...] | None = None


def constant(value: object, like: Terms) -> Terms | None:
    """A number, or one for each output, as a series. None if it is neither."""
    if isinstance(value, numbers.Number):
        c = np.array(complex(value))  # type: ignore[call-overload]
    elif is_array(value) or isinstance(value, list | tuple) or hasattr(value, "__array__"):
        c = plain_array(to_host(value))
    else:
        return None
    if c.dtype.kind not in "biufc":
        return None
    if c.ndim > 1 or c.size == 0:
        raise ValueError(
            f"a series combines with a number, or with one for each output; got shape {c.shape}"
        )
    if not np.isfinite(c).all():
        raise ValueError(f"a series combines only with finite numbers, got {reprlib.repr(value)}")
    k, real = np.zeros((1, like.domain.dim), np.int64), not c.imag.any()
    row = columns_of(value) if c.ndim else None
    names = tuple(map(str, row.labels)) if row and row.has_text else None
    terms = k, c.reshape(1, -1) + np.complex128(0)
    return Terms(*terms, like.domain, real, c.shape, like.backend, names)


def position(variable: object, domain: Domain) -> int:
    """Of a variable that is given by its position or its name."""
    names = domain.names or ()
    if isinstance(variable, str):
        if variable not in names:
            known = f"are {reprlib.repr(list(names))}" if names else "have only positions"
            raise ValueError(f"there is no variable {variable!r}; the variables {known}")
        return names.index(variable)
    if not isinstance(variable, numbers.Integral) or isinstance(variable, bool):
        raise TypeError(f"a variable is a position or a name, got {reprlib.repr(variable)}")
    if not -domain.dim <= int(variable) < domain.dim:
        raise ValueError(f"there is no variable {variable}; they are 0 to {domain.dim - 1}")
    return int(variable) % domain.dim


def called(domain: Domain, ell: int) -> str:
    return f"variable {domain.names[ell] if domain.names else ell!r}"


def _close(a: np.ndarray | None, b: np.ndarray | None, atol: float = 0.0) -> bool:
    """As far as two machines agree on them."""
    if a is None or b is None:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, 1e-12, atol)


def _same_basis(a: Variable, b: Variable, top: int) -> bool:
    """Up to the degree `top`."""
    own, other = a.coordinate, b.coordinate
    return (
        (own.warp, a.family.kind) == (other.warp, b.family.kind)
        and _close(np.array(own.numbers), np.array(other.numbers))
        and _close(own.table, other.table, 1e-12)
        and top <= min(a.family.highest, b.family.highest)
        and (a.family.recurrence is None or _close(a.family.steps(top), b.family.steps(top), 1e-12))
    )


def _basis(domain: Domain, ell: int) -> str:
    if ell in domain.labels:
        return f"the labels {reprlib.repr(domain.labels[ell])}"
    kind = "fourier" if domain.periodic[ell] else domain.variables[ell].family.kind
    kind = "its distribution's own" if kind == "recurrence" else f"a {kind.capitalize()}"
    return f"{kind} basis on [{domain.low[ell]:.16g}, {domain.high[ell]:.16g}]"


def _difference(first: Terms, second: Terms) -> str | None:
    a, b = first.domain, second.domain
    if a.dim != b.dim:
        return f"one has {a.dim:,} variables, and the other {b.dim:,}"
    if a.names and b.names and a.names != b.names:
        return f"their variables are {reprlib.repr(a.names)} and {reprlib.repr(b.names)}"
    slack = 1e-15 * np.where(np.isfinite(a.width), a.width, 0)[:, None]
    differ = (a.periodic != b.periodic) | ~np.isclose(a.bounds, b.bounds, 0, slack).all(axis=1)
    for ell, own in a.variables.items():
        if not differ[ell] and own is not b.variables[ell]:
            top = max(int(terms.k[:, ell].max(initial=0)) for terms in (first, second))
            same = _same_basis(own, b.variables[ell], top)
            differ[ell] = not same or a.labels.get(ell) != b.labels.get(ell)
    for ell in np.flatnonzero(differ)[:1].tolist():
        one, other = _basis(a, ell), _basis(b, ell)
        other = "another distribution" if one == other else other
        return f"{called(a, ell)} has {one} in one, and {other} in the other"
    return None


def aligned(a: Terms, b: Terms) -> tuple[Terms, Terms]:
    """With one domain, one device and as many columns. A single output serves for all."""
    if a.domain is not b.domain and (difference := _difference(a, b)):
        how = (
            "domain=f.domain, periodic=f.periodic"
            if a.domain.is_box
            else "inputs=..., form='series'"
        )
        raise ValueError(
            f"Series of other domains or bases do not mix: {difference}. Find both in the same "
            f"variables, as with approximate(g, {how})."
        )
    places = {(t.backend.name, str(t.backend.device)) for t in (a, b) if t.backend is not HOST}
    if len(places) > 1:
        raise ValueError(f"The series are on different devices: {sorted(places)}. Use to_numpy().")
    try:
        outputs = np.broadcast_shapes(a.outputs, b.outputs)
    except ValueError:
        raise ValueError(f"{a.outputs[0]} outputs do not match {b.outputs[0]}") from None
    names = a.output_names if a.outputs == outputs else None
    others = b.output_names if b.outputs == outputs else None
    if names and others and set(names) == set(others):
        b = b._replace(c=b.c[:, [others.index(name) for name in names]])
    elif names and others:
        if set(names) & set(others):
            raise ValueError(
                f"the outputs {reprlib.repr(names)} do not match {reprlib.repr(others)}"
            )
        names = others = None
    domain = max(a.domain, b.domain, key=lambda own: (bool(own.names), own.has_marginals))
    backend, columns = b.backend if a.backend is HOST else a.backend, max(outputs, default=1)
    first, second = (
        Terms(
            t.k,
            np.broadcast_to(t.c, (len(t.k), columns)),
            domain,
            t.real,
            outputs,
            backend,
            names or others,
        )
        for t in (a, b)
    )
    return first, second
