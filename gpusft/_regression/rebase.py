"""From Chebyshev polynomials on a box to the polynomials of the inputs themselves."""

from collections.abc import Iterator

import numpy as np

from .._inputs import Domain, Family
from .._series import merged
from .data import power

_ENTRIES = 2**23  # of the frequencies that one variable's step may give
_NEGLIGIBLE = 1e-34  # of the energy: far below the rounding of the sum


def connection(family: Family, centre: float, radius: float, top: int) -> np.ndarray:
    """Row n has the coefficients of ``T_n((t - centre)/radius)`` in a family, for n up to `top`.

    Multiplying by t is the family's Jacobi matrix, so this is Chebyshev's recurrence in that.
    """
    steps = family.steps(top)
    assert steps is not None
    (a, b), rows = steps.T, np.zeros((top + 1, top + 1))
    rows[0, 0] = 1
    for n in range(top):
        last, times = rows[n, : n + 1], rows[n + 1]
        times[: n + 1] = (a[: n + 1] - centre) * last
        times[1 : n + 2] += b[: n + 1] * last
        times[:n] += b[:n] * last[1:]
        times[:] = times / radius if n == 0 else 2 * times / radius - rows[n - 1]
    return rows


def _connections(k: np.ndarray, box: Domain, inputs: Domain) -> Iterator[tuple[int, np.ndarray]]:
    ends = inputs.standard(box.bounds.T)
    for ell, variable in inputs.variables.items():
        if top := int(k[:, ell].max(initial=0)):
            low, high = ends[:, ell]
            yield ell, connection(variable.family, (high + low) / 2, (high - low) / 2, top)


def amplification(k: np.ndarray, box: Domain, inputs: Domain) -> float:
    """The largest norm under the `inputs` of these terms of the box, or 1.

    Chebyshev polynomials soar beyond the box, and in a tail so does an error in their coefficients.
    """
    norms = np.ones(len(k))
    for ell, rows in _connections(k * inputs.has_tails, box, inputs):
        norms *= np.hypot.reduce(rows, axis=1)[k[:, ell]]
    return float(norms.max(initial=1.0))


def rebased(
    k: np.ndarray, c: np.ndarray, box: Domain, inputs: Domain
) -> tuple[np.ndarray, np.ndarray]:
    """The terms in `inputs` of a series on ``inputs.boxed()``.

    A term becomes all those of lower degree. Where they would be too many, the smallest are lost.
    """
    for ell, rows in _connections(k, box, inputs):
        energy = power(c) + 0.0
        order = np.argsort(-energy, kind="stable")
        order = order[
            np.cumsum(np.count_nonzero(rows, axis=1)[k[order, ell]]) <= _ENTRIES // box.dim
        ]
        owner, degree = np.nonzero((rows != 0)[k[order, ell]])
        k, c = k[order[owner]], c[order[owner]]
        c, k[:, ell] = c * rows[k[:, ell], degree, None], degree
        k, c = merged(k, c)
        kept = power(c) > _NEGLIGIBLE * energy.sum()
        k, c = k[kept], c[kept]
    return k, c
