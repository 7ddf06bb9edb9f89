"""The 1-D sparse Fourier transforms, and the batches of lines that they work on."""

from .dense import DenseFFT
from .discrete import DiscreteSFT
from .lines import LatticeLines, Lines, VectorLines
from .nonequispaced import NonequispacedSFT
from .protocol import SparseTransform, checked_transform, describe, spectra

__all__ = [
    "DenseFFT",
    "DiscreteSFT",
    "LatticeLines",
    "Lines",
    "NonequispacedSFT",
    "SparseTransform",
    "VectorLines",
    "checked_transform",
    "describe",
    "spectra",
]
