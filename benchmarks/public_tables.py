"""`fit` on the tables in a folder, against scikit-learn's process and boosting (extra `bench`).

Each file has a header, and the output in its last column.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gpusft

from .harness import Report, in_parallel
from .surrogates import geometric_mean

SPLITS = 10


def read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Without Y1 if the output is Y2."""
    frame = gpusft.read_table(path)
    stem = frame.columns[-1].rstrip("0123456789")
    inputs = [name for name in frame.columns[:-1] if not name.startswith(stem)]
    return frame[inputs].to_numpy(float), frame.iloc[:, -1].to_numpy(float)


def listed(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.suffix in (".csv", ".dat", ".data"))


def process(dim: int) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rough = kernels.Matern(np.full(dim, 2.0), (1e-2, 1e4), nu=2.5)
    kernel = kernels.ConstantKernel() * rough + kernels.WhiteKernel(1e-2, (1e-10, 10))
    return GaussianProcessRegressor(kernel, normalize_y=True)


def standardised(x: np.ndarray, new: np.ndarray) -> list[np.ndarray]:
    return [(a - x.mean(axis=0)) / (x.std(axis=0) + 1e-12) for a in (x, new)]


def _peers(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> list[np.ndarray]:
    from sklearn.ensemble import GradientBoostingRegressor

    x, new = standardised(x, new)
    models = [process(x.shape[1]), GradientBoostingRegressor(n_estimators=300, random_state=0)]
    return [model.fit(x, y).predict(new) for model in models]


def _split(job: tuple[Path, int, bool]) -> list[float]:
    """Our reported error, and the true ones of ours and the peers'. Sweeps may stay `whole`."""
    path, seed, whole = job
    x, y = read(path)
    unit = np.unique(x[:, :-1], axis=0, return_inverse=True)[1] if whole else np.arange(len(y))
    order = np.argsort(np.random.default_rng(seed).permutation(len(y))[unit], kind="stable")
    seen, new = np.split(order, [min(300, 2 * len(y) // 3)])
    with warnings.catch_warnings(action="ignore"):
        result = gpusft.fit(x[seen], y[seen], rng=seed)
        found = [result(x[new]), *_peers(x[seen], y[seen], x[new])]
    errors = np.sqrt(np.mean((np.array(found) - y[new]) ** 2, axis=1)) / y[new].std()
    return [result.spread_error, *errors]


def _within_two(said: np.ndarray, true: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(said / true, true / said) <= 2)


def _on_new_sweeps(report: Report, path: Path) -> None:
    """If the rows sweep the last input, random ones test a fit within its sweeps only."""
    x = read(path)[0]
    if len(np.unique(x[:, :-1], axis=0)) < len(x) / 10:
        said, ours, *peers = np.array(
            in_parallel(_split, [(path, s, True) for s in range(SPLITS)])
        ).T
        text = f"{np.median(ours):.3f} ({np.median(ours) / np.median(peers, axis=1).min():.2f})"
        text += f"; {np.median(said / ours):.1f}, within 2 in {_within_two(said, ours).sum()}"
        report.note("  with whole sweeps held out", text)


def run(report: Report, folder: Path | None) -> None:
    if folder is None:
        raise SystemExit("public_tables needs --tables FOLDER")
    ratios, splits, honest = [], [], []
    for path in listed(folder):
        said, ours, *peers = np.array(
            in_parallel(_split, [(path, s, False) for s in range(SPLITS)])
        ).T
        ratios.append(np.median(ours) / np.median(peers, axis=1).min())
        splits += list(ours / np.min(peers, axis=0))
        honest += list(within := _within_two(said, ours))
        text = f"{np.median(ours):.3f} ({ratios[-1]:.2f}); {np.median(said / ours):.1f}"
        report.note(
            f"{path.name}: error (ratio); said over true", f"{text}, within 2 in {within.sum()}"
        )
        _on_new_sweeps(report, path)
    report.at_most("geometric mean of the ratios to the better peer", geometric_mean(ratios), 0.95)
    report.at_most("  the worst table", max(ratios), 1.15)
    report.at_most("  the worst split", max(splits), 2)
    report.at_least("share of splits whose spread_error is within 2", np.mean(honest), 0.9)
