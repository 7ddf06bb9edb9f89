"""The peeling decoder on the CPU: compiled for a large job, and else portable."""

from functools import cached_property
from types import ModuleType

import numpy as np

from ..peeling import Decoder, Readings
from . import compiled
from .hashing import CpuHashing
from .storage import HostArray

# NumPy's seconds, roughly. They decide only whether a job is large enough for the kernels.
_BUCKET = 2.5e-8  # of a line, in the few cycles of a run that reads next to none
_READING = 8e-6


class CpuDecoder(Decoder):
    @cached_property
    def _job(self) -> float:
        """A lattice is sized for its terms, unless noise has made it larger and its code longer."""
        buckets = sum(one.size * (1 + len(one.code.shifts)) for one in self.lattices)
        plain = sum(one.size for one in self.lattices if one.code.multipliers.shape[1] == 1)
        return _BUCKET * buckets + _READING * plain

    @cached_property
    def _kernels(self) -> ModuleType | None:
        return compiled.for_job("peeling", self._job)

    @cached_property
    def _claims(self) -> np.ndarray:
        return np.zeros((self.slots, 2), np.int64)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        return self.unknowns.rules.tables(self.unknowns.symmetry)

    def _hashing(self, k: np.ndarray) -> CpuHashing:
        return CpuHashing(self.backend, k, self.lines, self.unknowns.symmetry, job=self._job)

    def _read(self, buckets: HostArray, i: int) -> Readings | None:
        if (kernels := self._kernels) is None:
            return super()._read(buckets, i)
        levels = np.array([*self.thresholds[i], self.noise])
        k, c, keys = kernels.read(buckets, self.lattices[i], levels, self.unknowns, self._tables)
        allowed = kernels.claim(self._claims, keys, self._passes)
        return (k, c) if allowed.all() else (k[allowed], c[allowed])
