"""The errors of other methods on the engineering models. They are slow, so a file keeps them.

``python -m benchmarks.uq_peers peer`` adds the rows of a peer that ``uq-peers.jsonl`` lacks.
"""

import itertools
import json
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.special
from scipy.stats import qmc

from . import uq_models as uq
from .releases import FIRST, SECOND, unpacked
from .uq_models import Function, Model

STORE = Path(__file__).with_name("uq-peers.jsonl")
FIELD = "gaussian_process", "sparse_chaos"

_BELL_SHAPED = ("normal", "lognormal", "gumbel", "trunc-normal", "trunc-gumbel")
_DEGREES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_LARGEST_BASIS = 2500


def _standard(model: Model, u: np.ndarray, deviation: float) -> np.ndarray:
    """Normal scores for the bell-shaped inputs, and [-1, 1] for the others."""
    bell = [marginal.distribution in _BELL_SHAPED for marginal in model.marginals]
    return np.where(bell, deviation * scipy.special.ndtri(u), 2 * u - 1)


def gaussian_process(model: Model, f: Function, count: int, seed: int) -> Function:
    """scikit-learn: a squared exponential with one length for each input, on Sobol points."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    u = qmc.Sobol(model.dim, rng=seed).random(count)
    smooth = kernels.RBF(np.full(model.dim, 2.0), (1e-2, 1e5))
    kernel = kernels.ConstantKernel(1, (1e-3, 1e8)) * smooth + kernels.WhiteKernel(1e-4, (1e-12, 1))
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    process.fit(_standard(model, u, 0.5), f(model.from_unit(u)))
    return lambda u, **options: process.predict(_standard(model, u, 0.5), **options)


@cache
def _basis_size(dim: int, power: float, left: float) -> int:
    """The number of degrees k with ``Σ k**power <= left``."""
    if dim == 0:
        return 1
    costs = itertools.takewhile(lambda c: c <= left + 1e-9, (k**power for k in itertools.count()))
    return sum(_basis_size(dim - 1, power, round(left - cost, 9)) for cost in costs)


def sparse_chaos(model: Model, f: Function, count: int, seed: int) -> Function:
    """OpenTURNS: LARS on a Latin hypercube, at the degree and q-norm of least corrected error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    u = qmc.LatinHypercube(model.dim, rng=seed).random(count)
    x, y = ot.Sample(_standard(model, u, 1)), ot.Sample(f(model.from_unit(u))[:, None])
    bell = [marginal.distribution in _BELL_SHAPED for marginal in model.marginals]
    inputs = ot.JointDistribution([ot.Normal() if b else ot.Uniform() for b in bell])
    families = [ot.HermiteFactory() if b else ot.LegendreFactory() for b in bell]
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())

    fits = []
    for power, order in (
        (1.0, ot.LinearEnumerateFunction(model.dim)),
        (0.7, ot.HyperbolicAnisotropicEnumerateFunction(model.dim, 0.7)),
    ):
        basis, errors = ot.OrthogonalProductPolynomialFactory(families, order), []
        for degree in _DEGREES:
            size = _basis_size(model.dim, power, degree**power)
            if size > _LARGEST_BASIS or (len(errors) > 2 and min(errors[-2:]) >= min(errors[:-2])):
                break
            chaos = ot.FunctionalChaosAlgorithm(
                x, y, inputs, ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
            )
            try:
                chaos.run()
            except (RuntimeError, TypeError):  # how it reports a singular system
                break
            errors.append(min(chaos.getResult().getErrorHistory()))
            fits.append((errors[-1], chaos.getResult().getMetaModel()))
    best = min(fits, key=lambda fit: fit[0])[1]
    return lambda u: np.array(best(ot.Sample(_standard(model, u, 1)))).ravel()


@cache
def _released_package(commit: str) -> Any:
    assert "gpusft" not in sys.modules
    sys.path.insert(0, str(unpacked(commit)))
    return __import__("gpusft")


def first_release(model: Model, f: Function, count: int, seed: int) -> Function:
    """Our first release, with the quantile functions inside f, as its manual advised."""
    gpusft = _released_package(FIRST)
    options = {"periodic": False, "max_samples": count, "rng": seed}
    space = gpusft.HyperbolicCross(model.dim, 129)
    return gpusft.approximate(lambda u: f(model.from_unit(u)), space, **options)


def second_release(model: Model, f: Function, count: int, seed: int) -> Function:
    """Our release without forms."""
    result = _released_package(SECOND).approximate(
        f, inputs=model.inputs, max_samples=count, rng=seed
    )
    return lambda u: result(model.from_unit(u))


PEERS = {
    peer.__name__: peer for peer in (first_release, second_release, gaussian_process, sparse_chaos)
}


def stored() -> dict[tuple[Any, ...], float]:
    """The error for each (peer, model, samples, noise, seed)."""
    rows = map(json.loads, STORE.read_text().splitlines()) if STORE.exists() else []
    return {tuple(row[:-1]): row[-1] for row in rows}


def median(peer: str, name: str, count: int, noise: float = 0) -> float:
    errors = [error for key, error in stored().items() if key[:4] == (peer, name, count, noise)]
    return float(np.median(errors))


def _worthwhile(name: str, count: int, noise: float, seed: int) -> bool:
    """LARS takes minutes. It gets more seeds unless it has twice the Gaussian process's error."""
    if noise or seed == 0:
        return not noise
    return median("sparse_chaos", name, count) < 2 * median("gaussian_process", name, count)


def main(peer: str) -> None:
    warnings.simplefilter("ignore")
    cases = [*itertools.product(uq.NAMES, uq.BUDGETS, [0])]
    cases += itertools.product(uq.NOISY, uq.NOISY_BUDGETS, [uq.NOISE])
    for seed, (name, count, noise) in itertools.product(range(uq.SEEDS), cases):
        key = peer, name, count, noise, seed
        if key in stored() or (peer == "sparse_chaos" and not _worthwhile(*key[1:])):
            continue
        model = uq.model(name)
        surrogate = PEERS[peer](model, model.noisy(noise, seed), count, seed)
        error = float(f"{model.error(surrogate(model.test[0])):.3g}")
        with STORE.open("a") as file:
            print(json.dumps([*key, error]), file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
