"""A blend: the sum of ``link(core(view(x)))`` over its parts."""

import numpy as np

from ..._backend import HOST
from ..blend import Blend, Kernels, Part, Polynomials, View
from .surrogate import Few
from .terms import Terms
from .warps import Warps


class _View:
    def __init__(self, view: View) -> None:
        logged, self._centre, self._matrix = view.knee != 0, view.centre[None], view.matrix
        logged[list(view.warps)] = False
        self._logged = logged[None] if logged.any() else None
        self._knee = np.where(logged, view.knee, 1.0)[None]
        unmoved = np.tile([[0.0], [1.0], [1.0], [0.0]], len(logged))
        self._warps = Warps(unmoved, view.warps) if view.warps else None
        self._codes = [(ell, np.arange(1, len(a)) - 0.5, a) for ell, a in view.codes.items()]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        u = self._warps(x) if self._warps else x
        if self._logged is not None:
            ratio = x / self._knee
            above = np.maximum(ratio, 1.0)
            u = np.where(self._logged, np.log(above) + (ratio - above), u)
        z = (u - self._centre).dot(self._matrix)
        for ell, borders, rows in self._codes:
            z += rows[borders.searchsorted(x[:, ell])]
        return np.asarray(z)

    def pull_back(self, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        rates = self._warps.slopes(x) if self._warps else np.ones(x.shape)
        if self._logged is not None:
            rates = np.where(self._logged, 1 / (self._knee * np.maximum(x / self._knee, 1)), rates)
        return np.asarray(self._matrix @ slopes * rates[:, :, None])


class _Kernels:
    """A `Few`, in the coordinates of a view."""

    def __init__(self, core: Kernels) -> None:
        self._core, self._across = core, np.ascontiguousarray(-2 * core.centres.T)
        self._squares = np.vecdot(core.centres, core.centres)[None]

    def serves(self, points: int, gradient: bool) -> bool:
        return True

    def _at(self, z: np.ndarray, slope: bool) -> np.ndarray:
        squares = np.abs(z.dot(self._across) + self._squares + np.vecdot(z, z)[:, None])
        return np.asarray(self._core.kernel.at(HOST, squares, slope)[slope])

    def values(self, z: np.ndarray, /) -> np.ndarray:
        return np.asarray(self._at(z, False).dot(self._core.weights) + self._core.level)

    def gradient(self, z: np.ndarray, /) -> np.ndarray:
        pulls = (self._core.centres.T - z[:, :, None]) * self._at(z, True)[:, None]
        return np.asarray(pulls @ self._core.weights / 3)


class _Part:
    def __init__(self, part: Part, outputs: int) -> None:
        self.view, self.link, core = _View(part.view), part.link, part.core
        self.outputs = slice(None) if len(part.outputs) == outputs else part.outputs
        self.core: Few
        if isinstance(core, Polynomials):
            self.core = Terms(core.expansion, {}, real=True)
        else:
            assert isinstance(core, Kernels)
            self.core = _Kernels(core)


class Parts:
    """A `Few`."""

    def __init__(self, blend: Blend) -> None:
        self._offset = blend.offset[None]
        self._parts = [_Part(part, len(blend.offset)) for part in blend.parts]

    def serves(self, points: int, gradient: bool) -> bool:
        return all(part.core.serves(points, gradient) for part in self._parts)

    def values(self, x: np.ndarray) -> np.ndarray:
        total = self._offset.repeat(len(x), 0)
        for part in self._parts:
            total[:, part.outputs] += part.link(HOST, part.core.values(part.view(x)))
        return total

    def gradient(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros((*x.shape, self._offset.shape[1]))
        for part in self._parts:
            z = part.view(x)
            outer = np.asarray(part.link.slope(HOST, part.core.values(z)))[:, None]
            total[:, :, part.outputs] += part.view.pull_back(x, part.core.gradient(z) * outer)
        return total
