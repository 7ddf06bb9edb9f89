"""Moments and shares of the variance under any dependence, by quasi-Monte Carlo.

All rest on what a set S of inputs leaves unexplained, ``E Var[f | x_S]``. That is half the mean
square difference of f between two points that share x_S, and are otherwise independent. One order
of the inputs gives it for all its beginnings at once (Goda, 2021).

Only what f adds to a *control* is sampled. That is a function whose shares are known: f's linear
part in the normal scores, or the terms of a blend.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..._arrays import Array
from ..._backend import Backend, spans, to_host
from ..._inputs import Dependence
from ..._random import random_generator
from .law import REPLICATES, Law, Normals, pooled
from .pairs import Pairs
from .surrogate import Surrogate

_LEVEL = 0.99
_ENOUGH = 0.003  # the half-width of a share's interval
_WORK = 2**29  # in terms and kernels at points: some seconds
_MOST_CENTRES = 1024


class Shares:
    """Values are in units of each output's rough deviation, and complex ones count as two.

    `control` has the terms of a blend under independent inputs, as a function like its own.
    """

    def __init__(
        self, backend: Backend, surrogate: Surrogate,
        control: Callable[[Backend, Array], Array] | None = None,
    ) -> None:  # fmt: skip
        self._backend, self._surrogate, self._terms = backend, surrogate, control
        self.law = law = Law(backend, surrogate.domain, surrogate.active)
        self._size, self._outputs = len(law.used), len(surrogate.mean)
        self.unit = np.maximum(surrogate.deviation, 1e-15 * np.abs(surrogate.mean)) + 1e-300

    def _standard(self, values: Array) -> Array:
        """With the imaginary parts of complex values as further columns."""
        xp, mean, upload = self._backend.xp, self._surrogate.mean, self._backend.asarray
        values = (values - upload(mean)) / upload(self.unit)
        return (
            xp.concat([xp.real(values), xp.imag(values)], axis=1)
            if mean.dtype == complex
            else values
        )

    def _folded(self, squares: np.ndarray) -> np.ndarray:
        return np.asarray(squares.reshape(*squares.shape[:-1], -1, self._outputs).sum(axis=-2))

    def _values(self, scores: Array, f: Callable[[Backend, Array], Array]) -> Array:
        parts = spans(scores.shape[0], self.law.rows_at_once(2 * self._outputs))
        points = (self.law.at(scores[part, :]) for part in parts)
        return self._backend.join(self._standard(f(self._backend, x)) for x in points)

    @cached_property
    def _joint(self) -> Dependence:
        size = self._size
        joint = self.law.dependence or Dependence(
            np.arange(size), np.zeros((1, size)), np.eye(size)
        )
        normal = to_host(Normals(self._backend, size).draw(_MOST_CENTRES))
        joint = joint.by_values(self.law.marginals, normal)
        return Dependence(joint.positions, joint.centres[:_MOST_CENTRES], joint.covariance)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Of the linear control. Under a mixture its shares are not known, so there is none."""
        scores = self.law.scores(Normals(self._backend, self.law.size, 1).draw(4096))
        values = to_host(self._values(scores, self._surrogate.values))
        scores = np.column_stack([to_host(scores), np.ones(len(values))])
        slopes = np.linalg.lstsq(scores, np.nan_to_num(values), rcond=None)[0][:-1]
        return np.asarray(slopes * (len(self._joint.centres) == 1 and self._terms is None))

    def _both(self, scores: Array) -> tuple[Array, Array]:
        """The values of f and of its control."""
        values = self._values(scores, self._surrogate.values)
        if self._terms is not None:
            return values, self._values(scores, self._terms)
        return values, scores @ self._backend.asarray(self._slopes)

    def _counts(self, evaluations: int, least: int, centres: int = 0) -> Iterator[int]:
        """The points of a replicate to try in turn, as far as the time and the memory allow."""
        work = (self._surrogate.size + 16 * self._size + 2 * centres) * (1 + self._outputs / 32)
        yield (count := least)
        while (count := 4 * count) <= 2**16 and REPLICATES * count * evaluations * work <= _WORK:
            if 64 * count * (self._outputs + 2 * self._size) <= self._backend.max_memory:
                yield count

    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each output's mean and deviation, and the ``(2, m)`` doubts of those, in its own units.

        Half of the points spread wider, for heavy tails (Hesterberg, 1995).
        """
        backend, xp, law = self._backend, self._backend.xp, self.law
        normals, count = Normals(backend, law.size), [*self._counts(8, 2**11)][-1]
        tails = np.append([False] * (law.size - self._size), law.domain.has_tails[law.used])
        width, sums = np.where(tails, 1 + 1.5 / math.sqrt(tails.sum() or 1), 1.0), []
        for _ in range(REPLICATES):
            rows = normals.draw(count)
            rows = xp.concat(
                [rows[: count // 2, :], rows[count // 2 :, :] * backend.asarray(width)]
            )
            wide = xp.exp(
                rows**2 @ backend.asarray((1 - width**-2) / 2) - float(np.log(width).sum())
            )
            weights, (f, control) = 1 / (1 + wide), self._both(law.scores(rows))
            added = (weights @ a / xp.sum(weights) for a in (f - control, f**2 - control**2))
            sums.append([*map(to_host, added)])
        first, second = np.swapaxes(sums, 0, 1)
        linear = ((self._joint.factor.T @ self._slopes) ** 2).sum(axis=0)
        shift, of_shift = pooled(first, _LEVEL)
        variance, of_variance = pooled(self._folded(linear + second - first**2), _LEVEL)
        deviation, parts = np.sqrt(np.maximum(variance, 0)), shift.reshape(-1, self._outputs)
        of_deviation = np.fmin(of_variance / (deviation + 1e-100), np.sqrt(of_variance))
        mean = self._surrogate.mean + self.unit * (
            parts[0] + 1j * parts[1] if parts[1:].size else shift
        )
        doubts = np.stack([np.sqrt(self._folded(of_shift**2)), of_deviation])
        return mean, self.unit * deviation, self.unit * doubts

    def _factors(self, orders: np.ndarray) -> np.ndarray:
        """For each order the Cholesky factor, with its rows back in the inputs' own order."""
        lower = np.linalg.cholesky(self._joint.covariance[orders[:, :, None], orders[:, None, :]])
        return np.take_along_axis(lower, np.argsort(orders)[:, :, None], axis=1)

    def _of_linear(self, orders: np.ndarray) -> np.ndarray:
        """What each place of each order explains of the linear control, as ``(orders, p, m)``."""
        return self._folded((self._factors(orders).swapaxes(1, 2) @ self._slopes) ** 2)

    def _walk(
        self, normals: Normals, orders: np.ndarray, stops: list[int], count: int
    ) -> np.ndarray:
        """What the first `stops` inputs of each order leave of f beyond the control.

        That is ``(orders, stops, m)``, from `count` points for each order.
        """
        backend, xp, size = self._backend, self._backend.xp, self._size
        rows = xp.reshape(normals.draw(len(orders) * count), (len(orders), count, -1))
        centres, found = self._joint.centres, []
        for part in spans(len(orders), backend.block_bytes // (8 * count * len(centres))):
            factors, own = self._factors(orders[part]), rows[part, :, :]
            pairs = Pairs(backend, factors, centres, own[..., :2], own[..., 2::2], own[..., 3::2])
            f, control = self._both(xp.reshape(pairs.sharing(size), (-1, size)))
            left = []
            for stop in stops:
                other, its = self._both(xp.reshape(pairs.sharing(stop), (-1, size)))
                added = xp.reshape(
                    (f - other) ** 2 - (control - its) ** 2, (len(factors), count, -1)
                )
                left.append(xp.mean(added, axis=1) / 2)
            found.append(to_host(xp.stack(left, axis=1)))
        return self._folded(np.concatenate(found))

    def sobol(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and total indices of groups of inputs, and their doubts: ``(2, groups, m)``."""
        normals, members = Normals(self._backend, 2 * self._size + 2), members[:, self.law.used]
        found = np.zeros((2, 2, len(members), self._outputs))
        counts = [*self._counts(6 * len(members), 2**8, len(self._joint.centres))]
        for (kind, group), _ in np.ndenumerate(found[0, :, :, 0]):
            known = ~members[group] if kind else members[group]
            order, stop = np.argsort(~known, kind="stable")[None], int(known.sum())
            linear = self._of_linear(order)[0]
            linear = np.stack([linear.sum(axis=0), linear[stop:].sum(axis=0)])
            for count in counts if members[group].any() else ():
                added = [self._walk(normals, order, [0, stop], count)[0] for _ in range(REPLICATES)]
                whole, left = np.swapaxes(added + linear, 0, 1)
                share = (left if kind else whole - left) / np.maximum(whole, 1e-300)
                found[:, kind, group] = pooled(share, _LEVEL)
                if found[1, kind, group].max() <= _ENOUGH:
                    break
        return found[0].clip(0, 1), found[1]

    def _orders(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """At least `count`, in which each input has each place equally often, forwards and back."""
        size = self._size
        first = rng.permuted(np.tile(np.arange(size), (-(-count // (2 * size)), 1)), axis=1)
        turned = first[:, (np.arange(size)[:, None] + np.arange(size)) % size].reshape(-1, size)
        return np.vstack([turned, turned[:, ::-1]])

    def _by_input(self, orders: np.ndarray, by_place: np.ndarray) -> np.ndarray:
        each = np.take_along_axis(by_place, np.argsort(orders)[:, :, None], axis=1)
        return np.asarray(each.mean(axis=0))

    def shapley(self) -> np.ndarray:
        """The ``(d, m)`` variances that the inputs get, beyond those of any given control."""
        size, rng, normals = (
            self._size,
            random_generator(0),
            Normals(self._backend, 2 * self._size + 2),
        )
        turns = int(np.clip(2**28 // size**3 // 256, 1, 64))
        some = (self._orders(256, rng) for _ in range(turns))
        linear = np.mean(
            [self._by_input(orders, self._of_linear(orders)) for orders in some], axis=0
        )
        for count in self._counts(size + 1, 2**8, len(self._joint.centres)):
            added = []
            for _ in range(REPLICATES):
                orders = self._orders(min(count // 4, 256), rng)
                each = 2 ** int(math.log2(max(count / len(orders), 1)))
                left = self._walk(normals, orders, [*range(size)], each)
                added.append(self._by_input(orders, -np.diff(left, axis=1, append=0)))
            mean, doubt = pooled(np.array(added), _LEVEL)
            if doubt.max() <= _ENOUGH:
                break
        variances = np.zeros((self.law.domain.dim, self._outputs))
        variances[self.law.used] = linear + mean
        return variances
