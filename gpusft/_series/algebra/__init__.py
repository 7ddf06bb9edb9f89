"""Computing with series. `Terms` go in and come out; `arithmetic.Algebra` is the public face.

A series keeps its terms on the host, so what takes one pass over them runs there. The pairs of a
product are the only bulk work, and `products` forms and merges them on the operands' device.
"""

from .calculus import averaged, derivative, fixed
from .norms import inner, norm
from .operands import Terms, aligned, constant, position
from .products import product
from .sums import added, conjugate, real, scaled, truncated

__all__ = [
    "Terms", "added", "aligned", "averaged", "conjugate", "constant", "derivative", "fixed",
    "inner", "norm", "position", "product", "real", "scaled", "truncated",
]  # fmt: skip
