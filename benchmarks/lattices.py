"""`reconstructing_lattice`."""

from functools import partial

import gpusft

from .harness import Report, timed


def run(report: Report) -> None:
    for space, target in (
        (gpusft.HyperbolicCross(5, 33), 2 * 169_230),
        (gpusft.HyperbolicCross(6, 33), 2 * 1_105_193),
        (gpusft.FrequencyList(gpusft.Cube(30, 33).draw(1000, rng=0)), 10**6),
    ):
        lattice, seconds = timed(partial(gpusft.reconstructing_lattice, space, rng=0))
        report.at_least(f"{space!r}: reconstructs", lattice.is_reconstructing(space), 1)
        report.at_most("  size", lattice.size, target)
        report.at_most("  seconds", seconds, 60)
