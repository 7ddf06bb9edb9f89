"""The figure behind ``plot()``: which panels suit a series. It imports Matplotlib when called."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import scipy.special

from .._arguments import integer
from .._inputs import Domain
from . import panels, sensitivity
from .bounds import Errors
from .effects import Effect, main_effect
from .record import HeldOut
from .tables import label, largest, output_label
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
    output_names: tuple[str, ...] | None = None
    held_out: HeldOut | None = None
    history: np.ndarray | None = None
    effect: Callable[[int, int], Effect] | None = (
        None  # of an input on an output, if not the terms'
    )
    shapley: Callable[[], np.ndarray] | None = None
    quantiles: Callable[[int, np.ndarray], np.ndarray] | None = None  # of an output, with bounds


def _of_run(subject: Subject, output: int | None) -> list[Panel]:
    chosen: list[Panel] = []
    if (held_out := subject.held_out) is not None:
        held_out = held_out if output is None else held_out.of(output)
        if held_out.values.size:
            chosen.append(
                partial(panels.predictions, held_out=held_out, names=subject.output_names)
            )
    if subject.history is not None and len(subject.history) > 1:
        chosen.append(partial(panels.convergence, history=subject.history))
    return chosen


def _of_effects(
    subject: Subject, k: np.ndarray, c: np.ndarray, first: np.ndarray, output: int
) -> tuple[list[Panel], str]:
    """The panels of the inputs that vary, and a remark if some are left out."""
    domain, free = subject.domain, np.flatnonzero(~subject.domain.fixed)
    chosen: list[Panel] = []
    for ell in free[largest(first[free], _MOST_EFFECTS)].tolist():
        curve = subject.effect(ell, output) if subject.effect else main_effect(domain, k, c, ell)
        curve = curve._replace(change=curve.change.real if subject.real else curve.change + 0j)
        name = f"input {ell}" if domain.names is None else label(domain.names, ell)
        chosen.append(
            partial(
                panels.effect,
                curve=curve,
                name=name,
                legend=not chosen,
                labels=domain.labels.get(ell),
            )
        )
    return chosen, f" (the largest {len(chosen)} of {len(free):,})" * (len(chosen) < len(free))


def _of_questions(subject: Subject, output: int, which: str) -> list[Panel]:
    if subject.shapley is None or subject.quantiles is None:
        return []
    q = scipy.special.ndtr(np.linspace(-2.8, 2.8, 57))
    name = output_label(subject.output_names, output) if which else "output"
    chosen: list[Panel] = [
        partial(panels.distribution, q=q, curves=subject.quantiles(output, q), name=name)
    ]
    if subject.domain.dim > 1:
        effects, names = subject.shapley()[:, output], subject.domain.names
        chosen.append(
            partial(panels.shapley, effects=effects, names=names, title=f"Shapley effects{which}")
        )
    return chosen


def _chosen(subject: Subject, output: int | str | None) -> int | None:
    outputs, names = subject.c.shape[1], subject.output_names
    if isinstance(output, str) and names:
        if output not in names:
            raise ValueError(f"output must be one of {reprlib.repr(names)}, got {output!r}")
        return names.index(output)
    position = None if output is None else integer("output", output, 0)
    if position is not None and position >= outputs:
        raise ValueError(f"output must be below {outputs}, got {output}")
    return 0 if outputs == 1 else position


def new_figure(size: tuple[float, float]) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs Matplotlib: install gpusft's 'plot' extra, or pip install matplotlib"
        ) from error
    return pyplot.figure(figsize=size, layout="constrained")


def _figure(
    top: list[Panel],
    effects: list[Panel],
    title: str,
    longest: int = 0,
    middle: Sequence[Panel] = (),
) -> "Figure":
    """The top row grows with the `longest` name, which may stand slanted below the bars."""
    rows = -(-len(effects) // (2 * len(top)))
    heights = [
        _PANEL_HEIGHT + _LETTER_HEIGHT * longest,
        *[0.8 * _PANEL_HEIGHT] * (len(middle) > 0),
        *[_EFFECT_HEIGHT * rows + 0.5] * (rows > 0),
    ]
    figure = new_figure((_PANEL_WIDTH * len(top), sum(heights)))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for place, draw in enumerate(top, 1):
        draw(parts[0].add_subplot(1, len(top), place))
    for place, draw in enumerate(middle, 1):
        draw(parts[1].add_subplot(1, len(middle), place))
    if effects:
        columns, shared = -(-len(effects) // rows), None
        parts[-1].suptitle(title, **panels.TEXT)
        for place, draw in enumerate(effects):
            shared = parts[-1].add_subplot(rows, columns, place + 1, sharey=shared)
            draw(shared)
            shared.tick_params(labelleft=place % columns == 0)
            shared.yaxis.offsetText.set_visible(place % columns == 0)
            shared.set_ylabel("change of the mean" if place % columns == 0 else "")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure


def overview(subject: Subject, chosen: int | str | None) -> "Figure":
    domain, outputs, output = subject.domain, subject.c.shape[1], _chosen(subject, chosen)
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
    names = subject.output_names
    which = f" of {output_label(names, drawn)}" * (outputs > 1 or names is not None)
    if output is None:
        indices = sensitivity.pooled(each, level, deviation, subject.errors)
        title = f"Sobol indices of {outputs:,} outputs together"
    else:
        indices, title = sensitivity.of_output(each, output), f"Sobol indices{which}"
    if domain.dim > 1:
        top.append(partial(panels.bars, indices=indices, title=title))
    effects, remark = _of_effects(subject, k, c[:, drawn], each.first[:, drawn], drawn)
    longest = max(len(label(domain.names, ell)) for ell in range(domain.dim))
    top, middle = top + _of_run(subject, output), _of_questions(subject, drawn, which)
    return _figure(top, effects, f"Main effects{which}{remark}", longest, middle)
