"""The types of the arguments that describe variables and points.

A type checker gives a list of mixed entries the type ``list[object]``, so entries are objects here.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

InputsLike: TypeAlias = Mapping[str, object] | Iterable[object]
"""``inputs=``: for each variable a SciPy distribution, ``(low, high)``, a number or labels."""

DomainLike: TypeAlias = Sequence[object] | ArrayLike
"""``domain=``: a pair ``(low, high)`` for each variable."""

PeriodicLike: TypeAlias = bool | np.bool_ | Iterable[bool | np.bool_ | str]
"""``periodic=``: one flag, a flag for each variable, or the names of some."""

TableLike: TypeAlias = object
"""Points or values: an array, a table or a labelled row of any library. They share no base."""
