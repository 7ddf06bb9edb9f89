"""The entry points for vectors, arrays and tones."""

from .find_tones import find_tones
from .sparse_fft import sparse_fft
from .sparse_fftn import sparse_fftn

__all__ = ["find_tones", "sparse_fft", "sparse_fftn"]
