"""`Tones`."""

import copy
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import frozen, integer
from .._arrays import UserArray
from .._backend import HOST, Backend, backend_of, spans
from .._inputs import plain_array
from . import plots
from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

VERSION = 1
"""Of the pickled state."""

_OF_TONES = "frequencies", "frequency_errors", "amplitudes", "amplitude_errors", "phases"
_ARRAYS = (*_OF_TONES, "offset", "error")


class Tones:
    """The sinusoids that `find_tones` found in each row. It is not meant to be built by hand.

    With ``t = index / rate``, a real row is ``offset + Σ A·cos(2π f t + φ)``, and a complex one is
    ``Σ A·exp(i(2π f t + φ))``. Below, ``...`` stands for the axes of the array other than that of
    the rows. The arrays lie on the backend's device; do not change them.

    Attributes
    ----------
    frequencies : array of shape (..., count)
        In cycles for each unit of t, strongest tone first. They lie in ``(0, rate/2]`` for real
        rows, and in ``[-rate/2, rate/2]`` for complex ones. A row with fewer tones ends in NaN.
    amplitudes : array of shape (..., count)
        They are 0 where there is no tone.
    phases : array of shape (..., count)
        In radians, at the first entry. They are NaN where there is no tone.
    frequency_errors : array of shape (..., count)
        Standard errors, from the noise around each tone and from its neighbours. For a tone that
        is not steady they also cover the band that it fills.
    amplitude_errors : array of shape (..., count)
        Standard errors.
    offset : array of shape (...)
        The constant of a real row, and 0 for a complex one.
    error : array of shape (...)
        The RMS of what the tones leave, over the row's standard deviation. For a long row it comes
        from the entries that were read.
    samples : int
        The entries that were read, counting repeats.
    message : str
        What was found, and which of it needs care.
    """

    frequencies: UserArray
    amplitudes: UserArray
    phases: UserArray
    frequency_errors: UserArray
    amplitude_errors: UserArray
    offset: UserArray
    error: UserArray
    samples: int
    message: str
    _state: dict[str, Any]

    def _restore(self, state: dict[str, Any], backend: Backend) -> None:
        self._state, self.samples, self.message = state, state["samples"], state["message"]
        for name in _ARRAYS:
            placed = backend.asarray(frozen(state[name]))
            setattr(self, name, placed[()] if placed.ndim == 0 else placed)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, **self._state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > VERSION:
            raise ValueError(
                f"These tones have format version {state['version']}, and this gpusft reads up to "
                f"{VERSION}. Upgrade gpusft."
            )
        self._restore({name: value for name, value in state.items() if name != "version"}, HOST)

    def to_numpy(self) -> Self:
        """Copy the tones to the host.

        Returns
        -------
        Tones
            The same, with NumPy's arrays.
        """
        return copy.copy(self)

    def __call__(self, t: ArrayLike | UserArray) -> UserArray:
        """Evaluate the sum of the tones and the offset.

        Parameters
        ----------
        t : array_like
            Times, with the first entry at 0 and the next at ``1 / rate``.

        Returns
        -------
        array of shape ``offset.shape + t.shape``
            The values of each row, on the device of `t`: float64 or complex128, as the rows were.
        """
        backend, state = backend_of(t, backend_of(self.amplitudes)), self._state
        xp, times = backend.xp, backend.asarray(t if backend.owns(t) else plain_array(t))
        if not xp.isdtype(times.dtype, ("integral", "real floating")):
            raise TypeError(f"t must be real numbers, got dtype {times.dtype}")
        offset = state["offset"].reshape(-1, 1)
        f, turns, sizes = (
            np.nan_to_num(a).reshape(len(offset), a.shape[-1], 1)
            for a in (state["frequencies"], state["phases"] / (2 * np.pi), state["amplitudes"])
        )
        with backend.activate(), np.errstate(invalid="ignore"):
            flat = xp.reshape(xp.astype(times, xp.float64), (math.prod(times.shape),))
            values = backend.asarray(offset if state["real"] else offset + 0j) + 0.0 * flat
            for some in spans(
                f.shape[1], backend.block_bytes // (16 * max(math.prod(values.shape), 1))
            ):
                waves = backend.cis(
                    backend.asarray(f[:, some]) * flat + backend.asarray(turns[:, some])
                )
                waves = xp.real(waves) if state["real"] else waves
                values = values + xp.sum(backend.asarray(sizes[:, some]) * waves, axis=1)
            values = xp.reshape(values, (*state["offset"].shape, *times.shape))
            return values[()] if values.ndim == 0 else values

    def to_frame(self) -> "DataFrame":
        """Put the tones in a table. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each tone, with the columns ``frequency``, ``frequency_error``,
            ``amplitude``, ``amplitude_error`` and ``phase``. The index is ``tone``. For a batch
            ``row`` comes before it, or ``row_0``, ``row_1`` and so on for several axes.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame() needs pandas: pip install pandas") from error
        places = np.nonzero(self._state["amplitudes"])
        axes = len(places) - 1
        names = [*(["row"] if axes == 1 else (f"row_{i}" for i in range(axes))), "tone"]
        index = (
            pandas.MultiIndex.from_arrays(places, names=names)
            if axes
            else pandas.Index(places[0], name="tone")
        )
        columns = "frequency", "frequency_error", "amplitude", "amplitude_error", "phase"
        pairs = zip(columns, _OF_TONES, strict=True)
        return pandas.DataFrame(
            {column: self._state[name][places] for column, name in pairs}, index
        )

    def plot(self, row: int | tuple[int, ...] | None = None) -> "Figure":
        """Draw the tones. This needs the extra ``plot``.

        One row shows its amplitudes with their errors, over the limit below which a tone hides in
        the noise. A batch shows the frequencies in each row, coloured by amplitude.

        Parameters
        ----------
        row : int or tuple of int, optional
            The one row of a batch to draw.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure of pyplot's, to show or to save.
        """
        state, shape = self._state, self._state["offset"].shape
        if row is None and math.prod(shape) != 1:
            return plots.of_batch(state["frequencies"], state["amplitudes"], state["error"])
        index = (0,) * len(shape) if row is None else row if isinstance(row, tuple) else (row,)
        if len(index) != len(shape) or any(
            integer("row", i, -n) >= n for i, n in zip(index, shape, strict=True)
        ):
            raise ValueError(f"row must be an index into the shape {shape}, got {row}")
        arrays = (
            state[name][tuple(map(int, index))] for name in (*_OF_TONES[:4], "limits", "error")
        )
        return plots.of_row(*arrays, rate=state["rate"], real=state["real"])

    def __repr__(self) -> str:
        return f"<Tones: {self.message}>"


def tones_of(
    backend: Backend, found: Findings, shape: tuple[int, ...], real: bool, rate: float,
    samples: int, message: str,
) -> Tones:  # fmt: skip
    """On the backend's device, for rows that stand in this `shape`."""
    state: dict[str, Any] = {"real": real, "rate": rate, "samples": samples, "message": message}
    for name in (*_ARRAYS, "limits"):
        values = getattr(found, name) * (rate if name.startswith("frequenc") else 1.0)
        if name in _OF_TONES and name != "amplitudes":
            values = np.where(found.amplitudes > 0, values, np.nan)
        state[name] = values.reshape((*shape, *values.shape[1:]))
    tones = object.__new__(Tones)
    tones._restore(state, backend)
    return tones
