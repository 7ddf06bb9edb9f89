"""Seeded inputs for the operations of a sparse FFT's rounds."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backend import Backend, Group, Strides, to_host
from .._random import random_generator
from .cases import Case, OnDevice, Outputs


class RoundCase(Case):
    def bind(
        self, backend: Backend, place: Callable[[np.ndarray], Array] | None = None
    ) -> Callable[[], Outputs]:
        place = place or backend.asarray
        values = [place(a.array.copy()) if isinstance(a, OnDevice) else a for a in self.arguments]
        return lambda: getattr(backend.rounds(), self.operation)(*values)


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
    operations = {
        "indices": (strides,),
        "largest_entry": (OnDevice(noise.ravel()),),
        "taper": (OnDevice(noise), 0.25),
        "power": (OnDevice(noise),),
        "add_peaks": (OnDevice(noise), strides, k, c),
        "sum_peaks": (OnDevice(noise), strides, k),
        "read_peaks": (OnDevice(to_host(buckets)), strides, tops, 1e-16, 1e-3),
    }
    shape = f"{len(strides.centres)}x{strides.size}, {terms} in {len(sides)}-D {group.size:.2g}"
    return [RoundCase(name, shape, arguments) for name, arguments in operations.items()]
