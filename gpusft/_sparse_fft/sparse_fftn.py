"""`sparse_fftn`."""

from .._arguments import integer, real
from .._arrays import Device, UserArray
from .._backend import BackendChoice
from .._errors import warn_not_converged
from .._random import Seed
from .._sampling import Run
from .._series import Result
from .._vectors import of_array


def sparse_fftn(
    a: UserArray,
    sparsity: int | None = None,
    *,
    rtol: float | None = None,
    backend: BackendChoice = "numpy",
    device: Device = None,
    rng: Seed = None,
    max_memory: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the large Fourier terms of an array of any shape, such as an image or a volume.

    The coefficients are those of ``fftn(a, norm="forward")``, and ``result(index / a.shape)``
    approximates ``a[index]``. On an axis of length n the frequencies lie in ``(-⌈n/2⌉, ⌊n/2⌋]``.
    The search gives way to the dense FFT where that is cheaper, or the array proves not to be
    sparse.

    Parameters
    ----------
    a : array_like
        Real or complex numbers, with d axes. It is read only where needed, so it may be a memory
        map, or an array of h5py or Zarr.
    sparsity : int, optional
        The number of terms that matter, in which a real cosine counts as two. The result has at
        most twice as many. Without it, the result has those that `rtol` needs, or else all that
        stand out of the noise.
    rtol : float, optional
        The relative L² error to reach. By default 1e-8, or the precision of the entries.
    backend : {"numpy", "cupy", "torch", "jax", "auto"} or array API namespace, default "numpy"
        The library that does the work and holds the result.
        "auto" is CuPy if it has a GPU, else NumPy.
    device : optional
        A device of that library, such as the number of a GPU. By default it is the current one.
    rng : int or numpy.random.Generator, optional
        The seed of all random choices. By default each call draws a new one.
    max_memory : int, optional
        Bytes of working memory. The default is 256 MiB on the CPU, and half of what a GPU has free.
    progress : bool, optional
        Whether the dense FFT shows a bar. By default one appears on a terminal or in a notebook
        after 2 s.

    Returns
    -------
    Result
        A series with ``(terms, d)`` frequencies. Its ``samples`` counts the entries that were read.
        The error is exact for up to 500,000 entries, and whenever all were read. Otherwise it is an
        estimate from random entries.

    Raises
    ------
    SampleError
        If an entry is masked, or one that was read is NaN or infinite.

    Warns
    -----
    NotConvergedWarning
        If a given `rtol` is missed.

    Examples
    --------
    >>> import numpy as np
    >>> x, y = np.ogrid[:2048, :2048]
    >>> wave = np.exp(2j * np.pi * (5 * x - 7 * y) / 2048)
    >>> result = sparse_fftn(wave, rng=0)
    >>> result.frequencies, result.samples < wave.size / 100
    (array([[ 5, -7]]), True)
    """
    run = Run(backend=backend, device=device, rng=rng, max_memory=max_memory, progress=progress)
    sparsity = None if sparsity is None else integer("sparsity", sparsity, 1)
    rtol = None if rtol is None else real("rtol", rtol, 0)
    result = of_array(a, sparsity, rtol, run)
    if rtol is not None and not result.converged:
        warn_not_converged(result.error, result.message)
    return result
