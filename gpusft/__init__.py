"""Short Fourier series of black-box functions of many variables, from few samples.

`approximate` samples a function, `fit` takes a table of runs, and `sparse_fft` takes a long vector.
`sparse_fftn` takes an array, and `find_tones` signals whose tones lie at any frequency.
`phase_encoding` and `two_dim_dft` are Algorithms 1 and 2 of Gross, Iwen, Kämmerer and Volkmer,
"Sparse Fourier Transforms on Rank-1 Lattices", https://arxiv.org/abs/2012.09889.
"""

from . import problems
from ._adaptive import approximate, fit, suggest
from ._errors import BackendUnavailableError, NotConvergedWarning, SampleError
from ._inputs import Inputs, read_table
from ._paper import phase_encoding, two_dim_dft
from ._sampling import read_samples
from ._series import Estimate, FourierSeries, Result, Sobol, load
from ._spaces import (
    Box,
    Cube,
    FrequencyList,
    FrequencySet,
    HyperbolicCross,
    L1Ball,
    Rank1Lattice,
    reconstructing_lattice,
)
from ._sparse_fft import find_tones, sparse_fft, sparse_fftn
from ._tones import Tones
from ._univariate import DenseFFT, DiscreteSFT, NonequispacedSFT, SparseTransform

__version__ = "0.3.0"

__all__ = [
    "BackendUnavailableError",
    "Box",
    "Cube",
    "DenseFFT",
    "DiscreteSFT",
    "Estimate",
    "FourierSeries",
    "FrequencyList",
    "FrequencySet",
    "HyperbolicCross",
    "Inputs",
    "L1Ball",
    "NonequispacedSFT",
    "NotConvergedWarning",
    "Rank1Lattice",
    "Result",
    "SampleError",
    "Sobol",
    "SparseTransform",
    "Tones",
    "approximate",
    "find_tones",
    "fit",
    "load",
    "phase_encoding",
    "problems",
    "read_samples",
    "read_table",
    "reconstructing_lattice",
    "sparse_fft",
    "sparse_fftn",
    "suggest",
    "two_dim_dft",
]
