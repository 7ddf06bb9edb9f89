"""Whether a table's held-out rows speak for all of the inputs.

They do not if the rows sit on few levels, on a few designs or on a thin sheet: a fit is then far
surer at a held-out row than between the rows. A process knows that from the points alone. Where the
rows are a few settings of some columns, its error at settings that it has not seen counts too.
"""

from collections.abc import Callable

import numpy as np

from .._inputs import Domain
from .._random import random_generator
from .._regression import Witness
from .folds import settings
from .wild import tamed

_ROWS, _POINTS = 500, 200
_HARDER = 4  # in the median. Rows that are drawn from the inputs stay well below it.


def error_between(
    x: np.ndarray,
    y: np.ndarray,
    held_out: list[np.ndarray],
    domain: Domain,
    surrogate: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Each output's likely error at random inputs over its spread, or 0 if the rows cover those.

    It is at least how far the `surrogate` is from the process there.
    """
    y, outputs, labels = y[:_ROWS], y.shape[1], settings(x[:_ROWS], domain)
    points = domain.draw((rng := random_generator(0)).random((_POINTS, domain.dim)), rng)
    x = domain.one_hot(np.vstack([x[:_ROWS], points]))
    x, drawn = x[:, np.ptp(x, axis=0) > 0], np.arange(len(x)) >= len(y)
    folds = [held[:_ROWS] for held in held_out if 0 < held[:_ROWS].sum() < len(y) - 8]
    if not folds or x.size == 0:
        return np.zeros(outputs)
    y = np.vstack([y, np.nan_to_num(surrogate(points)).reshape(_POINTS, outputs)])
    x, t = x / np.abs(x).max(axis=0), tamed(np.real(y) + np.imag(y), ~drawn, drawn & False)
    spread, at_rows, at_drawn = t[~drawn].std(axis=0) + 1e-100, [], []

    def without(held: np.ndarray) -> Witness:
        return Witness(x, t, np.append(~held, np.zeros(_POINTS, bool)))

    for held in folds:
        witness = without(held)
        at_rows.append(witness.deviations(np.flatnonzero(held)))
        at_drawn.append(witness.deviations(np.flatnonzero(drawn)))
    there, anywhere = np.vstack(at_rows), np.vstack(at_drawn)
    harder = np.median(anywhere, axis=0) > _HARDER * np.median(there, axis=0)
    square = harder * (anywhere**2).mean(axis=0)
    if labels is not None:
        misses = [without(held).misses[np.flatnonzero(held)] for held in labels % 4 == np.c_[:4]]
        square = np.maximum(square, (np.vstack(misses) ** 2).mean(axis=0))
    apart = (witness.misses[drawn] ** 2).mean(axis=0) * (square > 0)
    return np.asarray(np.sqrt(np.maximum(square, apart)) / spread)
