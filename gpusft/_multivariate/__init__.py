"""The transforms that users call."""

from .adaptive import approximate
from .phase_encoding import phase_encoding
from .sparse_fft import sparse_fft
from .two_dim_dft import two_dim_dft

__all__ = ["approximate", "phase_encoding", "sparse_fft", "two_dim_dft"]
