"""Seeded inputs for the operations of a sparse FFT's rounds."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backend import Backend, Group, Limits, Strides, to_host
from .._random import random_generator
from .cases import Case, OnDevice, Outputs

_LISTS = {"survey": [7], "merge": [0, 2]}
"""The outputs that are columns or keys. Their values come next."""

_STORED = 2**18
"""A larger array is not made, and so not read."""


class RoundCase(Case):
    def bind(
        self, backend: Backend, place: Callable[[np.ndarray], Array] | None = None
    ) -> Callable[[], Outputs]:
        place = place or backend.asarray
        values = [place(a.array.copy()) if isinstance(a, OnDevice) else a for a in self.arguments]

        def call() -> Outputs:
            with backend.activate():
                rounds = backend.rounds()
                owner = rounds if hasattr(rounds, self.operation) else rounds.surveys
                result: Outputs = getattr(owner, self.operation)(*values)
                return result

        return call

    def outputs(self, result: Outputs) -> list[np.ndarray]:
        """Lists of peaks and of terms come in no particular order."""
        arrays = [np.asarray(a) for a in super().outputs(result)]
        for at in _LISTS.get(self.operation, []):
            order = arrays[at].argsort()
            arrays[at : at + 2] = arrays[at][order], arrays[at + 1][order]
        return arrays


def _limits(strides: Strides, exact: bool) -> Limits:
    """If `exact`, the noise lies below the least floor, and within the tolerance."""
    step = max(strides.size // 512, 1)
    shares = (1e-15, 1e-12, 1.0) if exact else (1e-28, 1e-25, 1e-20)
    return Limits(strides.spread, step, strides.size // step // 10, 0.4, *shares, 2000.0, 3.0)


def _readings(group: Group, k: np.ndarray, rng: np.random.Generator) -> list[OnDevice]:
    """Terms, and readings that are new, known, repeated, conjugate to others, or 0."""
    read = rng.permutation(np.concatenate([k, k[::3], group.negated(k[::4])]))
    k = np.unique(k[len(k) // 2 :])
    c, values = (rng.normal(size=(len(keys), 2)) @ np.array([1, 1j]) for keys in (k, read))
    return [OnDevice(a) for a in (k, c, read, values * (rng.random(len(read)) < 0.8))]


def of_round(
    sides: tuple[int, ...], sizes: tuple[int, ...], terms: int, ratio: int = 2**10
) -> list[Case]:
    """Every operation on so many tones. Among a few, most can be read, and the rest collide."""
    rng, group, steps = random_generator([*sides, *sizes, terms]), Group(sides), []
    for i, order in enumerate(group.orders):
        step = 1 if i else sizes[0] // 4
        while step < order and sizes[i : i + 1] != (order,):
            steps.append((i, step))
            step *= ratio
    numbers = iter(rng.integers(group.size, size=999).tolist())
    strides = Strides.draw(group, sizes, steps, numbers)
    # The first tones land on the ends of the rows, where their peaks wrap around.
    ends = [0, int(group.keys(-strides.duals[0]))][:terms]
    k = np.append(np.array(ends, np.int64), rng.integers(group.size, size=terms - len(ends)))
    c = np.exp(2j * np.pi * rng.random(terms))
    noise = rng.normal(size=(*strides.shape, 2)) @ np.array([1, 1j])
    buckets = Backend(np, "cpu").rounds().add_peaks(1e-9 * noise, strides, k, c)
    tops = (strides.positions(k)[0] + rng.integers(1 + strides.windowed, size=terms)) % strides.size
    known, rows = (OnDevice(k), OnDevice(c)), OnDevice(to_host(buckets))
    operations = {
        "indices": (strides,),
        "largest_entry": (OnDevice(noise.ravel()),),
        "waves": (group, strides.centres, known[0]),
        "near_terms": (strides, known[0]),
        "add_peaks": (OnDevice(noise), strides, *known, -1.0),
        "sum_peaks": (OnDevice(noise), strides, known[0]),
        "read_peaks": (rows, strides, OnDevice(tops), 1e-16, 1e-3),
        "taper": (OnDevice(noise), 0.25),
        "survey": (rows, strides.windowed, known[1], _limits(strides, exact=terms % 2 == 1)),
        "merge": (group, terms % 3 == 0, *_readings(group, k, rng)),
    }
    if group.size <= _STORED:
        entries = rng.normal(size=(group.size, 2)) @ np.array([1, 1j] if terms % 2 else [1, 0])
        operations["read"] = OnDevice(entries), strides, 0.25
    if terms:
        heights, near = 10 ** rng.uniform(-9, 0, terms), rng.integers(2, size=strides.size) / 1.0
        peaks = OnDevice(tops), OnDevice(heights), OnDevice(near) if terms % 3 else None
        operations["tally"] = (*peaks, 1e-4, 1e-8, 1e-2 if terms % 2 else 1e-7, 1e4)
        vectors = rng.normal(size=(3, terms, 2)) @ np.array([1, 1j])
        back = vectors[2] * rng.uniform(1, 2, terms)
        operations["descend"] = tuple(map(OnDevice, (*vectors, back)))
    shape = f"{len(strides.centres)}x{strides.size}, {terms} in {len(sides)}-D {group.size:.2g}"
    return [RoundCase(name, shape, arguments) for name, arguments in operations.items()]
