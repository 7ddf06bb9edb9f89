"""The forms of all outputs, beside the plain series that a learner fits to the same rows."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..._backend import Backend
from ..._inputs import Domain
from ..._series import Blend, merged
from ..._spaces import bits
from ..relevance import MANY_INPUTS
from ..solvers import Covariances
from .entrant import Entrant
from .heat import Heat
from .links import plain_link
from .protocol import Fitted
from .series import polynomials
from .terrain import Terrain

Plain = Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""The plain series: its degrees, and each output's coefficients and RMS error."""

_FIRST_ROWS, _GROWTH = 19, 1.35  # of a stage: every second round of a small run
_CLEAR_LEAD = 1.3  # a form that leads the plain series by less does not choose the points
_MOST_INPUTS, _MOST_OUTPUTS = 100, 2000  # for the time and the memory of integrating a blend


def may_race(domain: Domain) -> bool:
    free = int((~domain.fixed).sum())
    if domain.dim > MANY_INPUTS:  # a blend's expansion and indices cost the square of all inputs
        return False
    return not (domain.is_box or domain.periodic.any()) and 0 < free <= _MOST_INPUTS


def _groups(z: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Up to four outputs race alone. More race together with those that are about as hard.

    That is judged by what a quadratic leaves of each, or a plane if the rows are few.
    """
    if y.shape[1] <= 4:
        return list(np.arange(y.shape[1])[:, None])
    z, y = np.column_stack([np.ones(len(z)), z])[:1000], plain_link(y).inverse(y)[:1000]
    first, second = np.triu_indices(z.shape[1])
    span = np.linalg.qr(z[:, first] * z[:, second] if len(first) < len(z) / 1.5 else z)[0]
    left = (y - span @ (span.T @ y)).std(axis=0) / (y.std(axis=0) + 1e-7)
    hardness = np.digitize(left, [1e-7, 0.03])
    return [np.flatnonzero(hardness == level) for level in np.unique(hardness)]


def _averaged(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point once, with the mean of its values. A repeat would not test a form."""
    points, sums = merged(bits(x), np.column_stack([y, np.ones(len(y))]))
    return points.view(np.float64), sums[:, :-1] / sums[:, -1:]


class Race:
    """A *stage* fits the rows so far. It ends for good at a complex value."""

    def __init__(self, backend: Backend, terrain: Terrain) -> None:
        self._backend, self.terrain = backend, terrain
        self._x, self._y = np.empty((0, terrain.domain.dim)), np.empty((0, 0))
        self._failed = self._x
        self._heats: list[Heat] = []
        self._staged, self._over = 0, False
        self._finalists: list[Entrant] = []  # of a rematch

    def rematch(self) -> "Race | None":
        """A quicker race for other rows, among the forms of this one's blend, if there is any."""
        if not self.has_winner:
            return None
        race = Race(self._backend, self.terrain)
        race._finalists = [entrant for heat in self._heats for entrant in heat.weights]
        return race

    def take(self, x: np.ndarray, y: np.ndarray, plain: Plain, last: bool) -> None:
        """Add rows, which the `plain` series has fitted. The `last` stage tries harder."""
        good = np.isfinite(y).all(axis=1)
        self._failed = np.vstack([self._failed, x[~good]])
        if np.imag(y[good]).any() or y.shape[1] > _MOST_OUTPUTS:
            self._heats, self._over = [], True
        if good.any() and not self._over:
            self._x = np.vstack([self._x, x[good]])
            self._y = np.vstack([self._y.reshape(-1, y.shape[1]), np.real(y[good])])
            if last or len(self._x) >= _GROWTH * self._staged:
                self.catch_up(plain, int(last))

    def catch_up(self, plain: Plain, effort: int = 0) -> None:
        """Fit all rows, unless that has been done or they are too few to test a form."""
        if self._over or len(self._x) == self._staged:
            return
        (x, y), own = _averaged(self._x, self._y), self.terrain.frames[0]
        if len(x) < max([_FIRST_ROWS, *(heat.plain.rows + 1 for heat in self._heats)]):
            return
        if not self._heats:
            groups = _groups(own.view.at(x), y)
            shared = y.shape[1] > 4 and len(groups) > 1
            self._heats = [Heat(self._backend, self.terrain, some, shared) for some in groups]
            if self._finalists:
                for heat in self._heats:
                    heat.limit_to(self._finalists)
        (k, c, errors), size = plain(), plain_link(y).scale
        k, c, errors = k[:, ~self.terrain.domain.fixed], c / size, (errors / size) ** 2
        with np.errstate(all="ignore"):  # a form that overflows loses
            for heat in self._heats:
                core = polynomials(own.domain, k, c[:, heat.outputs])
                fitted = Fitted(own.view, core, errors[heat.outputs], None)
                heat.stage(x, y[:, heat.outputs], fitted, effort)
        self._staged = len(self._x)

    @property
    def has_winner(self) -> bool:
        """Whether anything has beaten the plain series."""
        return any(heat.weights != {heat.plain: 1.0} for heat in self._heats)

    def expected(self) -> np.ndarray:
        """Each output's error over its spread, as the best fit of its blend estimates it itself."""
        errors = np.zeros(self._y.shape[1])
        for heat in self._heats:
            errors[heat.outputs] = np.min([e.last.expected for e in heat.weights], 0) / heat.unit
        return np.where(errors > 1e-13, errors, 0.0)

    def blend(self) -> Blend:
        shares: Counter[str] = Counter()
        for heat in self._heats:
            shares.update({e.name: len(heat.outputs) * w for e, w in heat.weights.items()})
        others = len(shares) - 1
        name = max((name for name in shares if name != "f"), key=shares.__getitem__, default="f")
        name += f", with {others} other form{'s' * (others > 1)}" * (others > 0)
        parts = tuple(part for heat in self._heats for part in heat.parts())
        return Blend(name, parts, np.zeros(self._y.shape[1]))

    @property
    def pending(self) -> np.ndarray:
        """The runs that no form has fitted: those that failed, and those since the last stage."""
        return np.vstack([self._failed, self._x[self._staged :]])

    def uncertain(self, aim: float) -> list[Covariances | None]:
        """Those of the two leaders of each heat that misses the `aim`, or else of the worst.

        They take the user's coordinates. None stands for a leader that has none, as the plain one.
        """
        expected, found = self.expected(), []
        for heat in self._heats:
            if expected[heat.outputs].max() >= min(aim, expected.max()):
                leaders = sorted(heat.weights, key=heat.weights.__getitem__)[-2:]
                leaders = leaders if heat.lead > _CLEAR_LEAD else [heat.plain]
                found += [entrant.fitted and entrant.fitted.covariances for entrant in leaders]
        return found
