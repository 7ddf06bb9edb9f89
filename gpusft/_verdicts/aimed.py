"""The message of a run that was aimed at a threshold."""

from collections.abc import Sequence
from typing import NamedTuple

from .adaptive import Stop
from .words import counted


class Crossing(NamedTuple):
    """The probability of an output's rarer side, within the surrogate's own error."""

    position: int
    output: str
    threshold: float
    above: bool
    value: float
    low: float
    high: float

    def within(self, tolerance: float) -> bool:
        return (
            0 < self.high <= (1 + tolerance) * self.value
            and self.low >= (1 - tolerance) * self.value
        )

    def __str__(self) -> str:
        event = f"{self.output} {'>' if self.above else '<'} {self.threshold:.8g}"
        if self.value == 0:
            allowed = f"the runs allow a probability of {self.high:.1g}"
            return f"The surrogate never has {event}, but {allowed}."
        return f"P({event}) is about {self.value:.3g}, between {self.low:.3g} and {self.high:.3g}."


def of_aim(crossings: Sequence[Crossing], tolerance: float, stop: Stop | None, points: int) -> str:
    """`stop` is None if all are settled. Random `points` measured the errors."""
    worst = sorted(crossings, key=lambda crossing: crossing.within(tolerance))[:3]
    message = f"The probability is settled within {100 * tolerance:g} %."
    if stop is not None:
        message = f"The probability is not settled within {100 * tolerance:g} %: {stop.value}."
    message += "".join(f" {crossing}" for crossing in worst)
    if stop is Stop.BUDGET:
        message += " Raise max_samples."
    elif stop is not None:
        message += (
            " Give max_samples to go on regardless. Most likely f is noisy, flat or jumps there."
        )
    return (
        f"{message} A region that crosses the threshold far from all runs would be missed. The "
        f"errors are those of {counted(points, 'random point')}, not those at the threshold."
    )
