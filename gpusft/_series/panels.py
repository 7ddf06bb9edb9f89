"""The panels of ``plot()``. Each draws plain arrays on the Matplotlib axes that it is given."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.special

from .effects import Effect
from .record import HeldOut
from .sensitivity import Sobol
from .tables import Names, label, largest, output_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 20
_ROOM = 36  # characters that fit side by side under the bars
# A name is text, whatever signs it holds.
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_SLANTED: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}


def decay(axes: "Axes", sizes: np.ndarray) -> None:
    sizes = np.sort(sizes[sizes > 0])[::-1]
    axes.plot(np.arange(1, len(sizes) + 1), sizes, marker="." if len(sizes) < 200 else None)
    axes.set(title="Coefficient decay", xlabel="rank", ylabel="magnitude")
    axes.set_yscale("log" if len(sizes) else "linear")
    if len(sizes) and sizes[0] < 2 * sizes[-1]:  # or equal sizes would show their rounding
        axes.set_ylim(sizes[-1] / 2, 2 * sizes[0])
    axes.locator_params("x", integer=True, min_n_ticks=1)


def spectrum(axes: "Axes", k: np.ndarray, sizes: np.ndarray, periodic: bool) -> None:
    k, sizes = k[sizes > 0].astype(float), sizes[sizes > 0]
    if len(sizes):
        floor = sizes.min() / 10
        axes.vlines(k, floor, sizes, linewidth=1)
        axes.plot(k, sizes, "o", markersize=4)
        axes.set(yscale="log", ylim=(floor, 2 * sizes.max()))
    axes.set(title="Spectrum", xlabel="frequency" if periodic else "degree", ylabel="magnitude")
    axes.locator_params("x", integer=True, min_n_ticks=1, nbins=4)


def bars(axes: "Axes", indices: Sobol, title: str) -> None:
    """Of one output. Whiskers show the bounds."""
    shown = largest(indices.total, _MOST_BARS)
    place, top = np.arange(len(shown)), 0.0
    for shift, name, share, bounds in (
        (-0.2, "first order", indices.first, indices.first_bounds),
        (0.2, "total", indices.total, indices.total_bounds),
    ):
        share, low, high = (a[shown] for a in (share, *bounds))
        axes.bar(place + shift, share, 0.4, label=name)
        if (low < high).any():
            whiskers = share - low, high - share
            size = min(3.0, 24 / len(shown))
            axes.errorbar(place + shift, share, whiskers, fmt="none", color="k", lw=1, capsize=size)
        top = max(top, high.max())
    labels = [label(indices.names, ell) for ell in shown]
    crowded = len(labels) * max(map(len, labels)) > _ROOM + 4 * (indices.names is None)
    axes.set_xticks(
        place,
        labels,
        fontsize="small" if len(shown) < 12 else "x-small",
        **TEXT,
        **(_SLANTED if crowded else {}),
    )
    count = len(indices.total)
    some = f" (the largest {len(shown)} of {count:,})" if len(shown) < count else ""
    axes.set(xlabel=f"input{some}", ylabel="share of variance")
    axes.set_title(title, **TEXT)
    axes.set_ylim(0, 1.25 * (top or 0.8))
    axes.set_yticks([tick for tick in axes.get_yticks() if tick <= min(1.25 * (top or 1), 1)])
    axes.legend(ncols=2, loc="upper right", fontsize="small")


def _parts(values: np.ndarray) -> list[tuple[str, np.ndarray]]:
    if np.iscomplexobj(values):
        return [("real part", values.real), ("imaginary part", values.imag)]
    return [("", values)]


def _standardised(pair: np.ndarray) -> np.ndarray:
    """In standard deviations of the truth, so that outputs of any size share the axes."""
    pair = pair - pair[0].mean()
    return np.asarray(pair / (np.hypot.reduce(np.abs(pair[0])) / pair.shape[1] ** 0.5 or 1.0))


def predictions(axes: "Axes", held_out: HeldOut, names: Names) -> None:
    values, unit = held_out.values, ""
    if len(held_out.outputs) == 1:
        clouds = _parts(values[:, :, 0])
    else:
        unit = ", standardised"
        clouds = [
            (
                output_label(names, j),
                np.hstack([part for _, part in _parts(_standardised(values[:, :, i]))]),
            )
            for i, j in enumerate(held_out.outputs)
        ]
    dots = [axes.plot(*pair, ".", markersize=5, alpha=0.7, label=name)[0] for name, pair in clouds]
    truth = np.hstack([pair[0] for _, pair in clouds])
    ends = [truth.min(), truth.max()]
    axes.plot(ends, ends, color="0.3", linewidth=0.8, zorder=1)
    axes.set(title="Predicted against held-out values")
    axes.set(xlabel=f"held out{unit}", ylabel=f"predicted{unit}")
    axes.locator_params(nbins=5)
    if len(clouds) > 1:
        legend = axes.legend(dots, ["name"] * len(dots), loc="upper left", fontsize="small")
        for text, (name, _) in zip(legend.get_texts(), clouds, strict=True):
            text.set(text=name, **TEXT)  # a legend would skip a name that starts with _


def convergence(axes: "Axes", history: np.ndarray) -> None:
    """The last row of `history` is the measurement."""
    samples, error = history[:, 0], np.clip(history[:, 1], np.finfo(float).eps, 1e3)
    axes.plot(samples[:-1], error[:-1], ".-", label="estimated during the run")
    if np.isfinite(history[-1, 1]):
        axes.plot(samples[-1:], error[-1:], "*", markersize=12, label="measured on fresh points")
    axes.set(title="Error against samples", xlabel="samples", ylabel="relative L² error")
    wide = samples.max() > 30 * samples.min()  # enough powers of ten to read the axis by
    axes.set(xscale="log" if wide else "linear", yscale="log")
    axes.legend(loc="best", fontsize="small")


def distribution(axes: "Axes", q: np.ndarray, curves: np.ndarray, name: str) -> None:
    """`curves` has the quantiles and their bounds. A normal distribution is a straight line."""
    value, scores = curves[0], scipy.special.ndtri(q)
    margin = np.ptp(value) / 2
    low, high = np.clip(curves[1:], value.min() - margin, value.max() + margin)
    axes.plot(value, scores, label="surrogate")
    axes.fill_betweenx(scores, low, high, alpha=0.25, linewidth=0, label="95 % bounds")
    ticks = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    axes.set_yticks(scipy.special.ndtri(ticks), [f"{tick:g}" for tick in ticks])
    axes.set(title="Distribution of the output", ylabel="probability below")
    axes.set_xlabel(name, **TEXT)
    axes.legend(loc="upper left", fontsize="small")


def shapley(axes: "Axes", effects: np.ndarray, names: Names, title: str) -> None:
    shown = np.argsort(-effects, kind="stable")[: _MOST_BARS * 3 // 5]
    axes.barh([*range(len(shown))], effects[shown], color="C2")
    axes.set_yticks(range(len(shown)), [label(names, ell) for ell in shown], **TEXT)
    axes.invert_yaxis()
    some = f" (the largest {len(shown)} of {len(effects):,})" * (len(shown) < len(effects))
    axes.set(xlabel=f"share of variance{some}", ylabel="input")
    axes.set_title(title, **TEXT)


def effect(axes: "Axes", curve: Effect, name: str, legend: bool, labels: Names) -> None:
    parts = _parts(curve.change)
    for part, values in parts:
        axes.plot(curve.x, values, "o" if curve.discrete else "-", markersize=4, label=part)
    axes.set_xlabel(name, **TEXT)
    if labels:
        at = curve.x[:: (len(curve.x) - 1) // _MOST_BARS + 1]
        texts = [label(labels, round(position)) for position in at]
        axes.set_xticks(at, texts, **TEXT, **(_SLANTED if sum(map(len, texts)) > 18 else {}))
        axes.margins(x=0.15)
    elif curve.logarithmic:
        axes.set_xscale("log")
    else:
        whole = curve.discrete and bool((curve.x % 1 == 0).all())
        axes.locator_params("x", nbins=4, integer=whole)
        axes.ticklabel_format(axis="x", scilimits=(-4, 6), useOffset=False)
        if not 1e-3 <= np.abs(axes.get_xlim()).max() < 1e6:  # room for the power of ten
            axes.xaxis.labelpad = 12
    axes.tick_params(labelsize="small")
    if legend and len(parts) > 1:
        axes.legend(fontsize="x-small")
