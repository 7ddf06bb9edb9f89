"""The words of every verdict: whether a result converged, what that rests on, and what to try."""

from .adaptive import Findings, Stop, of_run, of_table
from .aimed import Crossing, of_aim
from .rows import GUESSED_INPUTS, of_doubts, of_gaps
from .tones import Doubt, of_tones
from .transforms import Cause, Note, Sight, of_transform
from .words import TOO_FEW

__all__ = [
    "GUESSED_INPUTS", "TOO_FEW", "Cause", "Crossing", "Doubt", "Findings", "Note", "Sight", "Stop",
    "of_aim", "of_doubts", "of_gaps", "of_run", "of_table", "of_tones", "of_transform",
]  # fmt: skip
