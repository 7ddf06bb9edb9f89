"""The commands that go from a file to an answer. Each module has `describe` and `run`."""

from . import fit, predict, suggest, tones
from .streams import tell

COMMANDS = {"fit": fit, "suggest": suggest, "predict": predict, "tones": tones}

__all__ = ["COMMANDS", "tell"]
