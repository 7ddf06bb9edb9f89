"""`sparse_fft`."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

from .._arguments import integer, real
from .._arrays import Device, UserArray
from .._backend import BackendChoice
from .._errors import warn_not_converged
from .._random import Seed
from .._sampling import Run
from .._series import Result
from .._univariate import DenseFFT, SparseTransform, checked_bandwidth, checked_transform
from .._vectors import of_vector
from .function import of_function


def sparse_fft(
    a: UserArray | Callable[..., UserArray],
    sparsity: int | None = None,
    *,
    rtol: float | None = None,
    bandwidth: int | None = None,
    sft: SparseTransform | None = None,
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
    vectorized: bool = True,
    max_memory: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Find the large Fourier terms of a vector, or of a function of one variable.

    Frequencies lie in ``(-⌈M/2⌉, ⌊M/2⌋]``. For a vector of length M the coefficients are those of
    ``fft(a, norm="forward")``, and ``result(j / M)`` approximates ``a[j]``.

    Parameters
    ----------
    a : array_like of shape (M,), or callable
        A vector is read only where needed, so it may be a memory map, or an array of h5py or Zarr.
        A function maps ``(n,)`` points of ``[0, 1)`` to ``(n,)`` values.
    sparsity : int, optional
        The number of terms that matter, in which a real cosine counts as two. The result has at
        most twice as many. Without it, the result has those that `rtol` needs, or else all that
        stand out of the noise.
    rtol : float, optional
        The relative L² error to reach. By default 1e-8, or the precision of the values.
    bandwidth : int, optional
        The number M of frequencies to search. A function needs it, and for a vector it is the
        length.
    sft : SparseTransform, optional
        `DenseFFT`, or one of the paper's transforms, which need a `sparsity`. By default an
        adaptive search runs, which for a function is that of `approximate`. It gives way to the
        dense FFT where that is cheaper, or a vector proves not to be sparse.
    backend : {"numpy", "cupy", "torch", "jax", "auto"} or array API namespace, default "numpy"
        The library that does the work and holds the result.
        "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed of all random choices. By default each call draws a new one.
    vectorized : bool, default True
        If False, a function takes one number and returns its value.
    max_memory : int, optional
        Bytes of working memory. The default is 256 MiB on the CPU, and half of what a GPU has free.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook after 2 s.
    executor : concurrent.futures.Executor, optional
        Runs a function on its workers. A vector uses no executor, checkpoint or progress bar.
    checkpoint : str or os.PathLike, optional
        A file that keeps every finished sample of a function, and from which the same call resumes.

    Returns
    -------
    Result
        A series with ``(terms, 1)`` frequencies. Its ``samples`` counts the entries that were read.
        A vector of up to 500,000 entries is checked at all of them. The error of a longer one is
        an estimate, unless all were read.

    Raises
    ------
    SampleError
        If a vector has a masked entry, or a value that was read is NaN or infinite.

    Warns
    -----
    NotConvergedWarning
        If a given `rtol` is missed.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.exp(2j * np.pi * 5 * np.arange(2**20) / 2**20)
    >>> result = sparse_fft(tone, rng=0)
    >>> result.frequencies, result.samples < len(tone) / 100
    (array([[5]]), True)
    """
    run = Run(
        backend=backend, device=device, rng=rng, vectorized=vectorized, max_memory=max_memory,
        progress=progress, executor=executor, checkpoint=checkpoint,
    )  # fmt: skip
    sparsity = None if sparsity is None else integer("sparsity", sparsity, 1)
    rtol = None if rtol is None else real("rtol", rtol, 0)
    sft = None if sft is None else checked_transform(sft)
    if sparsity is None and sft is not None and type(sft) is not DenseFFT:
        raise TypeError(f"sparsity must be given with sft={sft!r}, got None")
    if not callable(a):
        result = of_vector(a, sparsity, rtol, bandwidth, sft, run)
    elif bandwidth is None:
        raise TypeError("bandwidth must be given when a is a function, got None")
    else:
        result = of_function(a, sparsity, rtol, checked_bandwidth(bandwidth), sft, run)
    if rtol is not None and not result.converged:
        warn_not_converged(result.error, result.message)
    return result
