"""The variables of a function: their distributions and bases, and tables of their values."""

from .aliases import DomainLike, InputsLike, PeriodicLike, TableLike
from .arrays import plain_array
from .coordinates import Coordinate
from .dependence import Dependence, borders
from .domain import FAR_SCORE, Domain
from .inputs import Inputs, default_inputs, domain_of, fixed_values, inputs_of
from .labels import check_returned_rows, columns_of, warn_caller
from .marginals import MOST_LABELS, SCORES, Uniform
from .polynomials import Family
from .sheets import (
    FAILED,
    IDENTIFIER,
    MOST_BYTES,
    Sheet,
    decoded,
    is_number,
    listed,
    read_sheet,
    read_table,
)
from .stored import Stored, boxes
from .table import (
    any_points,
    beyond_support,
    column_names,
    output_names,
    read_data,
    read_pending,
)
from .text import positions, unknown_position
from .variables import Variable

__all__ = [
    "FAILED", "FAR_SCORE", "IDENTIFIER", "MOST_BYTES", "MOST_LABELS", "SCORES", "Coordinate",
    "Dependence", "Domain", "DomainLike", "Family", "Inputs", "InputsLike", "PeriodicLike", "Sheet",
    "Stored", "TableLike", "Uniform", "Variable", "any_points", "beyond_support", "borders",
    "boxes", "check_returned_rows", "column_names", "columns_of", "decoded", "default_inputs",
    "domain_of", "fixed_values", "inputs_of", "is_number", "listed", "output_names", "plain_array",
    "positions", "read_data", "read_pending", "read_sheet", "read_table", "unknown_position",
    "warn_caller",
]  # fmt: skip
