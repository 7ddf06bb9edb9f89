"""What the questions need of a result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._backend import Backend
from ..._inputs import Domain


class Surrogate(NamedTuple):
    """`mean` and `deviation` need only be rough: they give each output its unit."""

    domain: Domain
    values: Callable[[Backend, Array], Array]  # from (n, d) points to (n, m) values
    size: int  # its summands, for the time of a value
    active: np.ndarray  # whether it depends on each input
    mean: np.ndarray
    deviation: np.ndarray
