"""From the function's outputs to the few columns of like size that the search works on."""

import numpy as np

from .._arrays import Array
from .._backend import Backend, LineBatch
from .data import Data

_MIXTURES = 8  # of many outputs: a large term hardly vanishes in all these random mixtures


class Outputs:
    """Divides each output by its spread, and mixes them if they are many.

    Attributes
    ----------
    scale : ndarray
        Each output's unit, from the first samples in which it was not 0.
    """

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.scale, self.columns = np.zeros(count), min(count, _MIXTURES)
        self.mixed = count > _MIXTURES
        self._mixer = rng.normal(size=(count, _MIXTURES)) / np.sqrt(count) if self.mixed else None
        self._buckets, self._values = ([np.empty((0, count), complex)] for _ in range(2))

    @property
    def bytes_per_sample(self) -> int:
        return 16 * (self.columns + self.mixed * len(self.scale))

    def measure(self, mean: np.ndarray, deviations: np.ndarray) -> None:
        """Set the units that are still missing, from a mean and deviations from it."""
        if not self.scale.all():
            spread = np.hypot.reduce(np.abs(deviations), axis=0) / np.sqrt(len(deviations))
            unit = np.maximum(spread, 1e-6 * np.abs(mean))  # a smaller one would blow rounding up
            self.scale = np.where(self.scale > 0, self.scale, unit)

    def columns_of(self, values: np.ndarray, store: list[np.ndarray] | None = None) -> np.ndarray:
        values = values / np.where(self.scale > 0, self.scale, 1.0)
        if self._mixer is None:
            return values
        if store is not None:
            store.append(values)
        return np.asarray(values @ self._mixer)

    def of_buckets(self, backend: Backend, unitary: Array) -> Array:
        """Outputs are mixed on the host only, which keeps them all."""
        if isinstance(unitary, np.ndarray):
            return self.columns_of(unitary, self._buckets)
        return unitary / backend.asarray(np.where(self.scale > 0, self.scale, 1.0))

    def of_points(self, values: np.ndarray) -> np.ndarray:
        return self.columns_of(values.astype(complex), self._values)

    def unmixed(self, part: slice, lines: LineBatch, holes: np.ndarray, t: np.ndarray) -> Data:
        """All samples of some outputs, if they are mixed."""
        buckets, y = (
            np.concatenate([a[:, part] for a in b]) for b in (self._buckets, self._values)
        )
        return Data(lines, holes, buckets, t, y)
