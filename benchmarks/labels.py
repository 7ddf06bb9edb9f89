"""Inputs with 3 and 12 labels, against a Gaussian process on one-hot columns (extra `bench`)."""

import warnings

import numpy as np

import gpusft

from .harness import Report, in_parallel
from .public_tables import process

RUNS, SEEDS = 200, 3
SUPPORTS, ALLOYS = ["clamped", "pinned", "free"], [f"alloy {letter}" for letter in "ABCDEFGHIJKL"]
MODELS = "beam", "shifted peak", "unrelated curves"


def _model(name: str, seed: int, x: np.ndarray) -> np.ndarray:
    """Each label has random properties. The last two columns number the labels."""
    rng, (a, b, c) = np.random.default_rng(seed), x[:, :3].T
    support, alloy = (
        rng.random((3, 3))[x[:, 3].astype(int)].T,
        rng.random((12, 3))[x[:, 4].astype(int)].T,
    )
    if name == "beam":
        stiffness = (1 + 2 * alloy[0]) * (1 + b) ** 3
        return (0.3 + support[0]) * (1 + a) ** 3 * (1 + c + alloy[1] * b) / stiffness
    if name == "shifted peak":
        return np.exp(-4 * (a - 0.3 - 0.4 * alloy[0]) ** 2) * (1 + support[0] * b) + alloy[1] * c
    return np.sin(4 * alloy[0] * a + 6 * alloy[1]) + support[0] * b * c + support[1] * alloy[2]


def _errors(job: tuple[str, int]) -> list[float]:
    """`approximate`, and `fit` on the process's runs, each in two orders. Then the process."""
    (name, seed), rng = job, np.random.default_rng(job[1])
    inputs = [(0, 1)] * 3 + [SUPPORTS, ALLOYS]
    x, new = gpusft.suggest(RUNS, inputs, rng=seed), gpusft.Inputs(inputs).sample(4000, rng=1)
    y, found = _model(name, seed, x), []
    for orders in (np.arange(3), np.arange(12)), (rng.permutation(3), rng.permutation(12)):

        def moved(x: np.ndarray, maps: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.column_stack(
                [x[:, :3], *(a[x[:, 3 + i].astype(int)] for i, a in enumerate(maps))]
            )

        listed = inputs[:3] + [
            [own[i] for i in order] for own, order in zip(inputs[3:], orders, strict=True)
        ]
        back = tuple(map(np.argsort, orders))
        run = gpusft.approximate(
            lambda x, orders=orders: _model(name, seed, moved(x, orders)),
            inputs=listed, max_samples=RUNS, rng=seed,
        )  # fmt: skip
        table = gpusft.fit(moved(x, back), y, inputs=listed, rng=seed)
        found += [run(moved(new, back)), table(moved(new, back))]

    def one_hot(x: np.ndarray) -> np.ndarray:
        return np.hstack([2 * x[:, :3], x[:, 3:4] == np.arange(3), x[:, 4:] == np.arange(12)])

    with warnings.catch_warnings(action="ignore"):
        found.append(process(18).fit(one_hot(x), y).predict(one_hot(new)))
    truth = _model(name, seed, new)
    return list(np.sqrt(np.mean((found - truth) ** 2, axis=1)) / truth.std())


def run(report: Report) -> None:
    errors = np.array(in_parallel(_errors, [(name, s) for name in MODELS for s in range(SEEDS)]))
    medians = np.median(errors.reshape(len(MODELS), SEEDS, -1), axis=1)
    for name, (ours, table, *_, peer) in zip(MODELS, medians, strict=True):
        report.note(
            f"{name}: approximate; fit; the process", f"{ours:.1e}; {table:.1e}; {peer:.1e}"
        )
    report.at_most(
        "approximate: the worst error over the process's", max(medians[:, 0] / medians[:, 4]), 1
    )
    report.at_most("fit, on the same runs", max(medians[:, 1] / medians[:, 4]), 1)
    change = np.abs(errors[:, 2:4] / errors[:, :2] - 1).max()
    report.at_most("the largest change of an error with the labels' order", change, 1e-6)
