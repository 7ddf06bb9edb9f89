"""What the caller asked for."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from .._regression import Fit, power
from .._series import DEFAULT_RTOL

_MOST_BLUR = 0.1
_SETTLED = 0.05

Threshold: TypeAlias = float | list[float | None] | dict[str, float] | None


@dataclass(frozen=True)
class Goal:
    terms: int | None = None
    rtol: float | None = None
    max_samples: int | None = None
    min_samples: int = 0  # before the run may converge
    form: str = "series"  # or "auto", where other forms apply
    blur: float = 0.0  # times a frequency, the relative error that rounding k·x leaves in its wave
    threshold: Threshold = None

    def blurred(self, fit: Fit) -> Self:
        """With a tolerance of at least the blur of these terms, which no samples remove."""
        if not self.blur:
            return self
        energy, reach = power(fit.terms.c), np.abs(fit.terms.k).sum(axis=1) + 0.0
        own = self.blur * math.sqrt(energy @ reach**2 / (fit.sizes.sum() + 1e-300))
        return replace(self, rtol=min(own, _MOST_BLUR)) if own > self.tolerance else self

    def stored(self) -> dict[str, Any]:
        """For a checkpoint. Without the later fields it is as earlier releases wrote it."""
        plain = ("form", "series"), ("blur", 0.0), ("threshold", None)
        return dict(item for item in asdict(self).items() if item not in plain)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """From a checkpoint, whose release may not have known all fields."""
        return cls(**stored)

    @property
    def _of_error(self) -> float | None:
        """With a threshold, `rtol` is that of the probability."""
        return self.rtol if self.threshold is None else None

    @property
    def share(self) -> float:
        """Of a probability: how near its bounds must be to settle it."""
        return self.rtol or _SETTLED

    @property
    def tolerance(self) -> float:
        return self._of_error or DEFAULT_RTOL

    @property
    def aim(self) -> float:
        """The estimate that earns a check. It is lower without rtol, as exact terms allow that."""
        return self._of_error or DEFAULT_RTOL / 100

    @property
    def exact(self) -> float:
        """An error so far below the aim that its digits repay no work."""
        return min(self.aim, DEFAULT_RTOL / 100) / 100

    def is_met_by(self, other: "Goal") -> bool:
        """Whether a result that has converged for the `other` goal does for this one."""
        allowed = self.terms == other.terms and other.form in (self.form, "series")
        allowed &= self.threshold == other.threshold
        if self.threshold is not None:
            return allowed and self.share >= other.share
        return allowed and self.tolerance >= other.tolerance
