"""The NumPy backend."""

from .backend import CpuBackend
from .compiled import load_kernels
from .machine import available_memory, processor
from .rader import cost as fft_cost

__all__ = ["CpuBackend", "available_memory", "fft_cost", "load_kernels", "processor"]
