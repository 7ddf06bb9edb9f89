"""Sinusoids of any frequency in rows of entries. docs/method.md explains it; start with `batch`."""

from .batch import of_rows
from .tones import Tones

__all__ = ["Tones", "of_rows"]
