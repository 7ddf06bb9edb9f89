"""The peeling decoder on a card. The host reads one number in each cycle over the lattices."""

import numpy as np

from ..layouts import LineBatch
from ..peeling import Decoder, Readings
from ..spelling import Coded, Unknowns
from ..transfer import to_host
from .hashing import Card, line_table, shares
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
        (variables, weights), region = rules.tables(symmetry), rules.region
        head = symmetry.real, rules.most_active, region.total, len(region.keys)
        integers = [line_table(lines, symmetry), (head, variables, region.keys)]
        floats: list[tuple[object, ...]] = [(lines.shifts,), (weights, region.product)]
        for (z, offset, size, start, code, code_start), levels in zip(
            lattices, self.thresholds, strict=True
        ):  # as a struct Lattice reads them
            tables = code.lower, code.radices, code.multipliers, code.firsts, code.digits
            integers.append(((size, start, code_start, *code.multipliers.shape), z % size, *tables))
            floats.append((levels, noise, offset, code.shifts))
        pairs = zip(card.upload(integers, np.int64), card.upload(floats, np.float64), strict=True)
        self._lines, self._rules, *self._tables = pairs
        self._card, self._tickets, self._logged = card, 0, 0
        self._claims = card.empty((self.slots, 3), np.int64)
        self._claims.fill(_UNCLAIMED)

        def rows(count: int) -> tuple[CudaArray, CudaArray]:
            return card.empty((count, dim), np.int64), card.empty((count, outputs), np.complex128)

        largest, room = max(lattice.size for lattice in lattices), self.most + self.per_cycle
        self._pass = *rows(largest), card.empty((largest,), np.int64)
        self._log: tuple[CudaArray, ...] = card.backend.zeros((1 + room,), np.int64), *rows(room)

    def _take(self, buckets: CudaArray, i: int) -> CudaArray:
        size, outputs, each = self.lattices[i].size, buckets.shape[1], self._card.each
        roots, dim = self._card.roots, self.lines.z.shape[1]
        buckets = buckets if buckets.flags.c_contiguous else buckets.copy()
        each(
            size, "read_buckets", buckets, *self._tables[i], *self._rules, roots, dim, outputs,
            self._claims, self.slots, self._tickets, *self._pass,
        )  # fmt: skip
        parts = shares(self.lines, size)
        each(
            parts * size, "take_readings", *self._lines, roots, *self._pass, self._claims,
            size, self._tickets, outputs, parts, buckets, *self._log,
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
