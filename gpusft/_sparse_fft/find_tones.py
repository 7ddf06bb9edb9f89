"""`find_tones`."""

from typing import Literal

from .._arguments import integer, real
from .._arrays import Device, UserArray
from .._backend import BackendChoice
from .._inputs import Stored
from .._random import Seed
from .._sampling import Run
from .._tones import Tones, of_rows


def find_tones(
    a: UserArray,
    count: int | None = None,
    *,
    rate: float = 1.0,
    axis: int = -1,
    nan_policy: Literal["raise", "omit"] = "raise",
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
    max_memory: int | None = None,
    progress: bool | None = None,
) -> Tones:
    """Find the sinusoids, of any real frequency, in a signal or in each row of a batch.

    With ``t = index / rate``, a real row is fitted by ``offset + Σ A·cos(2π f t + φ)``, and a
    complex one by ``Σ A·exp(i(2π f t + φ))``. Short rows are read whole, and all at once. Of a row
    with 2²⁰ entries or more, only a small part is read.

    Parameters
    ----------
    a : array_like
        Real or complex numbers, or integers as in a WAV file, at equal steps in time. It may be a
        memory map, or an array of h5py or Zarr.
    count : int, optional
        How many of the strongest tones to give for each row. By default, all that stand out of the
        noise around them, up to 128.
    rate : float, default 1.0
        The entries in each unit of time. With a rate in Hz, the frequencies are in Hz.
    axis : int, default -1
        The axis of time. All others make up the batch.
    nan_policy : {"raise", "omit"}, default "raise"
        With "omit", an entry that is NaN or masked is missing, and the fit is to the others.
    backend : {"numpy", "cupy", "torch", "jax", "auto"} or array API namespace, default "numpy"
        The library that does the work and holds the result.
        "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed that chooses the entries of long rows. By default each call draws a new one.
    max_memory : int, optional
        Bytes of working memory. The default is 256 MiB on the CPU, and half of what a GPU has free.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook after 2 s.

    Returns
    -------
    Tones
        The frequencies, amplitudes and phases, strongest first, with standard errors. Its
        ``message`` names tones that drift, fade or lie too close, and whatever else needs care.

    Raises
    ------
    SampleError
        If an entry that was read is infinite. Unless `nan_policy` is "omit", also if one that was
        read is NaN, or any is masked.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(1000) / 500
    >>> tones = find_tones(3 + 2 * np.cos(2 * np.pi * 49.73 * t), rate=500)
    >>> print(f"{tones.frequencies[0]:.6f} Hz, {tones.amplitudes[0]:.6f} on {tones.offset:.6f}")
    49.730000 Hz, 2.000000 on 3.000000
    """
    run = Run(backend=backend, device=device, rng=rng, max_memory=max_memory, progress=progress)
    count = None if count is None else integer("count", count, 1)
    rate = real("rate", rate, 0)
    if not isinstance(nan_policy, str) or nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', got {nan_policy!r}")
    with run.backend.activate():
        stored = Stored(a, run.backend.host_memory, "an array of numbers")
        shape = stored.shape
        if not shape:
            raise ValueError(f"a must have at least one axis, got the single number {a!r}")
        if (axis := integer("axis", axis, -len(shape))) >= len(shape):
            raise ValueError(f"axis must be below {len(shape)} for the shape {shape}, got {axis}")
        if shape[axis] == 0:
            raise ValueError(f"a must have entries along axis {axis}, got shape {shape}")
        return of_rows(stored, count, rate, axis % len(shape), nan_policy == "omit", run)
