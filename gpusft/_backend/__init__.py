"""The operations beyond the array API. No other layer knows which array library is in use."""

from .._arrays import Array, Device, DType, Namespace, UserArray
from .blas import blas_threads_for
from .cpu import CpuBackend, available_memory, fft_cost, load_kernels, processor
from .cuda import CudaBackend
from .descent import collided
from .expansion import Expansion
from .floors import Floors, quiet
from .group import Group
from .hashing import Hashing
from .judging import EFFICIENCY, NEAR, Grid, Judgement, refined, thresholds
from .layouts import Buckets, Folds, LineBatch, spans
from .library import DEFAULT_MEMORY
from .linalg import (
    WAVE_WORK,
    adjoint,
    backend_for,
    backend_for_lines,
    cholesky,
    invert_lower,
    qr,
    solve_lower,
    squares,
)
from .modular import dot_mod, mulmod, prime_factors
from .peaks import SPREAD
from .portable import Backend
from .rounds import Rounds
from .select import HOST, BackendChoice, backend_of, is_array, namespace_of, select_backend
from .sinusoids import BLOCK, CELL, Sinusoids, pairs
from .spelling import MOST_REPEATS, SIGNIFICANCE, Coded, Region, Rules, Spelling
from .strides import Strides
from .surveys import Limits, Survey, Tally
from .symmetry import Symmetry, leading_sign
from .times import Entries, Times
from .transfer import to_host

__all__ = [
    "BLOCK",
    "CELL",
    "DEFAULT_MEMORY",
    "EFFICIENCY",
    "HOST",
    "MOST_REPEATS",
    "NEAR",
    "SIGNIFICANCE",
    "SPREAD",
    "WAVE_WORK",
    "Array",
    "Backend",
    "BackendChoice",
    "Buckets",
    "Coded",
    "CpuBackend",
    "CudaBackend",
    "DType",
    "Device",
    "Entries",
    "Expansion",
    "Floors",
    "Folds",
    "Grid",
    "Group",
    "Hashing",
    "Judgement",
    "Limits",
    "LineBatch",
    "Namespace",
    "Region",
    "Rounds",
    "Rules",
    "Sinusoids",
    "Spelling",
    "Strides",
    "Survey",
    "Symmetry",
    "Tally",
    "Times",
    "UserArray",
    "adjoint",
    "available_memory",
    "backend_for",
    "backend_for_lines",
    "backend_of",
    "blas_threads_for",
    "cholesky",
    "collided",
    "dot_mod",
    "fft_cost",
    "invert_lower",
    "is_array",
    "leading_sign",
    "load_kernels",
    "mulmod",
    "namespace_of",
    "pairs",
    "prime_factors",
    "processor",
    "qr",
    "quiet",
    "refined",
    "select_backend",
    "solve_lower",
    "spans",
    "squares",
    "thresholds",
    "to_host",
]
