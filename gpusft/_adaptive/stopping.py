"""When to check, when to stop, and where to sample next: pure functions of a run's `Progress`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._regression import MANY_INPUTS, Fit, Mode
from .._verdicts import Stop
from .design import FEW_COMBINATIONS
from .goal import Goal

FEW_SAMPLES = 300
"""With fewer, a stall or a heavy bucket may well be chance."""


class Account(NamedTuple):
    spent: int
    budget: float  # the samples left before the last check; infinite without max_samples
    memory: int  # the samples that can still be stored

    @property
    def allowance(self) -> int:
        """The samples that may still go into the fit."""
        return int(min(self.budget, self.memory))


@dataclass(frozen=True)
class Progress:
    goal: Goal
    account: Account
    fit: Fit
    samples: int  # in the fit
    improved_at: int = 0  # the samples when the error last halved, or many terms were read
    explained: float = 0.0  # the share of the variance that was predicted on the latest samples
    noise_share: float = 0.0  # of the error, as far as a probe has shown
    unread: bool = False  # whether the residual is sparse, but not within the set
    on_lattices: bool = False  # whether any have been sampled
    scouted: int = 0  # the samples on lattices in the box of inputs that have none of their own
    scout_ahead: bool = False  # whether those have begun to explain more than the others
    point_limit: float = math.inf  # the samples from which lattices serve a trusted prior better
    unrun: float = math.inf  # the points of the inputs that have not been run
    exhausted: bool = False  # whether the search for new points has failed
    held: int = 0  # fresh points that are not in the fit
    optimism: float = 1.0  # how far the prior's estimate was below the last check
    refuted: float = 0.0  # the error that the last check measured, if it failed
    of_forms: float = math.inf  # the estimate of the forms, if they have beaten the plain series

    @property
    def estimate(self) -> float:
        if math.isfinite(self.of_forms):
            return self.of_forms
        return self.fit.estimate if self.samples else math.inf

    @property
    def noisy(self) -> bool:
        return self.noise_share >= 0.5

    def error(self, optimism: float = 1.0) -> float:
        """The estimate of the worst ``spread_error``, with the limit on terms."""
        return math.hypot(optimism * self.estimate, self.fit.truncation(self.goal.terms))


def census_due(progress: Progress) -> bool:
    """Whether to run all remaining points: they are few, or no more than the run costs anyway."""
    goal, spent = progress.goal, progress.account.spent
    worthwhile = max(FEW_COMBINATIONS, spent, goal.min_samples - spent)
    return progress.unrun <= min(worthwhile, (goal.max_samples or math.inf) - spent)


def promising(progress: Progress) -> bool:
    """Whether the fit's own estimate earns a check.

    Short of the aim, the tolerance will do once progress has slowed. So it will at once if fresh
    points are at hand, since a check on those costs nothing.
    """
    goal, shrunk = progress.goal, progress.fit.mode is not Mode.LEAST_SQUARES
    if progress.held:
        return progress.error() <= goal.tolerance
    slowed = progress.samples > 2 * progress.improved_at
    error = progress.error(progress.optimism if shrunk else 1.0)
    return error <= (goal.tolerance if slowed else goal.aim)


def stalled(progress: Progress) -> bool:
    """Whether it is time to tell noise from missing terms."""
    return progress.samples > max(3 * progress.improved_at, FEW_SAMPLES)


def wants_points(progress: Progress) -> bool:
    """Whether the next samples are loose points. Lattices are for waves, and for large fits."""
    domain, samples = progress.fit.basis.domain, progress.samples
    if not domain.is_box:
        return True
    if domain.periodic.all() or progress.on_lattices:
        return False
    if progress.fit.mode is Mode.TRUSTED:
        return samples < progress.point_limit
    # The prior has found no pattern yet, so the terms may be scattered, which takes lattices.
    hopeless = samples >= 48 and progress.estimate > 0.75
    return samples < FEW_SAMPLES and not (hopeless and progress.account.allowance > FEW_SAMPLES)


def wants_scout(progress: Progress) -> bool:
    """Whether the next points lie on lattices in the inputs' box, as the terms may be scattered.

    They teach the prior less than chosen ones, so while it explains most, the two take turns.
    """
    domain = progress.fit.basis.domain
    if domain.is_box or domain.discrete.any() or progress.noisy or not stalled(progress):
        return False
    if domain.dependence:  # most of the box is far from the inputs, and f may not run there
        return False
    if domain.dim > MANY_INPUTS:  # every sample is kept as a point, which would fill the memory
        return False
    turn = 2 * progress.scouted < progress.samples or progress.estimate > 0.5
    return turn and progress.account.allowance > FEW_SAMPLES


def reason_to_stop(progress: Progress) -> Stop | None:
    """Why no further round is worth its samples, if so."""
    account, fit, samples = progress.account, progress.fit, progress.samples
    budgeted = progress.goal.max_samples is not None
    least = 1 if samples == 0 or wants_points(progress) else 5 + samples // 200  # to pay for a fit
    if account.allowance < least:
        return Stop.MEMORY if account.memory <= account.budget else Stop.BUDGET
    if progress.exhausted:
        return Stop.EXHAUSTED
    # A budget is leave to go on far below what the limit on terms cuts off.
    if progress.estimate < (1e-6 if budgeted else 0.1) * fit.truncation(progress.goal.terms):
        return Stop.TERMS
    if samples < 4 * max(progress.improved_at, 32):  # the first fits are erratic
        return None
    # The rounding of float64, or that of float32 or of a text file.
    if max(fit.precision, progress.refuted / 100) < (1e-6 if progress.noisy else 1e-14):
        return Stop.PRECISION
    if budgeted:
        return None
    # Later than a stall, so that faint terms get longer to show, while that wait is cheap.
    if progress.noise_share > 0.7 and samples > min(max(8 * progress.improved_at, 2000), 2**15):
        return Stop.NOISE
    if samples > _patience(progress):
        return Stop.UNREAD if progress.unread else Stop.STALL
    return None


def _patience(progress: Progress) -> int:
    """The samples at which a stalled run without a budget gives up."""
    basis = progress.fit.basis
    if progress.unread or not (basis.domain.is_box or progress.scout_ahead):
        samples = 2**12  # no lattice has read it, and no fit holds it
    elif progress.explained > 0.5 or not basis.domain.is_box:
        samples = 2**14  # the method suits the function, so a stall means more
    else:  # a great many terms look like noise until a lattice has buckets for them
        samples = 2**20
    return min(samples, 16 * basis.size_up_to(samples) + FEW_SAMPLES)  # a small set is done sooner
