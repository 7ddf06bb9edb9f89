"""The peeling decoder on a card. The host reads one number in each cycle over the lattices."""

import numpy as np

from ..layouts import LineBatch
from ..peeling import Decoder, Readings
from ..spelling import Coded, Unknowns
from ..transfer import to_host
from .hashing import Card, shares
from .launch import CudaArray

_UNCLAIMED = 2**63 - 1  # as in hashing.cu


class CudaDecoder(Decoder):
    """A reading's ticket is the number of buckets that were looked at before its own."""

    def __init__(
        self, card: Card, lines: LineBatch, lattices: list[Coded], unknowns: Unknowns, noise: float,
        outputs: int,
    ) -> None:  # fmt: skip
        super().__init__(card.backend, lines, lattices, unknowns, noise)
        rules, symmetry, dim = unknowns.rules, unknowns.symmetry, lines.z.shape[1]
        (variables, weights), limits = rules.tables(symmetry), rules.limits
        head = symmetry.real, rules.most_active, limits.total, len(limits.keys)
        self._card, self._lines, self._tickets, self._logged = (
            card,
            card.lines(lines, symmetry),
            0,
            0,
        )
        self._rules = (
            card.integers(head, variables, limits.keys),
            card.floats(weights, limits.product),
            card.roots,
        )
        self._tables = [self._upload(i) for i in range(len(lattices))]
        self._claims = card.empty((self.slots, 3), np.int64)
        self._claims.fill(_UNCLAIMED)

        def rows(count: int) -> tuple[CudaArray, CudaArray]:
            return card.empty((count, dim), np.int64), card.empty((count, outputs), np.complex128)

        largest, room = max(lattice.size for lattice in lattices), self.most + self.per_cycle
        self._pass = *rows(largest), card.empty((largest,), np.int64)
        self._log: tuple[CudaArray, ...] = card.backend.zeros((1 + room,), np.int64), *rows(room)

    def _upload(self, i: int) -> tuple[CudaArray, CudaArray]:
        """As ``struct Lattice`` reads them."""
        z, offset, size, start, code, code_start = self.lattices[i]
        head = size, start, code_start, *code.multipliers.shape
        tables = code.lower, code.radices, code.multipliers, code.firsts, code.digits
        levels = *self.thresholds[i], self.noise
        card = self._card
        return card.integers(head, z % size, *tables), card.floats(levels, offset, code.shifts)

    def _take(self, buckets: CudaArray, i: int) -> CudaArray:
        size, outputs, each = self.lattices[i].size, buckets.shape[1], self._card.each
        buckets = buckets if buckets.flags.c_contiguous else buckets.copy()
        each(
            size, "read_buckets", buckets, *self._tables[i], *self._rules, self.lines.z.shape[1],
            outputs, self._claims, self.slots, self._tickets, *self._pass,
        )  # fmt: skip
        parts = shares(self.lines, size)
        each(
            parts * size, "take_readings", *self._lines, *self._pass, self._claims, size,
            self._tickets, outputs, parts, buckets, *self._log,
        )  # fmt: skip
        self._tickets += size
        return buckets

    def _count(self) -> int:
        self._logged = int(self._log[0][0])
        return self._logged

    def _readings(self, outputs: int) -> Readings:
        if self._logged == 0:
            return super()._readings(outputs)
        tickets, k, c = self._log
        order = tickets[1 : 1 + self._logged].argsort()
        return to_host(k.take(order, axis=0)), to_host(c.take(order, axis=0))
