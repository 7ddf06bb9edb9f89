"""Peeling the coded lattices of a run. The decoder itself is the backend's."""

from .._backend import Coded
from .imputation import impute
from .lattices import Lattices


def peel(lattices: Lattices, noise: float) -> int:
    """Read all lattices in turn until none yields more. Returns the number of readings used."""
    residual, total = lattices.residual, 0
    coded = [
        Coded(one.z, one.offset, one.size, one.start, one.code.spelling, one.code_start)
        for one in reversed(lattices.all)
        if one.code
    ]
    while coded:
        total += (found := residual.peel(coded, noise))
        if not (found and impute(residual)):
            break
    return total
