"""The race for some of the outputs: each stage tests all entrants, refits the best, and weighs."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..._backend import Backend
from ..._series import Kernel, Link, Part
from .entrant import ROUGH, Entrant, rms
from .frames import standardised
from .links import log_link, plain_link
from .process import Process
from .protocol import Fitted
from .series import Series, Turned
from .terrain import POINTS, Terrain
from .weights import Record, consensus, stacked

_STAGES = 3  # whose trials count
_TRIAL_ROWS, _JUDGED_OUTPUTS = 2048, 16
_EXACT = 1e-10  # of the spread: such a plain series leaves nothing to gain
_HOPELESS = 20  # times the leader's error
_LARGE = 1200  # rows, from which each refit takes seconds
_LAST_TURN = 1000  # rows, beyond which a new turn has too little to add for its time


def _places(rows: int) -> tuple[int, int]:
    """How many series and Matérn processes to refit. A small process costs far less."""
    return 5 if rows < 25 else 2 if rows < 80 else 1, 6 if rows < 200 else 4 if rows < 330 else 2


def field(backend: Backend, terrain: Terrain, outputs: int, shared: bool) -> Iterator[Entrant]:
    """The plain series and its rivals. If it is `shared`, one of those is an unshared copy."""
    yield Entrant(None, terrain.frames[0], False)
    for frame in terrain.frames:
        view = standardised(frame, terrain.near).one_hot(terrain.domain.ranks)
        for logged in False, True:
            if frame.name or logged or shared:
                yield Entrant(Series(backend, frame, outputs), frame, logged)
            for kernel in [Kernel.MATERN] if frame.name == "ranked" else Kernel:
                process = Process(backend, view, kernel, terrain.near, terrain.is_table)
                yield Entrant(process, frame, logged)


class Heat:
    """`weights` has the entrants of the blend, which are at first the plain series alone.

    `lead` is the plain series' error over the blend's.
    """

    def __init__(
        self, backend: Backend, terrain: Terrain, outputs: np.ndarray, shared: bool
    ) -> None:
        self._backend, self._terrain, self.outputs = backend, terrain, outputs
        self._entrants = list(field(backend, terrain, len(outputs), shared))
        self.plain = self._entrants[0]
        self._turned: list[Entrant] = []  # at most one
        self._turned_at, self._turned_for = 0, np.inf  # the rows and the error when it entered
        self._stages: list[int] = []  # the rows of the fits that each trial tested
        self._judged = slice(None, None, (len(outputs) - 1) // _JUDGED_OUTPUTS + 1)
        self.weights, self.lead = {self.plain: 1.0}, 1.0

    def limit_to(self, winners: Collection[Entrant]) -> None:
        """Enter only the forms of these. A turned one needs its guides."""
        names = {e.name for e in winners}
        turned = {_key(e) for e in winners if isinstance(e.form, Turned)}
        self._entrants[1:] = [e for e in self._entrants[1:] if e.name in names or _key(e) in turned]
        self._turned_at = 0 if turned else _LAST_TURN

    def stage(self, x: np.ndarray, y: np.ndarray, plain: Fitted, effort: int) -> None:
        """Take all rows so far, and the `plain` series of them in units of the outputs' sizes."""
        plain_scale = plain_link(y)
        self.unit = np.maximum(rms(y - y.mean(axis=0)), 1e-5 * np.abs(plain_scale.scale))
        if self.plain.rows:
            self._test(x, y)
        self.plain.accept(plain, plain_scale, plain_scale.inverse(y), self._terrain.probe)
        self.weights, self.lead = {self.plain: 1.0}, 1.0
        if not (self.plain.last.expected > _EXACT * self.unit).any():
            return
        links = {(frame.name, False): plain_scale for frame in self._terrain.frames}
        for frame in self._terrain.frames:
            if link := log_link(frame.view, x, y):
                links[frame.name, True] = link
        for entrant in self._selected([e for e in self._entrants if _key(e) in links], len(x)):
            self._refit(entrant, links[_key(entrant)], x, y, effort)
        if effort and len(x) >= 150:  # the last stage: no later rows could test a newcomer
            self._turned_at = _LAST_TURN
        if self._stages:
            for entrant in self._turn(len(x), set(links)):
                self._refit(entrant, links[_key(entrant)], x, y, effort)
            self._weigh(len(x))

    def _test(self, x: np.ndarray, y: np.ndarray) -> None:
        new = slice(max(self.plain.rows, len(x) - _TRIAL_ROWS), None)
        self._stages = [*self._stages[1 - _STAGES :], self.plain.rows]
        for entrant in self._entrants + self._turned:  # the plain series comes first
            trial = entrant.trial(x[new], y[new]) if entrant.rows else self.plain.trials[-1]
            entrant.trials = [*entrant.trials[1 - _STAGES :], trial]

    def _refit(
        self, entrant: Entrant, link: Link, x: np.ndarray, y: np.ndarray, effort: int
    ) -> None:
        if _LARGE < 0.95 * len(x) < entrant.rows and len(entrant.forecasts) == 2:
            entrant.rows = len(x)  # so few more rows would change its fit little
        elif entrant.form is not None:
            t = link.inverse(y)
            fitted = entrant.form.fit(x, t, effort)
            if self._terrain.is_table:  # no points are chosen, and these hold large matrices
                fitted = fitted._replace(covariances=None)
            entrant.accept(fitted, link, t, self._terrain.probe)

    def _scaled(self, errors: np.ndarray) -> np.ndarray:
        """Those of the outputs that are judged, in units of their spread, and finite."""
        errors = (errors / self.unit)[..., self._judged]
        return np.asarray(np.nan_to_num(errors, nan=1e30).clip(-1e30, 1e30))

    def _record(self, entrants: list[Entrant]) -> Record:
        """Each stage's misses, as they would be now. Later stages count more."""
        batches, shares = [], []
        for stage, rows in enumerate(self._stages):
            trials = [entrant.trials[stage] for entrant in entrants]
            factors = [e.progress(t, self.unit) for e, t in zip(entrants, trials, strict=True)]
            misses = np.stack([self._scaled(trial.misses) for trial in trials], axis=2) * factors
            errors = rms(misses.reshape(-1, len(entrants)))
            best = errors.argmin()  # a few rows may flatter it, but hardly below its own estimate
            least = rms(self._scaled(trials[best].expected)) * factors[best]
            batches.append(misses / (max(errors[best], least) + 1e-30))
            shares += [float(rows) ** 2] * len(misses)
        return Record(np.vstack(batches), np.divide(shares, sum(shares)), np.zeros(len(entrants)))

    def _ranked(self, entrants: list[Entrant]) -> dict[Entrant, float]:
        """From the best to the worst, with their errors over the best one's."""
        errors = np.sqrt(self._record(entrants).alone) + 1e-30
        return {entrants[i]: errors[i] / errors.min() for i in np.argsort(errors, kind="stable")}

    def _selected(self, entrants: list[Entrant], rows: int) -> list[Entrant]:
        """Those worth a refit. The others rest, and return if the leaders fall behind them."""
        ranked = self._ranked(entrants) if self._stages else dict.fromkeys(entrants, 1.0)
        hopeful = [e for e in ranked if ranked[e] < (_HOPELESS if rows <= _LARGE else 2)]
        series, matern, gaussian = (
            [e for e in hopeful if e.tested and e.form and e.form.way == way]
            for way in (Series.way, Process.way_of(Kernel.MATERN), Process.way_of(Kernel.GAUSSIAN))
        )
        chosen = series[: _places(rows)[0]] + matern[: _places(rows)[1]] + gaussian[:1]
        # Where the Matérn process does best, the smoother kernel may overtake it with more rows.
        best = [_key(e) for e in matern if e.frame.name != "ranked"][:1]
        chosen += [e for e in ranked if _key(e) in best and isinstance(e.form, Process)]
        return [e for e in ranked if e in chosen or (e in hopeful and not e.tested)]

    def _turn(self, rows: int, keys: set[tuple[str, bool]]) -> list[Entrant]:
        """The turned series, if it merits a refit. It starts anew from a leader that it trails."""
        fresh = [e for e in self._entrants if e.rows == rows and e.frame.name != "ranked"]
        old = [entrant for entrant in self._turned if _key(entrant) in keys]
        ranked = self._ranked(fresh + old)
        leader = next(iter(ranked))
        if self._terrain.domain.ranks:  # labels have no direction
            return []
        if leader.frame.view.size < 2 or rows < max(2.5 * leader.frame.view.size, 30):
            return []
        error = rms(self._scaled(leader.last.expected))
        trailing = 1 if rows > _LARGE / 2 else 1.5 if error > ROUGH else 2.5
        if not old or ranked[old[0]] > trailing:
            # Another try needs twice the rows, and an error that they have lowered: noise won't.
            due = rows >= 1.9 * self._turned_at < _LAST_TURN and error < self._turned_for / 1.4
            if len(fresh) == 1 or not due:
                return []
            form = Turned(self._backend, leader.frame, len(self.outputs), self._terrain.near)
            old = [Entrant(form, leader.frame, leader.logged, trials=leader.trials)]
            self._turned, self._turned_at, self._turned_for = old, rows, float(error)
        guide = min((e for e in ranked if _key(e) == _key(old[0])), key=ranked.__getitem__)
        assert isinstance(old[0].form, Turned) and guide.fitted is not None
        old[0].form.follow(guide.fitted)
        return old

    def _weigh(self, rows: int) -> None:
        """Held-out rows test only earlier fits, so the last ones are checked against those.

        Near the rows, a fit may leave the median of all by as much as the earlier fits erred.
        Elsewhere it may do so by the output's spread. What is beyond that counts as its error.
        """
        entrants = [e for e in self._entrants + self._turned if e.rows == rows and e.tested]
        record = self._record(entrants)
        probed = self._scaled(np.array([[f.probed for f in e.forecasts] for e in entrants]))
        votes = np.repeat((record.alone.min() + 1e-60) / (record.alone + 1e-60), 2) ** 2
        both = probed.reshape(-1, *probed.shape[2:])

        def apart(points: slice, votes: np.ndarray) -> np.ndarray:
            away = probed[:, 1, points] - consensus(both[:, points], votes)
            return rms(away.reshape(len(entrants), -1).T)

        erred = np.array([rms(self._scaled(e.trials[-1].misses).ravel()) for e in entrants])
        errs = erred * [e.progress(e.trials[-1], self.unit) for e in entrants]
        near = (apart(slice(POINTS), votes) - 1.5 * erred.min()) / (errs.min() + 1e-30)
        far = apart(slice(POINTS, None), np.ones_like(votes)) - 1
        penalties = np.maximum(near, 0) ** 2 + np.maximum(far, 0) ** 2
        weights = stacked(record := record._replace(penalties=penalties), errs.min())
        self.lead = np.sqrt(record.alone[0] / (record.squares(weights[:, None])[0] + 1e-60))
        self.weights = {e: w for e, w in zip(entrants, weights.tolist(), strict=True) if w}

    def parts(self) -> Iterator[Part]:
        for entrant, weight in self.weights.items():
            part = replace(entrant.last.part, outputs=self.outputs)
            yield part.weighted(np.full(len(self.outputs), weight))


def _key(entrant: Entrant) -> tuple[str, bool]:
    return entrant.frame.name, entrant.logged
