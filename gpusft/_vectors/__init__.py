"""The sparse FFT of a vector or an array. docs/method.md explains it; start with `vector`."""

from .terms import largest, leading
from .vector import of_array, of_vector

__all__ = ["largest", "leading", "of_array", "of_vector"]
