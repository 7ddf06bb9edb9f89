"""Fitting the tones of a model, in groups of rows that suit the memory."""

from dataclasses import replace

import numpy as np

from .._backend import spans
from .model import Model
from .rows import Rows

STEPS = 40

_TAPERED_SIZE, _TAPERED_TURN = 0.75, 0.46
"""Under Hann's window, the variances over those that the normal matrix gives: ∫w²/∫w, and the same
with τ²."""

_MATRIX_BYTES = 128
"""For each entry of a normal matrix, with the portable operation's temporaries."""


def most_tones(memory: int) -> int:
    """That the fit of one row can hold in a quarter of the `memory`."""
    return int((memory / (4 * _MATRIX_BYTES)) ** 0.5 / 3) - 1


def fit(
    data: Rows, rows: np.ndarray, model: Model, steps: int = STEPS, moving: np.ndarray | None = None
) -> Model:
    """Rows with about as many tones go together, so that a rich one does not slow the others.

    Only the tones that are `moving` change, of a model that has its strongest first.
    """
    kinds = np.frexp(np.maximum(model.counts - 1, 7))[1]
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        size = _MATRIX_BYTES * (3 * int(model.counts[alike].max()) + 3) ** 2
        for part in spans(len(alike), data.backend.max_memory // (4 * size)):
            some = model[alike[part]]
            which = some.used if moving is None else moving[alike[part], : some.f.shape[1]]
            fitted = _descended(data, rows[alike[part]], some, which, steps)
            model = model.with_rows(alike[part], fitted)
    return model[np.arange(len(rows))]


def _descended(data: Rows, rows: np.ndarray, model: Model, moving: np.ndarray, steps: int) -> Model:
    first, moving = int(data.real), model.used & moving  # the slot after the offset
    f, c = model.with_offset(data.real)
    if f.shape[1] == 0:
        return model
    # The noise around a tone may lie far below the row's.
    levels = np.maximum(model.level, model.near * (model.blur > 0))
    tones = np.empty((*f.shape, 6))
    tones[..., 0], tones[..., 1], tones[..., 2] = f, c.real, c.imag
    tones[:, :first, 3:] = True, True, np.inf
    tones[:, first:, 3:] = np.stack([model.held, moving, np.where(levels > 0, levels, np.inf)], 2)
    freedom = np.maximum(data.freedom(rows, model.counts), 1)
    limits = data.bin[rows], data.middle[rows], data.total[rows], freedom, data.least[rows]

    def descend(*some: np.ndarray) -> tuple[np.ndarray]:
        rows, tones, limits = some
        return (data.work.descend(data.entries, rows, tones, limits, steps),)

    entries = data.entries.times.count + 3 * f.shape[1] ** 2
    (found,) = data.fetch(descend, entries, rows, tones, np.stack(limits, axis=1))
    f, real, imaginary, held, of_size, of_turn = np.moveaxis(found[:, first:], 2, 0)
    # The real and the imaginary part of complex noise each have half of its level.
    share = 1 if data.real else 1 / 2
    size, turn = (_TAPERED_SIZE, _TAPERED_TURN) if data.tapered else (1.0, 1.0)
    return replace(
        model, offset=found[:, 0, 1] if first else model.offset, f=f, c=real + 1j * imaginary,
        held=held > 0, size_variance=np.where(moving, share * size * of_size, model.size_variance),
        turn_variance=np.where(moving, share * turn * of_turn, model.turn_variance),
    )  # fmt: skip
