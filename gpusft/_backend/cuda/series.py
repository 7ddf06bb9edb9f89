"""A series at points on a card, in launches that are short and yet fill it."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from types import ModuleType

import numpy as np

from ..expansion import Expansion
from ..layouts import spans
from ..library import Library
from .launch import CudaArray, launch_each

MOST_OUTPUTS = 16
"""With more, one matrix product beats repeating each term for every group of outputs."""

_GROUP = 4  # outputs for each thread, as in evaluate.cu
_FILL = 2**18  # threads: about as many as the largest cards hold at once
_LEAST_TERMS = 16  # for a thread, to outweigh its partial sum
_MOST_FLOPS = 2**33  # in a launch: 0.1 s at 100 float64 Gflop/s, where Windows allows 2 s


class Sums:
    """The launches of one backend. Call them with its card current."""

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        self._backend, self._cupy = backend, cupy
        self._each = partial(launch_each, cupy, device_id)

    def _launches(
        self, out: CudaArray, terms: int, flops: int, scratch: int
    ) -> Iterator[tuple[slice, int, CudaArray]]:
        """The points, threads and partial sums of each launch, which then go into `out`.

        `out` is ``(points, sums, outputs)``. A sum has about so many `terms`. A point takes `flops`
        for each group of outputs, and `scratch` bytes.
        """
        (points, sums, outputs), room = out.shape, self._backend.block_bytes
        groups = -(-outputs // _GROUP)
        for part in spans(points, min(_MOST_FLOPS // (flops * groups), room // scratch)):
            some = out[part]
            threads = len(some) * sums * groups
            slices = min(-(-_FILL // threads), terms // _LEAST_TERMS, room // some.nbytes)
            if slices < 2:
                yield part, threads, some[None]
                continue
            shares = self._cupy.empty((slices, *some.shape), np.complex128)
            yield part, threads * slices, shares
            shares.sum(axis=0, out=some)

    def of_waves(self, k: CudaArray, c: CudaArray, x: CudaArray, roots: CudaArray) -> CudaArray:
        (terms, outputs), (points, dim) = c.shape, x.shape
        out = self._cupy.empty((points, 1, outputs), np.complex128)
        flops = max(terms, 1) * (2 * dim + 16 + 8 * min(outputs, _GROUP))
        for part, threads, shares in self._launches(out, terms, flops, 8 * dim):
            columns = self._backend.asarray(x[part].T, np.float64)
            sizes = terms, columns.shape[1], dim, outputs, len(shares)
            self._each(threads, "evaluate", k, c, columns, roots, *sizes, shares)
        return out[:, 0]

    def polynomials(
        self, t: CudaArray, steps: np.ndarray, degrees: np.ndarray, derivative: bool,
        roots: CudaArray,
    ) -> CudaArray:  # fmt: skip
        """As `Backend.polynomials`: the table of one variable, from `Expansion.steps`."""
        first, count, points = int(degrees[0] == 0), len(degrees), t.shape[0]
        integers: CudaArray = self._backend.asarray(np.append([0, first, count, 0], degrees))
        floats: CudaArray = self._backend.asarray(np.append([0.0, 1.0, 1.0, 0.0], steps))
        slopes = count * derivative
        table = self._cupy.empty((count + slopes, points), np.float64)
        self._each(
            points, "tabulate", t, integers[:4], floats[:4], floats[4:], integers[4:], roots, 1,
            points, 1, 1, slopes, table,
        )  # fmt: skip
        if first:
            table[slopes] = 0.0 if derivative else 1.0
        return table[slopes:]

    def _tables(
        self, series: Expansion, name: Hashable, make: Callable[[], list[np.ndarray]]
    ) -> list[CudaArray]:
        return self._backend.kept(series, name, lambda: list(map(self._backend.asarray, make())))

    def of_products(
        self, series: Expansion, x: CudaArray, gradient: bool, roots: CudaArray
    ) -> CudaArray:
        def members() -> list[np.ndarray]:
            terms = [np.arange(len(series.k))]
            if gradient:
                terms = [series.terms_with(ell) for ell in range(dim)]
            return [np.concatenate(terms), np.cumsum([0, *map(len, terms)])]

        (points, dim), (terms, order), outputs = x.shape, series.rows.shape, series.c.shape[1]
        bases = self._tables(
            series, "bases", lambda: [series.layout, series.affine, series.steps, series.degrees]
        )
        rows, owners, c = self._tables(
            series, "terms", lambda: [series.rows, series.owners, series.c]
        )
        lists = self._tables(series, ("members", gradient), members)
        sums, visits = (dim, series.factors) if gradient else (1, terms)
        planes, slopes = 1 + series.has_waves, len(series.degrees) * gradient
        height = len(series.degrees) + slopes
        flops = (
            visits * (6 * order + 8 * min(outputs, _GROUP)) + 8 * len(series.steps) + 24 * height
        )
        out = self._cupy.empty((points, sums, outputs), np.complex128)
        for part, threads, shares in self._launches(
            out, visits // sums, flops, 8 * planes * height
        ):
            some: CudaArray = self._backend.asarray(x[part], np.float64)
            variables = len(series.layout)
            table = self._cupy.empty((height, planes, len(some)), np.float64)
            self._each(
                variables * len(some), "tabulate", some, *bases, roots, variables, len(some), dim,
                planes, slopes, table,
            )  # fmt: skip
            self._each(
                threads, "sum_products", table, rows, owners, *lists, c, order, sums, len(some),
                planes, slopes, outputs, len(shares), shares,
            )  # fmt: skip
            del table  # before the next is made
        return out if gradient else out[:, 0]
