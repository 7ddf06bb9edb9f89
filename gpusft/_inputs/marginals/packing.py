"""The distributions of all variables as plain arrays. Variables that share one store it once."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..variables import Variable
from .marginal import Fixed, Marginal, Uniform
from .tabulated import restored


def packed(marginals: Sequence[Marginal]) -> dict[str, np.ndarray]:
    """``distributions`` has the first variable with the same one, or -1 if the bounds tell all."""
    arrays: dict[str, np.ndarray] = {}
    owners: dict[int, int] = {}
    for ell, marginal in enumerate(marginals):
        if id(marginal) not in owners:
            own = marginal.stored()
            owners[id(marginal)] = ell if own else -1
            arrays |= {f"distribution_{ell}_{name}": array for name, array in own.items()}
    return arrays | {"distributions": np.array([owners[id(m)] for m in marginals], np.int64)}


def unpacked(
    arrays: Mapping[str, np.ndarray], bounds: np.ndarray, variables: Mapping[int, Variable]
) -> list[Marginal]:
    """The inverse of `packed`."""
    marginals: list[Marginal] = []
    owners = np.array(arrays["distributions"], np.int64).tolist()
    for ell, (owner, (low, high)) in enumerate(zip(owners, bounds.tolist(), strict=True)):
        if owner > ell:
            raise ValueError("a distribution must be stored with its first variable")
        if owner < 0:
            marginals.append(Fixed(low) if low == high else Uniform(low, high))
        elif owner < ell:
            marginals.append(marginals[owner])
        else:
            names = "labels", "masses", "cells", "quantiles", "compact"
            keys = {name: f"distribution_{ell}_{name}" for name in names}
            own = {name: arrays[key] for name, key in keys.items() if key in arrays}
            marginals.append(restored(own, low, high, variables[ell]))
    return marginals
