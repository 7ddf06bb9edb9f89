"""`suggest`."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._arguments import integer
from .._arrays import Array, Device
from .._backend import BackendChoice
from .._inputs import Inputs, InputsLike, PeriodicLike, TableLike, domain_of, read_pending
from .._random import Seed, random_generator
from .._regression import Learner, Race, Residual, Terrain, may_race
from .._sampling import Failures, Run, failed_rows
from .._series import Runs
from .aim import Aim, first_points, read_threshold, thresholds
from .arguments import given_names, read_runs
from .assemble import assemble
from .design import latin_hypercube, new_points, next_points, unseen
from .goal import Goal
from .ledger import unseen_rows
from .outliers import screened


def _aimed(
    learner: Learner, data: tuple[np.ndarray, np.ndarray], names: tuple[str, ...] | None,
    goal: Goal, count: int, queued: np.ndarray, rng: np.random.Generator,
) -> np.ndarray:  # fmt: skip
    (x, y), good, residual = data, ~failed_rows(data[1]), learner.residual
    each = thresholds(goal.threshold, y, names)
    if (runs := Runs.of(x[good], y[good], [])) is None:
        return new_points(residual, count, rng, queued)
    aim = Aim(assemble(learner, goal, y.shape[1]), runs, each, names, rng)
    return aim.points(count, goal.share, residual, queued)


def suggest(
    count: int,
    inputs: InputsLike | Inputs,
    *,
    data: Sequence[TableLike] | None = None,
    pending: TableLike | None = None,
    threshold: float | Sequence[float | None] | Mapping[str, float] | None = None,
    periodic: PeriodicLike | None = None,
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
) -> Array:
    """Choose the points to run next, for a model that is run by hand or through a batch queue.

    Without `data` they are a Latin hypercube. With it they are those that lower the error of the
    fit most. They repeat no run and keep away from the runs that failed, so a loop of `suggest`,
    running the model and `fit` needs no state but its table.

    Parameters
    ----------
    count : int
        The number of points.
    inputs : list, mapping or Inputs
        For each of the d variables a SciPy distribution, a pair ``(low, high)``, a fixed number or
        labels. A mapping also gives the names, by which the columns of a DataFrame are matched.
    data : tuple (x, y), optional
        The runs so far: ``(n, d)`` points, and their ``(n,)`` or ``(n, m)`` values, as arrays or
        DataFrames. NaN or infinity in ``y`` marks a run that failed.
    pending : array_like or DataFrame of shape (n, d), optional
        Points that are queued or running. The new points neither repeat nor crowd them.
    threshold : float, sequence or mapping, optional
        Aims the points at where the output crosses it, as in `approximate`.
    periodic : bool, or sequence of d bools or of names, optional
        The (low, high) inputs in which the model is periodic. By default there are none.
    backend : {"numpy", "cupy", "auto"} or array API namespace, default "numpy"
        The library of the points. "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed of the random choices. The same one may be given in every round.

    Returns
    -------
    array of shape (count, d)
        The float64 points on the backend, with the columns in the order of `inputs`. A label
        is given by its position.

    Raises
    ------
    ValueError
        If `data` is malformed, or discrete inputs have fewer than `count` points left.

    Warns
    -----
    UserWarning
        If rows of `data` have a wild output or a marker such as -9999. They count as failed.

    Examples
    --------
    >>> inputs = {"width": (1, 2), "depth": (0, 5)}
    >>> x = suggest(10, inputs, rng=0)
    >>> suggest(5, inputs, data=(x, x[:, 0] * x[:, 1]), rng=0).shape
    (5, 2)
    """
    count, domain = integer("count", count, 1), domain_of(inputs, periodic)
    goal = Goal(threshold=read_threshold(threshold, domain))
    run = Run(backend=backend, device=device, rng=rng)
    x, y = read_runs(data, domain, Failures("skip", domain.dim))
    queued = x[:0] if pending is None else read_pending(pending, domain)
    doubts = screened(domain.one_hot(x), y)
    # Beside a threshold, the few runs that cross it may well look wild.
    doubts = doubts if threshold is None else doubts.cleared(doubts.wild & ~doubts.marked)
    doubts.told(y, stacklevel=3)
    y = np.where(doubts.rows[:, None], np.nan, y)
    generator = random_generator([run.seed, len(x), *[len(queued)] * bool(len(queued))])
    race = Race(run.backend, Terrain(domain)) if may_race(domain) else None
    learner = Learner(residual := Residual(run.backend, domain, None, generator), race=race)
    with run.backend.activate():
        learner.take_table(x, y)
        if residual.count == 0:
            first = latin_hypercube if threshold is None else first_points
            points = first(domain, count * (len(x) == 0), generator)
            points = unseen(residual, points[unseen_rows(points, queued)])
            taken = np.vstack([queued, points])
            points = np.vstack(
                [points, new_points(residual, count - len(points), generator, taken)]
            )
        elif threshold is None:
            points = next_points(learner, count, goal.aim, generator, queued)
        else:
            points = _aimed(learner, (x, y), given_names(data, y), goal, count, queued, generator)
        if len(points) < count:
            raise ValueError(
                f"count is {count}, but only {len(points)} points of these inputs were found that "
                "are not among the runs so far, or pending"
            )
        return run.backend.asarray(points)
