"""The variables of a function: their distributions and bases, and tables of their values."""

from .aliases import DomainLike, InputsLike, PeriodicLike, TableLike
from .arrays import plain_array
from .coordinates import Coordinate
from .domain import FAR_SCORE, Domain
from .labels import check_returned_rows
from .polynomials import Family
from .stored import Stored, boxes
from .table import any_points, column_names, read_data, read_points

__all__ = [
    "FAR_SCORE",
    "Coordinate",
    "Domain",
    "DomainLike",
    "Family",
    "InputsLike",
    "PeriodicLike",
    "Stored",
    "TableLike",
    "any_points",
    "boxes",
    "check_returned_rows",
    "column_names",
    "plain_array",
    "read_data",
    "read_points",
]
