"""The operators and methods that compute with a series: checking their arguments."""

import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import integer, real
from .._arrays import UserArray
from .._backend import to_host
from .._inputs import Domain, positions, unknown_position
from . import algebra
from .algebra import Terms
from .per_output import PerOutput

Series = TypeVar("Series")
Operand: TypeAlias = "Algebra[Any] | ArrayLike | UserArray"


def _value(value: object, domain: Domain, ell: int) -> float:
    """At which to fix a variable."""
    name, labels = repr(domain.names[ell] if domain.names else ell), domain.labels.get(ell)
    if labels:
        value = float(positions(np.array([to_host(value)]), labels, name, True)[0])
    number = real(f"the value of {name}", to_host(value), -np.inf)
    if labels and number not in range(len(labels)):
        raise unknown_position(number, labels, name)
    return number


def _per_output(values: np.ndarray, terms: Terms) -> PerOutput:
    return cast("PerOutput", values if terms.outputs else values[0])


def _difference(a: Terms, b: Terms) -> Terms:
    return algebra.added(a, b._replace(c=-b.c))


def _product(a: Terms, b: Terms) -> Terms:
    if len(b.k) == 1 and not b.k.any():
        return algebra.scaled(a, a.c * b.c, b.real)
    return algebra.product(a, b)


def _quotient(a: Terms, b: Terms) -> Terms:
    if b.k.any():
        raise TypeError(
            "A quotient by a series is no finite series. Find it from samples, as with "
            "approximate(lambda x: a(x) / b(x), ...)."
        )
    if not (len(b.k) and b.c.all()):
        raise ZeroDivisionError("division of a series by zero")
    return algebra.scaled(a, a.c / b.c, b.real)


class Algebra(Generic[Series]):
    """A part of `FourierSeries`, which supplies `_operand` and `_computed`."""

    __array_ufunc__ = None  # so that NumPy and CuPy on the left leave an operator to the series
    __pandas_priority__ = 5000  # and pandas

    def _operand(self) -> Terms:
        raise NotImplementedError

    def _computed(self, terms: Terms) -> Series:
        raise NotImplementedError

    def _with(
        self, other: Operand, operation: Callable[[Terms, Terms], Terms], reflected: bool = False
    ) -> Series:
        a = self._operand()
        b = other._operand() if isinstance(other, Algebra) else algebra.constant(other, a)
        if b is None:
            return cast("Series", NotImplemented)
        with np.errstate(all="ignore"):
            return self._computed(operation(*algebra.aligned(a, b)[:: -1 if reflected else 1]))

    def __add__(self, other: Operand) -> Series:
        return self._with(other, algebra.added)

    def __sub__(self, other: Operand) -> Series:
        return self._with(other, _difference)

    def __rsub__(self, other: Operand) -> Series:
        return self._with(other, _difference, reflected=True)

    def __mul__(self, other: Operand) -> Series:
        return self._with(other, _product)

    def __truediv__(self, other: Operand) -> Series:
        return self._with(other, _quotient)

    def __rtruediv__(self, other: Operand) -> Series:
        return self._with(other, _quotient, reflected=True)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1

    def __pos__(self) -> Series:
        return self * 1

    def __pow__(self, power: int) -> Series:
        a = self._operand()
        found = a._replace(
            k=np.zeros((1, a.domain.dim), np.int64),
            c=np.ones((1, a.c.shape[1]), complex),
            real=True,
        )
        with np.errstate(all="ignore"):
            for bit in f"{integer('the power', power, 0):b}":
                found = _product(found, found)
                found = _product(a, found) if bit == "1" else found
        return self._computed(found)

    def conj(self) -> Series:
        """Take the complex conjugate.

        Returns
        -------
        FourierSeries
            In the same variables.
        """
        return self._computed(algebra.conjugate(self._operand()))

    @property
    def real(self) -> Series:
        """The real part, as a real series."""
        return self._computed(algebra.real(self._operand()))

    @property
    def imag(self) -> Series:
        """The imaginary part, as a real series."""
        a = self._operand()
        return self._computed(algebra.real(a._replace(c=-1j * a.c)))

    def derivative(self, variable: int | str, order: int = 1) -> Series:
        """Differentiate by one variable, in your own coordinates.

        Parameters
        ----------
        variable : int or str
            Its position or its name.
        order : int, default 1
            How often.

        Returns
        -------
        FourierSeries
            In the same variables and bases.

        Raises
        ------
        ValueError
            If the variable has labels, or a tail so heavy that its basis cannot hold the result.
        """
        a, order = self._operand(), integer("order", order, 0)
        with np.errstate(all="ignore"):
            found = algebra.derivative(a, algebra.position(variable, a.domain), order)
        return self._computed(found)

    def average(self, variables: int | str | Iterable[int | str]) -> Series:
        """Take the mean over some variables, under their distributions.

        Parameters
        ----------
        variables : int, str or sequence of them
            Their positions or names. At least one variable must remain.

        Returns
        -------
        FourierSeries
            In the other variables, which keep their order and their names.
        """
        a = self._operand()
        one = isinstance(variables, str) or not isinstance(variables, Iterable)
        listed = [variables] if one else cast("Iterable[object]", variables)
        gone = sorted({algebra.position(variable, a.domain) for variable in listed})
        return self._computed(algebra.averaged(a, gone))

    def fix(self, values: Mapping[Any, float | str]) -> Series:
        """Take the slice on which some variables have the given values.

        Parameters
        ----------
        values : mapping
            From a variable's position or name to a number, or to one of its labels. At least one
            variable must remain.

        Returns
        -------
        FourierSeries
            In the other variables, which keep their order and their names.
        """
        a, given = self._operand(), {}
        if not hasattr(values, "items"):
            raise TypeError(f"values must map variables to values, got {reprlib.repr(values)}")
        for variable, value in values.items():
            if (ell := algebra.position(variable, a.domain)) in given:
                raise ValueError(f"values gives the variable {variable!r} twice")
            given[ell] = _value(value, a.domain, ell)
        with np.errstate(all="ignore"):
            return self._computed(algebra.fixed(a, given))

    def truncate(self, terms: int | None = None, *, rtol: float | None = None) -> Series:
        """Keep the largest terms. A real series keeps its conjugate pairs whole.

        Parameters
        ----------
        terms : int, optional
            The most terms to keep.
        rtol : float, optional
            Drop terms only as long as each output changes by at most this share of its `norm`.
            If `terms` allows fewer, it wins. With neither, only terms that are 0 go.

        Returns
        -------
        FourierSeries
            Those terms, in the same variables and bases.
        """
        count = None if terms is None else min(integer("terms", terms, 0), 2**62)
        share = rtol if rtol is None or rtol == 0 else real("rtol", rtol, 0)
        return self._computed(algebra.truncated(self._operand(), count, share))

    def inner(self, other: Operand) -> PerOutput:
        """Compute the mean of ``self·conj(other)`` under the inputs' distributions.

        Parameters
        ----------
        other : FourierSeries or number
            A series must have the same variables and bases.

        Returns
        -------
        number, or ndarray of shape (m,) for m outputs
            On the host, and real if both are.
        """
        a = self._operand()
        b = other._operand() if isinstance(other, Algebra) else algebra.constant(other, a)
        if b is None:
            raise TypeError(f"other must be a series or a number, got {reprlib.repr(other)}")
        a, b = algebra.aligned(a, b)
        return _per_output(algebra.inner(a, b), a)

    def norm(self) -> PerOutput:
        """Compute the root mean square under the inputs' distributions.

        Returns
        -------
        float, or ndarray of shape (m,) for m outputs
            On the host.
        """
        a = self._operand()
        return _per_output(algebra.norm(a), a)
