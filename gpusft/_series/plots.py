"""The figure behind ``plot()``: which panels suit a series. It imports Matplotlib when called."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._arguments import integer
from .._inputs import Domain
from . import panels, sensitivity
from .bounds import Errors
from .effects import main_effect
from .record import HeldOut
from .tables import label, largest
from .terms import magnitudes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

_MOST_EFFECTS = 16
_PANEL_WIDTH, _PANEL_HEIGHT, _EFFECT_HEIGHT = 4.2, 3.8, 2.0  # inches
_LETTER_HEIGHT = 0.04


@dataclass(frozen=True)
class Subject:
    """What is drawn of a series. Coefficients are ``(terms, outputs)``."""

    domain: Domain
    k: np.ndarray
    c: np.ndarray
    real: bool
    orthonormal: Callable[[], tuple[np.ndarray, np.ndarray]]
    indices: Callable[[], sensitivity.Sobol]
    sizes: Callable[[], tuple[np.ndarray, np.ndarray]]
    errors: Errors | None
    held_out: HeldOut | None = None
    history: np.ndarray | None = None


def _of_run(subject: Subject, output: int | None) -> list[Panel]:
    chosen: list[Panel] = []
    if (held_out := subject.held_out) is not None:
        held_out = held_out if output is None else held_out.of(output)
        if held_out.values.size:
            chosen.append(partial(panels.predictions, held_out=held_out))
    if subject.history is not None and len(subject.history) > 1:
        chosen.append(partial(panels.convergence, history=subject.history))
    return chosen


def _of_effects(
    subject: Subject, k: np.ndarray, c: np.ndarray, first: np.ndarray
) -> tuple[list[Panel], str]:
    """The panels of the inputs that vary, and a remark if some are left out."""
    domain, free = subject.domain, np.flatnonzero(~subject.domain.fixed)
    chosen: list[Panel] = []
    for ell in free[largest(first[free], _MOST_EFFECTS)].tolist():
        curve = main_effect(domain, k, c, ell)
        curve = curve._replace(change=curve.change.real if subject.real else curve.change + 0j)
        name = f"input {ell}" if domain.names is None else label(domain.names, ell)
        chosen.append(partial(panels.effect, curve=curve, name=name, legend=not chosen))
    return chosen, f" (the largest {len(chosen)} of {len(free):,})" * (len(chosen) < len(free))


def new_figure(size: tuple[float, float]) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs Matplotlib: install gpusft's 'plot' extra, or pip install matplotlib"
        ) from error
    return pyplot.figure(figsize=size, layout="constrained")


def _figure(top: list[Panel], effects: list[Panel], title: str, longest: int = 0) -> "Figure":
    """The top row grows with the `longest` name, which may stand slanted below the bars."""
    rows = -(-len(effects) // (2 * len(top)))
    heights = [
        _PANEL_HEIGHT + _LETTER_HEIGHT * longest,
        *[_EFFECT_HEIGHT * rows + 0.5] * (rows > 0),
    ]
    figure = new_figure((_PANEL_WIDTH * len(top), sum(heights)))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for place, draw in enumerate(top, 1):
        draw(parts[0].add_subplot(1, len(top), place))
    if effects:
        columns, shared = -(-len(effects) // rows), None
        parts[1].suptitle(title)
        for place, draw in enumerate(effects):
            shared = parts[1].add_subplot(rows, columns, place + 1, sharey=shared)
            draw(shared)
            shared.tick_params(labelleft=place % columns == 0)
            shared.yaxis.offsetText.set_visible(place % columns == 0)
            shared.set_ylabel("change of the mean" if place % columns == 0 else "")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure


def overview(subject: Subject, output: int | None) -> "Figure":
    domain, outputs = subject.domain, subject.c.shape[1]
    if output is not None and (output := integer("output", output, 0)) >= outputs:
        raise ValueError(f"output must be below {outputs}, got {output}")
    output = 0 if outputs == 1 else output
    sizes = magnitudes(subject.c if output is None else subject.c[:, output])
    top: list[Panel] = [partial(panels.decay, sizes=sizes)]
    if domain.dim == 1:
        periodic = bool(domain.periodic[0])
        top.append(partial(panels.spectrum, k=subject.k[:, 0], sizes=sizes, periodic=periodic))
        if periodic:
            return _figure(top + _of_run(subject, output), [], "")

    k, c = subject.orthonormal()
    each, (level, deviation) = subject.indices(), subject.sizes()
    drawn = int(deviation.argmax()) if output is None else output
    which = f" of output {drawn}" * (outputs > 1)
    if output is None:
        indices = sensitivity.pooled(each, level, deviation, subject.errors)
        title = f"Sobol indices of {outputs:,} outputs together"
    else:
        indices, title = sensitivity.of_output(each, output), f"Sobol indices{which}"
    if domain.dim > 1:
        top.append(partial(panels.bars, indices=indices, title=title))
    effects, remark = _of_effects(subject, k, c[:, drawn], each.first[:, drawn])
    longest = max(len(label(domain.names, ell)) for ell in range(domain.dim))
    return _figure(top + _of_run(subject, output), effects, f"Main effects{which}{remark}", longest)
