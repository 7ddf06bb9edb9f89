"""The paper's four figures, with our points beside its own. It takes about 20 minutes."""

import json
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpusft
from gpusft import problems

from .harness import CROSS, Report, compare, each_in_parallel

OUTPUT = Path(__file__).resolve().parents[1] / "docs" / "figures"
BANDWIDTHS = {"l1": 1 + 2 * 320144128 * 25, "dNM": 10 * 33 * 2040484044}
ALGORITHMS = {"phase": gpusft.phase_encoding, "2dim": gpusft.two_dim_dft}
NOISY_BUDGET = 3_900_000  # for approximate: a tenth of what Algorithm 1 takes in the paper
SPLINE_BUDGET = 15  # for approximate: samples for each term

Solver = Callable[..., gpusft.FourierSeries]
Trial = Callable[[np.random.Generator, str], dict[str, float]]
Place = tuple[str, str, int]  # the figure, the curve and x


@dataclass(frozen=True)
class Point:
    figure: str
    curve: str  # named as in paper-figures.json
    x: int
    runs: int  # 0: left out, unless --runs is given
    trial: Trial


def _paper(method: str, scale: float, bandwidth: str | None, sparsity: int) -> Solver:
    lattice = problems.paper_lattice() if bandwidth else None
    options = {"lattice": lattice, "bandwidth": BANDWIDTHS.get(bandwidth or "")}
    sft = gpusft.NonequispacedSFT(scale)
    return partial(ALGORITHMS[method], sparsity=sparsity, sft=sft, **options)


def _sparse(solver: Solver, space: Any, support: Any, terms: int, snr: int | None) -> Trial:
    def trial(rng: np.random.Generator, backend: str) -> dict[str, float]:
        truth = problems.random_polynomial(support, terms, rng)
        f = truth if snr is None else problems.noisy(truth, snr, rng=rng)
        result = solver(f, space, rng=rng, backend=backend, progress=False)
        missed, _, error = compare(truth, result)
        return {"samples": result.samples, "success": float(missed == 0), "error": error}

    return trial


def _spline(solver: Solver, snr: int | None) -> Trial:
    def trial(rng: np.random.Generator, backend: str) -> dict[str, float]:
        spline = problems.BSpline()
        f = spline if snr is None else problems.noisy(spline, snr, rng=rng)
        result = solver(f, CROSS, rng=rng, backend=backend, progress=False)
        return {"samples": result.samples, "error": spline.error(result)}

    return trial


def _figure_1() -> Iterator[Point]:
    for s in (10, 20, 50, 100, 200, 500, 1000):
        curves = [("phase", "dNM", 0.3)] + [(m, "l1", r) for m in ALGORITHMS for r in (0.3, 0.5)]
        for method, band, scale in curves:
            runs = max(200 // s, 1) if method == "phase" else int(s <= 50 or scale == 0.3)
            if method == "phase" or s <= 100:
                trial = _sparse(_paper(method, scale, band, s), CROSS, CROSS, s, None)
                yield Point("1a", f"{method} bandwidth={band} rs={scale}", s, runs, trial)
        yield Point("1a", "approximate", s, 10, _sparse(gpusft.approximate, CROSS, CROSS, s, None))
    for d in range(10, 21):
        box = problems.cuboid(d)
        for method, runs in (("phase", 2), ("2dim", int(d % 5 == 0))):
            trial = _sparse(_paper(method, 0.3, None, 100), box, box, 100, None)
            yield Point("1b", f"{method} rs=0.3", d, runs, trial)
        yield Point("1b", "approximate", d, 10, _sparse(gpusft.approximate, box, box, 100, None))


def _figures_2_and_3() -> Iterator[Point]:
    for figure, support, s in (("2", CROSS, 100), ("3", problems.weighted_cross(), 101)):
        for snr in range(0, 31, 5):
            for method in ALGORITHMS:
                for scale in (0.3, 0.5):
                    runs = 8 if method == "phase" else int(scale == 0.3 and snr % 15 == 0)
                    trial = _sparse(_paper(method, scale, "l1", s), CROSS, support, s, snr)
                    yield Point(figure, f"{method} rs={scale}", snr, runs, trial)
            solver = partial(gpusft.approximate, terms=200, max_samples=NOISY_BUDGET)
            yield Point(figure, "approximate", snr, 8, _sparse(solver, CROSS, support, s, snr))


def _figure_4() -> Iterator[Point]:
    for terms in (100, 200, 500, 1000, 2000, 4000):
        for scale, snr in ((0.05, None), (0.1, None), (0.1, 10), (0.1, 20), (0.1, 30)):
            curve = f"rs={scale}, " + ("noiseless" if snr is None else f"SNR={snr}")
            trial = _spline(_paper("phase", scale, "l1", terms // 2), snr)
            yield Point("4", curve, terms, max(600 // terms, 1), trial)
        solver = partial(gpusft.approximate, terms=terms, max_samples=SPLINE_BUDGET * terms)
        yield Point("4", "approximate", terms, 3, _spline(solver, None))


def points() -> dict[Place, Point]:
    every = *_figure_1(), *_figures_2_and_3(), *_figure_4()
    return {(point.figure, point.curve, point.x): point for point in every}


def measure(runs: int | None, backend: str, at: Place) -> dict[str, Any]:
    """Means over the runs, and the standard error of the mean error."""
    point = points()[at]
    runs = runs or point.runs
    seed = zlib.crc32(f"{point.figure} {point.curve} {point.x}".encode())
    trials = [point.trial(np.random.default_rng([seed, i]), backend) for i in range(runs)]
    means = {name: float(f"{np.mean([t[name] for t in trials]):.4g}") for name in trials[0]}
    spread = np.std([t["error"] for t in trials], ddof=1) / np.sqrt(runs) if runs > 1 else 0.0
    place = {"figure": point.figure, "curve": point.curve, "x": point.x, "runs": runs}
    return place | means | {"error_sem": float(f"{spread:.2g}")}


def run(report: Report, runs: int | None = None, resume: bool = False) -> None:
    from .figure_plots import draw, judge

    OUTPUT.mkdir(exist_ok=True)
    path = OUTPUT / "points.jsonl"
    rows = [json.loads(line) for line in path.read_text().splitlines()] if resume else []
    known = {(row["figure"], row["curve"], row["x"]): row for row in rows}
    due = [
        at
        for at, point in points().items()
        if (runs or point.runs) > known.get(at, {}).get("runs", 0)
    ]
    each = each_in_parallel if report.backend == "numpy" else map
    for at, row in zip(due, each(partial(measure, runs, report.backend), due), strict=True):
        known[at] = row
        path.write_text("".join(json.dumps(known[key]) + "\n" for key in sorted(known)))
        report.note(" ".join(map(str, at)), str(list(row.items())[3:]))
    draw(list(known.values()), OUTPUT)
    judge(list(known.values()), report)
