"""What a run takes from its checkpoint, and what it adds."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from ..._backend import LineBatch
from ..._inputs import Domain
from .file import Checkpoint
from .lookup import Lookup
from .notes import as_stored
from .old_file import OldFile
from .places import Loose, OnLines, Places
from .stages import Diverged, Earlier, Replay, Samples
from .stored import MISSING, Stored

T = TypeVar("T")


class SampleCache:
    """Numbers the requests, answers them from the file where it can, and stores the rest.

    Until `open_stage` is called, samples are looked up by their places alone.
    """

    def __init__(self, checkpoint: Checkpoint, domain: Domain, max_memory: int) -> None:
        self._checkpoint, self._domain = checkpoint, domain
        self.stage = 0
        self.stored_only = False  # whether a request for anything else counts as diverging
        self._requests = 0
        self._source: Lookup | Replay | None = None
        self._new_goal: Mapping[str, object] | None = None  # noted with the stage's first sample
        self._closed = self._warned = self._recalled = False
        notes = checkpoint.contents.notes
        self._choices = {k: v for note in notes for k, v in note.get("choices", {}).items()}
        self._choice_counts: Counter[str] = Counter()
        self._old: OldFile | None = None
        identified = [note["identified"] for note in notes if "identified" in note]
        if identified and os.path.exists(checkpoint.backup):
            self._backup = open(checkpoint.backup, "rb")  # noqa: SIM115
            self._old = OldFile(self._backup, {key for keys in identified for key in keys})
        self._max_memory = max_memory

    def close(self) -> None:
        if self._old is not None:
            self._backup.close()

    @property
    def _answers(self) -> Lookup | Replay:
        if self._source is None:
            self._source = Lookup(Stored(self._checkpoint.file, self._checkpoint.contents.records))
        return self._source

    def stored_choice(self, name: str, value: T) -> T:
        """A user's transform may run ours several times, so choices of one name are numbered."""
        key = f"{name} {self._choice_counts[name]}"
        self._choice_counts[name] += 1
        if key not in self._choices:
            self._choices[key] = as_stored(value)
            self._checkpoint.note({"choices": {key: value}})
        return cast(T, self._choices[key])

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """Those of the columns of all stored values."""
        notes = self._checkpoint.contents.notes
        stored = [tuple(note["outputs"]) for note in notes if "outputs" in note]
        return stored[-1] if stored else None

    def keep_output_names(self, names: tuple[str, ...]) -> None:
        if names != self.output_names:
            self._checkpoint.note({"outputs": list(names)})

    def goal_before(self, stage: float = math.inf) -> Mapping[str, object]:
        """That of the last stage with samples before this one; empty if it has none."""
        contents = self._checkpoint.contents
        last = max(
            (record.stage for record in contents.records if record.stage < stage), default=-1
        )
        return {note["stage"]: note["goal"] for note in contents.notes if "stage" in note}.get(
            last, {}
        )

    def open_stage(self, goal: Mapping[str, object], limit: int | None, replay: bool) -> Samples:
        """Go back to the start of the last stage if it had this goal, or else begin a new one."""
        checkpoint, goal = self._checkpoint, as_stored(goal)
        contents = checkpoint.contents if self._source is None else checkpoint.reread()
        self._warn_of_unidentified()
        last = max((record.stage for record in contents.records), default=-1)

        def stored(first: int, stop: int) -> Stored:
            return Stored(checkpoint.file, [r for r in contents.records if first <= r.stage < stop])

        replay = replay and last >= 0 and self.goal_before() == goal
        earlier = Earlier(stored(0, last if replay else last + 1), self._domain)
        if replay and limit is not None and earlier.count + len(stored(last, last + 1)) > limit:
            return self.open_stage(goal, limit, replay=False)
        self.stage, self._new_goal = (last, None) if replay else (last + 1, goal)
        self._source = Replay(stored(self.stage, self.stage + 1), self._domain)
        self._requests, self._closed = 0, limit is not None and earlier.count > limit
        whole = earlier.oldest() if self._closed else None
        return replace(earlier.oldest(limit), goal=self.goal_before(self.stage), whole=whole)

    @property
    def replayed(self) -> bool:
        """Whether the search has asked for all that its stage stored."""
        return isinstance(self._source, Replay) and self._source.finished

    def prefer_stored(self, x: np.ndarray) -> np.ndarray:
        return self._answers.prefer_stored(x) if isinstance(self._answers, Lookup) else x

    def ask_points(self, x: np.ndarray, fresh: bool) -> Loose:
        places = Loose.of(self._requests, np.asarray(x, np.float64), fresh)
        self._announce(places)
        return places

    def ask_lines(self, lines: LineBatch, index: np.ndarray | None = None) -> OnLines:
        places = OnLines.of(self._requests, lines, index)
        if self._old is not None and not isinstance(self._source, Replay):
            self._identify(self._old, lines, index)
        self._announce(places)
        return places

    def _announce(self, places: Places) -> None:
        self._requests += 1
        self._answers.announce(places)

    def _identify(self, old: OldFile, lines: LineBatch, index: np.ndarray | None) -> None:
        """The points of a user's own transform become known only as it asks for them."""
        for places, values in old.identify_request(self._requests, lines, index, self._max_memory):
            self._checkpoint.store(0, places, values)
        if keys := old.drain_identified():
            self._checkpoint.note({"identified": keys})
            self._checkpoint.reread()
            self._source = None

    def recall(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The rows of a block that are stored, and their values."""
        answers = self._answers
        numbers = answers.find(places) if len(answers.stored) else np.empty(0, np.int64)
        rows = np.flatnonzero(numbers != MISSING)
        self._recalled |= len(rows) > 0
        if len(rows) < len(places):
            self._before_sampling(places)
        return rows, answers.stored.values(numbers[rows])

    def _before_sampling(self, places: Places) -> None:
        if self.stored_only:
            raise Diverged
        assert not self._closed, "the search asks for samples beyond its limit"
        self._warn_of_unidentified()
        answers = self._answers
        if isinstance(answers, Lookup) and isinstance(places, OnLines) and not self._recalled:
            if answers.sizes and answers.sizes.isdisjoint(places.lines.sizes.tolist()):
                self._warn(
                    f"holds {len(answers.stored):,} samples, but none on the lattices that this "
                    "transform begins with. They stay in the file, and those that it does not ask "
                    "for go unused."
                )
            self._recalled = True

    def _warn_of_unidentified(self) -> None:
        if self._old is not None and self._old.unidentified:
            self._warn(
                f"was converted from format version 1, but the points of {self._old.unidentified:,}"
                f" of its samples could not be identified, so they go unused. The old file is kept "
                f"as {self._checkpoint.backup!r}; delete it to end this warning."
            )

    def _warn(self, text: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(f"checkpoint {self._checkpoint.path!r} {text}", stacklevel=2)

    def store(self, places: Places, values: np.ndarray) -> None:
        if self._new_goal is not None:
            self._checkpoint.begin(self.stage, self._new_goal)
            self._new_goal = None
        self._checkpoint.store(self.stage, places, values)
