"""The entry points for vectors, arrays and tones."""

from .sparse_fft import sparse_fft
from .sparse_fftn import sparse_fftn

__all__ = ["sparse_fft", "sparse_fftn"]
