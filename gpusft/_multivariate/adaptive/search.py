"""The controller: what to sample next, and when to stop.

Each round takes one of three steps, as the residual suggests.

- *Survey*: new unshifted lattices. They let clustered terms grow, and show if the rest is sparse.
- *Hunt*: shifted lines for the heavy buckets that a survey shows.
- *Sweep*: under noise, one large lattice with the most robust code, for terms that no survey shows.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._sampling import Sampler
from ..._series import DEFAULT_RTOL, Result, leading_terms, relative_error
from ..._spaces import FrequencySet, RowIndex
from ..report import check_count, check_points, unrecorded
from .codes import catalogue
from .design import draw_lattices
from .floor import Relief, relief
from .grow import confirmation, grow, settle, E
from .hunt import hunt
from .model import Lattice, Model, power
from .peel import peel
from .verdict import Stop, explain

import os
_G=float(os.environ.get("G",0.2))
_QUICK_CHECK = 32  # fresh points that suffice when the error is far below the tolerance


@dataclass(frozen=True)
class Goal:
    terms: int | None
    rtol: float | None
    max_samples: int | None

    @property
    def tolerance(self) -> float:
        return self.rtol or DEFAULT_RTOL

    @property
    def aim(self) -> float:
        """The estimated error that earns a check. Nobody asked for the default, so it aims lower."""
        return self.rtol or DEFAULT_RTOL / 100


class Search:
    def __init__(self, sampler: Sampler, space: FrequencySet) -> None:
        self._sampler, self._space, self._rng = sampler, space, sampler.rng
        self._model = Model(sampler, space)
        self._codes = catalogue(self._model.basis.lower, self._model.basis.upper)
        self._goal = Goal(None, None, None)
        self._history: list[tuple[int, float]] = []
        self._held = np.empty((0, space.dim)), np.empty((0, 0))  # never fitted: points, values
        self._best = (0, math.inf)  # the samples and the estimate when that last halved
        self._grown = self._model.k  # what the last growth added
        self._trusted = False  # whether new samples have borne growth out
        self._explained = 0.0  # the share of the variance that the terms predicted on new samples
        self._hunt_after = 0
        self._probe: tuple[Lattice, int] | None = None

    # What is known

    def _estimate(self) -> float:
        """The relative error of the whole model, by generalised cross-validation."""
        model = self._model
        if model.samples == 0:
            return math.inf
        spare = max(1 - model.freedom / model.samples, 0.01)
        return math.sqrt(model.noise() / spare / model.mean_square) if model.mean_square else 0.0

    def _truncation(self) -> float:
        """The relative error that the limit on terms adds."""
        model, terms = self._model, self._goal.terms
        if terms is None or len(model.k) == 0:
            return 0.0
        freedom = model.basis.freedom(model.k)
        energy = np.sort(np.repeat(power(model.c) / freedom, freedom))
        return math.sqrt(energy[:-terms].sum() / model.mean_square)

    def _clustered(self) -> bool:
        return self._trusted and len(self._grown) > 1

    def _relief(self, lattice: Lattice) -> Relief | None:
        slight = (self._goal.aim / 30) ** 2 * self._model.mean_square
        return relief(self._model, lattice, slight)

    def _roughness(self) -> float:
        """The share of the residual that differs between nearby points, as noise does."""
        if self._probe is None:
            return 0.0
        model, (lattice, start) = self._model, self._probe
        here, there = (model.buckets(at, 1, lattice.size) for at in (lattice.start, start))
        return float(power(here - there).sum()) / (2 * lattice.size**2) / model.noise()

    def _room(self) -> int:
        """The samples that may still go into the fit."""
        model, budget = self._model, self._goal.max_samples
        memory = self._sampler.backend.max_memory * (1 if budget is None else 16)
        room = max(memory, 2**26) // model.bytes_per_sample - model.samples
        if budget is None:
            return room
        reserve = min(check_count(budget), -(-budget // 5)) - len(self._held[0])
        return min(room, budget - self._sampler.count - max(reserve, 0))

    # The steps

    def _survey(self) -> Lattice:
        model, room = self._model, self._room()
        if model.samples == 0:
            sizes = [size * max(1, self._space.dim / 24) for size in (7.0, 11.0, 15.0)]
        elif self._clustered():  # several small lattices alias less than one large one
            total = 2 * _G * model.samples
            sizes = [room / 2, room] if room < 1.4 * total else [total / 2] * 2
        else:
            sizes = [1.0 * model.samples]
        lattices = draw_lattices(model, self._rng, sizes, room)
        model.survey(lattices)
        self._judge_growth(len(lattices))
        missed = sum(model.heights(a).sum() for a in lattices) / sum(a.size for a in lattices)
        variance = model.mean_square - float(power(model.c[~model.k.any(axis=1)]).sum())
        self._explained = 1 - missed / variance if variance > missed else 0.0
        return max(lattices, key=lambda lattice: lattice.size)

    def _judge_growth(self, latest: int) -> None:
        model = self._model
        grown = RowIndex(self._grown).find(model.k) >= 0
        if grown.any():
            support, doubt = confirmation(model, grown, latest)
            if support < -1.5 * doubt:
                self._trusted = False
                model.drop(grown)
            self._trusted |= support > doubt

    def _grow(self) -> bool:
        """Grow the terms, and return whether that paid."""
        model = self._model
        before, known = self._estimate(), RowIndex(model.k)
        enough, trusted = (self._goal.aim / 1e3) ** 2 * model.mean_square, self._trusted
        grow(model, enough, trusted)
        if self._estimate() > E("W",0.7) * before and (shown := self._relief(model.lattices[-1])) and shown.share > E("WS",0.05):
            grow(model, enough, trusted, wide=True)  # something heavy is left: look further afield
        self._grown = model.k[known.find(model.k) < 0]
        return self._estimate() < 0.85 * before

    def _hunt(self, shown: Relief) -> None:
        model, spent = self._model, self._model.samples
        if spent < self._hunt_after:
            return
        if hunt(model, self._codes, shown, self._rng, self._room):
            self._best = (model.samples, self._best[1])
        elif model.samples > spent:
            self._hunt_after = 4 * model.samples
        settle(model)

    def _sweep(self) -> bool:
        """The last sweep decides how faint a term is found, so it gets most of a budget."""
        model, code, room = self._model, self._codes[-1], self._room()
        cost = 3.0 * model.samples
        if self._goal.max_samples is not None:
            cost = room * 0.8 * 0.2 ** math.floor(math.log(max(room / cost, 1), 5))
            cost = room if cost > room / 2 else cost
        size = min(cost, room) / (code.lines + 1)
        if size < max(len(model.k) / 8, 11):
            return False
        size = min(size, room // (code.lines + 1))
        (lattice,) = draw_lattices(model, self._rng, [size], room // (code.lines + 1))
        model.survey([lattice])
        model.encode(lattice, code)
        for _ in range(4):  # each fit lowers the floor for the next reading
            if not peel(model, model.noise()):
                break
            settle(model)
        self._grow()
        return True

    def _probe_roughness(self) -> None:
        """Sample a lattice again, a step away that no frequency of the set notices."""
        model = self._model
        wanted = min(model.samples / 10, 1000)
        if self._probe is not None and self._probe[0].size > wanted / 4:
            return
        lattice = min(model.lattices, key=lambda lattice: abs(math.log(lattice.size / wanted)))
        if lattice.size <= self._room() / 4 and (self._probe is None or lattice is not self._probe[0]):
            reach = np.maximum(np.maximum(-model.basis.lower, model.basis.upper), 1)
            step = self._rng.choice([-0.01, 0.01], len(reach)) / (reach * math.sqrt(len(reach)))
            self._probe = lattice, model.sample([lattice.lines(step)])[0]

    def _round(self) -> None:
        model = self._model
        if model.samples > max(3 * self._best[0], 300):
            self._probe_roughness()
        noisy = self._roughness() > 0.5 and not (self._clustered() and len(self._grown) > 2 + len(model.k) / 20)
        if not (noisy and self._sweep()):
            lattice = self._survey()
            shown = self._relief(lattice)
            if shown and shown.clean and not self._clustered():
                self._hunt(shown)
                self._grow()
            elif not self._grow() and (shown := self._relief(lattice)):
                # Chance makes outliers on tiny lattices, and a hunt for those would be dear.
                if shown.clean or (shown.share > 0.3 and model.samples > 300):
                    self._hunt(shown)
        estimate = self._estimate()
        if estimate < self._best[1] / 2:
            self._best = (model.samples, estimate)
        self._history.append((self._sampler.count, math.hypot(estimate, self._truncation())))

    # The end

    def _stop(self) -> Stop | None:
        """Why no further round is worth its samples, if so."""
        model, budget, estimate = self._model, self._goal.max_samples, self._estimate()
        if self._room() < (1 if model.samples == 0 else 5 + model.samples // 500):
            spent = budget is not None and budget - self._sampler.count < 2 * check_count(budget) + 5 + model.samples // 400
            return Stop.BUDGET if spent else Stop.MEMORY
        if model.samples == 0:
            return None
        if estimate < self._truncation() * (0.1 if budget is None else 1e-6):
            return Stop.TERMS
        waited = model.samples / max(self._best[0], 32)
        if waited > 4 and (estimate < 1e-14 or (self._roughness() > 0.5 and estimate < 1e-6)):
            return Stop.PRECISION
        if budget is not None:
            return None
        if self._roughness() > 0.7 and waited > 8 and model.samples > 2000:
            return Stop.NOISE
        # A great many terms look like noise until a lattice has room for them, so a run that has
        # nothing to show yet waits much longer.
        patience = 2**14 if self._explained > 0.5 else 2**20
        if waited > 8 and model.samples > min(patience, 16 * self._space._size_up_to(patience) + 300):
            return Stop.STALL
        return None

    def _series(self) -> Result:
        model, sampler = self._model, self._sampler
        # What the tolerance cannot notice is far likelier the trace of a collision than a term.
        order = np.argsort(power(model.c))
        slight = min(self._goal.aim / 100, 3 * self._estimate() + 1e-13) ** 2 * model.mean_square
        keep = order[np.cumsum(power(model.c)[order]) > slight]
        c = model.coefficients(keep) if model.samples else np.empty((0, sampler.outputs))
        k, c = leading_terms(model.k[keep], c, self._goal.terms, model.basis.real, sampler.domain)
        return unrecorded(sampler.backend, sampler.domain, k, c[:, 0] if c.shape[1] == 1 else c)

    def _hold_out(self, count: int) -> None:
        """Have at least `count` fresh points, as far as the budget allows."""
        x, values = self._held
        count -= len(x)
        if self._goal.max_samples is not None:
            count = min(count, self._goal.max_samples - self._sampler.count)
        if count > 0:
            more = check_points(self._sampler, count)
            found = self._sampler.at(more)
            self._held = np.vstack([x, more]), np.vstack([values.reshape(-1, found.shape[1]), found])

    def _check(self, final: bool) -> Result:
        """Measure the error. A close call, or a final figure, gets more points than a clear pass."""
        model, goal = self._model, self._goal
        if model.samples:
            settle(model, 1e-5)
        self._hold_out(_QUICK_CHECK)
        result = self._series()

        def error() -> float:
            x, values = self._held
            return relative_error(values, result(x).reshape(values.shape))

        if error() > goal.tolerance / 100 and (final or error() <= goal.tolerance):
            self._hold_out(check_count(self._sampler.count))
        result._record(self._sampler.count, error(), error() <= goal.tolerance, "", self._history)
        return result

    def run(self, goal: Goal, until: float = math.inf) -> Result | None:
        """Go on until the goal is settled, or pause between rounds once `until` samples are spent."""
        self._goal = goal
        while self._sampler.count < until:
            stop = self._stop()
            promising = math.hypot(self._estimate(), self._truncation()) <= goal.aim
            stalled = self._model.samples > 2 * self._best[0] and self._estimate() <= goal.tolerance
            if stop or promising or stalled:
                result = self._check(final=stop is not None)
                if stop or result.converged:
                    limited = self._truncation() > self._estimate()
                    result.message = explain(
                        result, stop, goal.tolerance, self._roughness() > 0.5, limited
                    )
                    return result
                if self._room() < 1:
                    continue
            self._round()
        return None
