"""One round of strided segments, and the peaks in their spectra.

A segment that stretches over a whole row resolves frequencies as finely as the row does, but folds
them: its FFT gives ``f·stride mod 1``. A round reads several such segments, at offsets that grow
fourfold, so a peak's phases in them spell out f.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.special

from .._arrays import Array
from .._backend import NEAR, Backend, Sinusoids, Times, refined, to_host
from .._spaces import primes_from

WIDTH = 1024
"""The entries of a segment in the first round. Those of later ones have a multiple of it."""

PEAKS = 96
"""That a round offers."""

_RATIO = 4
"""Between offsets. A wrong turn then needs an error of an eighth of a turn in a phase."""

_COHERENT = 0.85
"""The share of a peak's power that one frequency must explain in all segments."""

_RANGE = 0.02
"""Of the highest peak. Lower ones may be made of side lobes, and wait for a later round."""

_AROUND = np.arange(-48, 49)
"""The bins whose median gives the level at a tone."""

_FALSE_ALARMS = 0.003
"""The chance that noise has a peak in a round, which costs one more."""


def offsets_for(stride: int) -> np.ndarray:
    last = max(stride / _RATIO, 1.0)
    count = math.ceil(math.log(last) / math.log(_RATIO)) + 1
    return np.append(0, np.rint(np.geomspace(1, last, count))).astype(np.int64)


@dataclass(frozen=True)
class Round:
    """The entries ``start + offsets[g] + stride·j`` for j below `width`, from a row's middle."""

    start: int
    offsets: np.ndarray
    stride: int
    width: int

    @classmethod
    def draw(cls, span: int, width: int, rng: np.random.Generator) -> Self:
        """A prime stride, where there is one, shares no period with regular gaps."""
        widest = span // width
        stride = int(rng.integers(min(widest * 9 // 10, widest - 1), widest + 1))
        if (prime := int(primes_from(stride, 1)[0])) <= widest:
            stride = prime
        offsets = offsets_for(stride)
        slack = span - stride * (width - 1) - int(offsets[-1])
        return cls(int(rng.integers(slack)) - span // 2, offsets, stride, width)

    @property
    def count(self) -> int:
        return len(self.offsets) * self.width

    def times(self, span: int) -> Times:
        starts = self.start + self.offsets[:, None] + self.stride * np.arange(0, self.width, WIDTH)
        return Times(starts.ravel(), np.full(starts.size, self.stride), WIDTH, span)


class Peaks(NamedTuple):
    """``(rows, PEAKS)``, those that could be read first. Any other has the `value` 0."""

    f: np.ndarray
    value: np.ndarray
    sizes: np.ndarray
    """The RMS over the segments if that stands out, and else 0."""
    floor: np.ndarray
    """For each row, the usual power of the mean of the segments."""


class Folded:
    """The spectra of a round's segments, under Hann's window. A complex wave's value is its c.

    `values` and `weights` are the round's entries in some rows. Times `unit`, a power is a level.
    """

    def __init__(
        self, backend: Backend, work: Sinusoids, layout: Round, values: Array, weights: Array
    ) -> None:
        self._backend, self._work, self._round = backend, work, layout
        xp, width, rows = backend.xp, layout.width, values.shape[0]
        window = np.tile(np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2, len(layout.offsets))
        window_there = weights * backend.asarray(window)
        total = np.maximum(to_host(xp.sum(window_there, axis=1)), 1e-9)[:, None]
        squares = np.maximum(to_host(xp.sum(window_there * window_there, axis=1)), 1e-18)[:, None]
        self.unit = total**2 / squares
        scale = backend.asarray(2.0 * layout.count / total)  # the FFT is over twice the width
        segments = xp.astype(values * window_there * scale, xp.complex128)
        spectra = backend.spectra(xp.reshape(segments, (-1, width)), 2 * width)
        self._spectra = xp.reshape(spectra, (rows, -1, 2 * width))

    def _gather(self, buckets: np.ndarray) -> Array:
        """``(rows, n, m)`` buckets in every segment, as ``(rows, segments, n, m)``."""
        xp, (rows, segments, size) = self._backend.xp, self._spectra.shape
        at = self._backend.asarray(buckets.reshape(rows, 1, -1) % size)
        at = xp.broadcast_to(at, (rows, segments, at.shape[2]))
        picked = xp.take_along_axis(self._spectra, at, axis=2)
        return xp.reshape(picked, (rows, segments, *buckets.shape[1:]))

    def _back(self, f: np.ndarray) -> np.ndarray:
        """What turns each segment's phase back to the first's, as ``(rows, segments, n, 1)``."""
        offsets = self._round.offsets[:, None, None]
        return np.asarray(np.exp(-2j * np.pi * f[:, None, :, None] * offsets))

    def levels(self, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Around and near each frequency, in the mean of the segments turned back by it.

        Noise that is not white is alike in all segments. It would pass for tones if they were
        taken to be independent.
        """
        backend, (_, segments, size) = self._backend, self._spectra.shape
        buckets = np.rint(f * self._round.stride % 1 * size).astype(np.int64)
        turned = self._gather(buckets[..., None] + 2 * _AROUND) * backend.asarray(self._back(f))
        power = np.abs(to_host(backend.xp.sum(turned, axis=1)) / segments) ** 2
        near = power[..., np.abs(_AROUND) <= NEAR].mean(axis=2)
        return np.median(power, axis=2) / math.log(2) * self.unit, near * self.unit

    def peaks(self) -> Peaks:
        backend, xp, spectra, layout = self._backend, self._backend.xp, self._spectra, self._round
        rows, segments, size = spectra.shape
        sizes = xp.sqrt(xp.mean(xp.real(spectra) ** 2 + xp.imag(spectra) ** 2, axis=1))
        heights, places, logs = self._work.peaks(xp.astype(sizes, xp.complex128), wrap=True)
        top = backend.largest(heights, PEAKS)
        heights, places = (to_host(xp.take_along_axis(a, top, axis=1)) for a in (heights, places))
        # The mean power of noise in the segments has a gamma distribution.
        floor = np.exp(np.median(to_host(logs), axis=1) - scipy.special.digamma(segments))
        alarm = floor * scipy.special.gammainccinv(segments, _FALSE_ALARMS / size)
        standing = heights > np.maximum(alarm, _RANGE**2 * heights.max(axis=1))[:, None]

        y, f = to_host(self._gather(places[..., None] + np.arange(-1, 2))), np.zeros(places.shape)
        for segment, offset in enumerate(layout.offsets[1:].tolist(), 1):
            miss = np.angle(y[:, segment, :, 1] * y[:, 0, :, 1].conj()) / (2 * np.pi) - f * offset
            f += (miss - np.rint(miss)) / offset
        turn = (layout.width - 1) / (2 * size)
        x = refined(np.mean(y * self._back(f), axis=1), turn)[0]
        folded = (places + x) / size
        f = (folded + np.rint(f * layout.stride - folded)) / layout.stride
        mean = np.mean(y * self._back(f), axis=1)
        value = refined(mean, turn)[1] * np.exp(-2j * np.pi * (f * layout.start % 1 + x * turn))
        value *= standing & (np.abs(mean[..., 1]) ** 2 >= _COHERENT * heights)
        order = np.arange(rows)[:, None], np.argsort(-np.abs(value))
        return Peaks(
            (f - np.rint(f))[order], value[order], (np.sqrt(heights) * standing)[order], floor
        )
