"""The operations beyond the array API. No other layer knows which array library is in use."""

from .._arrays import Array, Device, DType, Namespace, UserArray
from .blas import blas_threads_for
from .cpu import CpuBackend, available_memory, fft_cost, load_kernels, processor
from .cuda import CudaBackend
from .descent import collided
from .expansion import Expansion
from .group import Group
from .layouts import Buckets, Folds, LineBatch, spans
from .library import DEFAULT_MEMORY
from .linalg import adjoint, backend_for, cholesky, invert_lower, qr, solve_lower, squares
from .modular import dot_mod, mulmod, prime_factors
from .peaks import SPREAD
from .portable import Backend
from .select import HOST, BackendChoice, backend_of, is_array, namespace_of, select_backend
from .sinusoids import BLOCK, CELL, Sinusoids, pairs
from .sparse import SparseMatrix
from .strides import Strides
from .times import Entries, Times
from .transfer import to_host

__all__ = [
    "BLOCK",
    "CELL",
    "DEFAULT_MEMORY",
    "HOST",
    "SPREAD",
    "Array",
    "Backend",
    "BackendChoice",
    "Buckets",
    "CpuBackend",
    "CudaBackend",
    "DType",
    "Device",
    "Entries",
    "Expansion",
    "Folds",
    "Group",
    "LineBatch",
    "Namespace",
    "Sinusoids",
    "SparseMatrix",
    "Strides",
    "Times",
    "UserArray",
    "adjoint",
    "available_memory",
    "backend_for",
    "backend_of",
    "blas_threads_for",
    "cholesky",
    "collided",
    "dot_mod",
    "fft_cost",
    "invert_lower",
    "is_array",
    "load_kernels",
    "mulmod",
    "namespace_of",
    "pairs",
    "prime_factors",
    "processor",
    "qr",
    "select_backend",
    "solve_lower",
    "spans",
    "squares",
    "to_host",
]
