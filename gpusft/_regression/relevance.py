"""Which of very many inputs the samples depend on, by orthogonal matching pursuit.

Each input has two features: a line and a parabola, or a cosine and a sine. The pursuit also tries
their products with the first features that it took. It keeps the steps that together gain more than
the best of so many would by chance, which is the extended BIC of Chen and Chen (2008).
"""

import math

import numpy as np

from .._backend import spans

MANY_INPUTS = 512
"""With more, work and memory must not grow with the inputs times the terms that are tried."""

_PARTNERS = 4  # features whose products with all others are tried
_DIRECTIONS = 8  # of the outputs: the leading principal components
_HOPELESS = 40.0  # how far the χ² may fall short of chance before the pursuit gives up
_BLOCK = 2**18  # entries


def _standard(a: np.ndarray) -> np.ndarray:
    """Columns of the mean 0 and the variance 1, or zeros where they vary only by rounding."""
    a = a / (np.abs(a).max(axis=0) + 1e-300)
    a -= a.mean(axis=0)
    deviation = a.std(axis=0)
    return np.asarray(a / np.where(deviation > 1e-12, deviation, np.inf))


def _features(t: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    """As ``(n, 2d)``, with those of one input side by side."""
    features = np.empty((*t.shape, 2), np.float32)
    for part in spans(t.shape[1], _BLOCK // len(t)):
        line, waves = _standard(t[:, part]), periodic[part]
        parabola, angle = line**2, 2 * math.pi * t[:, part][:, waves]
        line[:, waves], parabola[:, waves] = np.cos(angle), np.sin(angle)
        features[:, part, 0], features[:, part, 1] = _standard(line), _standard(parabola)
    return features.reshape(len(t), -1)


def _pursuit(features: np.ndarray, y: np.ndarray, span: np.ndarray, most: int) -> list[int]:
    """The features that explain what the orthonormal columns `span` leave of `y`, of norm 1."""
    (count, width), rest = features.shape, y - span @ (span.T @ y)
    partners, gain, best, kept = np.ones((1, count)), 0.0, 0.0, 0
    taken: list[int] = []
    while len(taken) < most and gain > best - _HOPELESS and (before := rest @ rest) > 1e-24:
        if (spare := count - span.shape[1]) <= max(count // 3, 2):
            break
        tries = np.where(np.arange(len(partners)), 8 * _PARTNERS, 1) * width  # products are rarer
        chance = 2 * np.log(tries)
        probes = partners * rest
        probes /= np.linalg.norm(probes, axis=1, keepdims=True) + 1e-300
        scores = np.abs(probes.astype(np.float32) @ features)
        at = scores.argmax(axis=1)
        # The scores ignore the overlap with the span, so the best of each kind is measured anew.
        columns = partners.T * features[:, at]
        for _ in range(2):
            columns -= span @ (span.T @ columns)
        norms = np.linalg.norm(columns, axis=0)
        columns /= np.where(norms > 1e-4, norms, np.inf)
        after = ((rest[:, None] - columns * (rest @ columns)) ** 2).sum(axis=0)
        gains = (spare - 1) * np.log(before / (after + 1e-30)) - chance
        kind = int(gains.argmax())
        span = np.column_stack([span, columns[:, kind]])
        rest = rest - columns[:, kind] * (rest @ columns[:, kind])
        taken.append(int(at[kind]))
        if kind == 0 and len(partners) <= _PARTNERS:
            partners = np.vstack([partners, features[:, at[0]]])
        if (gain := gain + gains[kind]) > best:
            best, kept = gain, len(taken)
    return taken[:kept]


class Relevance:
    """For ``(n, d)`` points. It takes as much memory as they do."""

    def __init__(self, t: np.ndarray, periodic: np.ndarray) -> None:
        self._features = _features(t, periodic)

    def inputs(self, y: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
        """The ascending inputs that explain ``(n, m)`` values beyond the `known` real columns."""
        span = np.ones((len(y), 1)) if known is None else np.column_stack([np.ones(len(y)), known])
        span, found = np.linalg.qr(span)[0], []
        y = _standard(np.hstack([np.real(y), np.imag(y)]))
        if (y := y[:, y.any(axis=0)]).shape[1] > _DIRECTIONS:
            directions, sizes, _ = np.linalg.svd(y, full_matrices=False)
            y = directions[:, sizes > 1e-8 * sizes[0]][:, :_DIRECTIONS]
        for column in y.T:
            found += _pursuit(self._features, column / np.linalg.norm(column), span, MANY_INPUTS)
        return np.unique(np.array(found, np.int64) // 2)
