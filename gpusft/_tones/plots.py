"""The figures behind ``Tones.plot()``. It imports Matplotlib when called."""

from typing import TYPE_CHECKING

import numpy as np

from .._series import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = 8.4, 3.8  # inches
_LABELLED = 8  # the strongest tones


def of_row(
    f: np.ndarray, of_f: np.ndarray, sizes: np.ndarray, of_size: np.ndarray, limits: np.ndarray,
    error: float, *, rate: float, real: bool,
) -> "Figure":  # fmt: skip
    figure, used = new_figure(_SIZE), sizes > 0
    axes = figure.add_subplot()
    f, of_f, sizes, of_size = f[used], of_f[used], sizes[used], of_size[used]
    low, limits = (0.0, limits) if real else (-rate / 2, np.fft.fftshift(limits))
    shown = np.append(sizes, limits[limits > 0])
    bottom, top = (shown.min() / 4, shown.max() * 8) if len(shown) else (0.1, 10.0)
    edges = np.linspace(low, rate / 2, len(limits) + 1)
    hidden = "tones below this hide in the noise"
    axes.stairs(
        np.maximum(limits, bottom), edges, baseline=bottom, fill=True, color="0.85", label=hidden
    )
    axes.vlines(f, bottom, sizes, linewidth=1)
    axes.errorbar(f, sizes, of_size, of_f, "o", markersize=4, label="tones, with standard errors")
    for frequency, size in zip(f[:_LABELLED], sizes, strict=False):
        place = {"xytext": (0, 5), "textcoords": "offset points", "rotation": 60}
        axes.annotate(f"{frequency:.5g}", (frequency, size), fontsize="small", **place)  # type: ignore[arg-type]
    title = f"{len(f)} tone{'s' * (len(f) != 1)}, error {error:.2g}"
    axes.set(yscale="log", ylim=(bottom, top), xlabel="frequency", ylabel="amplitude", title=title)
    axes.legend(loc="best", fontsize="small")
    axes.grid(alpha=0.3)
    return figure


def of_batch(f: np.ndarray, sizes: np.ndarray, errors: np.ndarray) -> "Figure":
    figure, rows = new_figure(_SIZE), np.arange(errors.size)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    f, sizes = (a.reshape(len(rows), a.shape[-1])[:, ::-1] for a in (f, sizes))  # strongest on top
    at = np.nonzero(sizes)
    if len(at[0]):
        dots = above.scatter(at[0], f[at], 6, sizes[at], norm="log", linewidths=0)
        figure.colorbar(dots, ax=above, label="amplitude")
    above.set(ylabel="frequency", title=f"{len(at[0]):,} tones in {len(rows):,} rows")
    below.plot(rows, errors.ravel(), ".", markersize=3)
    below.set(
        xlabel="row" if errors.ndim == 1 else "row, in C order", ylabel="error", ylim=(0, None)
    )
    for axes in (above, below):
        axes.grid(alpha=0.3)
    return figure
