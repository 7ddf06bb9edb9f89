"""Seeded inputs for the operations that fit sinusoids."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backend import Backend, Entries, Grid, Times, pairs, to_host
from .._random import random_generator
from .cases import Case, OnDevice, Outputs


class ToneCase(Case):
    def bind(
        self, backend: Backend, place: Callable[[np.ndarray], Array] | None = None
    ) -> Callable[[], Outputs]:
        upload = place or backend.asarray

        def placed(a: object) -> object:
            if isinstance(a, Entries):
                return a._replace(
                    values=upload(to_host(a.values)), weights=upload(to_host(a.weights))
                )
            return upload(a.array.copy()) if isinstance(a, OnDevice) else a

        values = list(map(placed, self.arguments))
        return lambda: getattr(backend.sinusoids(2**30), self.operation)(*values)


def descent(
    rows: int, segments: int, width: int, tones: int, real: bool, uniform: bool = True,
    steps: int = 40,
) -> Case:  # fmt: skip
    """Tones in a little noise, from starts up to half a bin away. The last does not move."""
    rng, span = random_generator([rows, segments, width, tones]), width * (2 * segments - 1)
    times = Times(np.arange(segments) - span // 2, 2 * np.arange(segments) + 1, width, span)
    f = (np.arange(tones) + rng.uniform(0.3, 0.7, (rows, tones))) / max(tones, 1) / 2
    c = rng.uniform(0.5, 1, f.shape) * np.exp(2j * np.pi * rng.random(f.shape))
    start, flags = f + rng.uniform(-0.5, 0.5, f.shape) / span, np.zeros((2, rows, tones))
    if real and tones:
        f[:, 0], start[:, 0], c[:, 0], flags[0, :, 0] = 0.0, 0.0, 1.0, True
    start[:, 2:][:, -1:], flags[1] = f[:, 2:][:, -1:], np.arange(tones) < max(tones - 1, 2)
    waves = np.exp(2j * np.pi * f[..., None] * (times.in_row - span // 2))
    values = np.sum(c[..., None] * waves, axis=1) + rng.normal(size=(rows, times.count)) / 100
    weights = 1 + (not uniform) * rng.random((1 if uniform else rows, times.count))
    entries = Entries(values.real.copy() if real else values, weights, times, uniform)
    given = np.stack([start, c.real, c.imag, *flags, np.full(f.shape, np.inf)], axis=2)
    limits = np.tile([1 / span, 0.01, times.count, times.count, 1e-9], (rows, 1))
    arguments = entries, np.arange(rows)[::-1].copy(), given[::-1].copy(), limits, steps
    shape = f"{rows}x{segments}x{width}, {tones} {'real' if real else 'complex'}"
    return ToneCase("descend", shape + " weighted" * (not uniform) + f" in {steps}", arguments)


def judging(rows: int, span: int, tones: int, real: bool) -> Case:
    """Red noise with some sharp peaks. Every second row is judged as a whole."""
    rng, grid = random_generator([rows, span, tones]), Grid(span, 2 * span, real)
    buckets = np.arange(span + 1 if real else 2 * span)
    spectra = rng.normal(size=(rows, len(buckets), 2)) @ np.array([1, 1j])
    spectra *= 1 + 200 / (20 + np.minimum(buckets, 2 * span - buckets))
    spectra *= (1 + 30 * (rng.random(spectra.shape) < 0.01)) / grid.size
    squares = rng.uniform(5, 9, rows)
    lagged = squares * rng.uniform(0, 0.8, rows) * (1 if real else np.exp(0.5j))
    facts = rng.uniform(0.5, 1, (rows, 7)) * [span, span, 60, 1 / span, 1 / span, span, span]
    facts[1::2, 2] = 0
    f = rng.uniform(0 if real else -0.8, 0.8, (rows, tones)) ** 5
    given = np.stack([f, rng.random(f.shape) < 0.8], axis=2)
    arguments = *map(OnDevice, (spectra, squares, lagged)), grid, facts, given
    return ToneCase("judge", f"{rows}x{span}, {tones} {'real' if real else 'complex'}", arguments)


def of_rows(rows: int, segments: int, width: int, tones: int, real: bool) -> list[Case]:
    """Every operation on so many rows. Their frequencies are dyadic, so that phases are exact."""
    rng, span = random_generator([rows, segments, width, tones]), width * (2 * segments - 1)
    times = Times(np.arange(segments) - span // 2, 2 * np.arange(segments) + 1, width, span)

    def noise(*shape: int) -> np.ndarray:
        return np.asarray(rng.normal(size=(*shape, 2)) @ np.array([1, 1j]))

    values = noise(rows + 1, times.count)
    values = values.real.copy() if real else values
    weights = 1 + rng.random((1 if real else rows + 1, times.count))
    f = np.rint((np.arange(tones) + rng.uniform(0.3, 0.7, (rows, tones))) / tones * 2**13) / 2**14
    (i, j), c = pairs(tones), noise(rows, tones)
    mixed = np.hstack([f[:, j] - f[:, i], *[f[:, j] + f[:, i]] * real])
    sums = to_host(Backend(np, "cpu").sinusoids(0).wave_sums(times, mixed))
    free, ridge = 1.0 * (rng.random((rows, tones, 3)) < 0.9), np.full(rows, times.count / 100)
    operations = {
        "residual": (Entries(values, weights, times, False), rows - np.arange(rows), f, c),
        "moments": (OnDevice(values[1:]), times, f),
        "wave_sums": (times, np.hstack([mixed, f * 2.0**-28])),
        "solve": (OnDevice(sums), OnDevice(noise(rows, tones, 3)), c / np.abs(c), free, ridge),
        "peaks": (OnDevice(noise(rows, times.count)), not real),
    }
    shape = f"{rows}x{segments}x{width}, {tones} {'real' if real else 'complex'}"
    return [ToneCase(name, shape, arguments) for name, arguments in operations.items()]
