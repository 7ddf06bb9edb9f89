"""An append-only log of finished samples. docs/formats.md describes the bytes.

A run is a function of its seed and of the values that it is given. Resuming therefore replays the
run from its start, with the log standing in for the user's function as far as it reaches.
"""

import json
import mmap
import os
import struct
import sys
import time
import weakref
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

VERSION = 1
_MAGIC = b"gpusft checkpoint\n"
_START = _MAGIC + struct.pack("<I", VERSION)
_MARK = b"\xa5REC"
_RECORD = struct.Struct("<4sQI")  # the mark, the payload's length, its CRC-32
_VALUES = struct.Struct("<c16sQQ?")  # b"V", the request's digest, first row, outputs, complex

_open: "weakref.WeakSet[Checkpoint]" = weakref.WeakSet()


def _release_in_child() -> None:
    """A forked worker must not keep the lock alive after its parent has died."""
    for checkpoint in _open:
        checkpoint._file.close()


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        os.lseek(descriptor, 0, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    os.register_at_fork(after_in_child=_release_in_child)

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Checkpoint:
    """An open, locked log.

    Attributes
    ----------
    seed : int
        That of the run which began the log.
    notes : list of dict
        What earlier calls recorded with `note`, oldest first.
    """

    def __init__(
        self, path: str | os.PathLike[str], problem: dict[str, Any], seed: int, fixed_seed: bool
    ) -> None:
        self._path = os.fspath(path)
        self._file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        self._index: dict[bytes, list[tuple[int, int]]] = defaultdict(list)
        self._synced = 0.0
        self.notes: list[dict[str, Any]] = []
        try:
            try:
                _lock(self._file.fileno())
            except (BlockingIOError, PermissionError):
                raise self._refusal("is in use by another run") from None
            self.seed = self._resume(json.loads(json.dumps(problem)), seed, fixed_seed)
        except BaseException:
            self._file.close()
            raise
        _open.add(self)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self._path!r} {reason}. It was left untouched.")

    def _resume(self, problem: dict[str, Any], seed: int, fixed_seed: bool) -> int:
        start = self._read(0, len(_START))
        if len(start) == len(_START) and start.startswith(_MAGIC) and start != _START:
            version = struct.unpack("<I", start[-4:])[0]
            raise self._refusal(
                f"has format version {version}, and this gpusft reads version {VERSION}: upgrade it"
            )
        if not _START.startswith(start):
            raise self._refusal("is not a gpusft checkpoint; choose another path")
        end = self._scan() if start == _START else 0
        if not (self.notes or self._index):  # new, or torn before its first record was whole
            self._file.truncate(0)
            self._write(_START)
            self.note({"problem": problem, "seed": seed})
            return seed
        if not self.notes or "problem" not in self.notes[0]:
            raise self._refusal("is damaged: its description of the problem is lost")
        header = self.notes.pop(0)
        for name, value in problem.items():
            if header["problem"].get(name) != value:
                raise self._refusal(f"belongs to another problem, with a different {name}")
        if fixed_seed and header["seed"] != seed:
            raise self._refusal("was made with another rng; pass the same, or rng=None")
        self._file.truncate(end)
        return int(header["seed"])

    def _scan(self) -> int:
        """Index the intact records, stepping over damage, and return where the last one ends."""
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            end = at = len(_START)
            while 0 <= (at := data.find(_MARK, at)) <= len(data) - _RECORD.size:
                _, length, checksum = _RECORD.unpack_from(data, at)
                first = at + _RECORD.size
                payload = data[first : first + length] if length <= len(data) - first else b""
                if not payload or zlib.crc32(payload) != checksum:
                    at += 1
                    continue
                if payload[:1] == b"J":
                    self.notes.append(json.loads(payload[1:]))
                else:
                    self._index[_VALUES.unpack_from(payload)[1]].append((first, length))
                end = at = first + length
        return end

    def _read(self, position: int, length: int) -> bytes:
        self._file.seek(position)
        return self._file.read(length)

    def _write(self, data: bytes) -> None:
        view = memoryview(data)
        while view:
            view = view[self._file.write(view) :]

    def _append(self, payload: bytes) -> None:
        """The write survives the process at once, and a power cut after a second at most."""
        self._write(_RECORD.pack(_MARK, len(payload), zlib.crc32(payload)) + payload)
        if time.monotonic() - self._synced > 1.0:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def note(self, content: dict[str, Any]) -> None:
        self._append(b"J" + json.dumps(content).encode())

    def store(self, request: bytes, row: int, values: np.ndarray) -> None:
        """Record ``(n, m)`` values as those of a request from `row` on."""
        is_complex = values.dtype.kind == "c"
        header = _VALUES.pack(b"V", request, row, values.shape[1], is_complex)
        self._append(header + values.astype("<c16" if is_complex else "<f8").tobytes())

    def recall(self, request: bytes) -> Iterator[tuple[int, np.ndarray]]:
        """The (first row, values) that earlier calls stored for a request."""
        for position, length in self._index.get(request, []):
            payload = self._read(position, length)
            _, _, row, outputs, is_complex = _VALUES.unpack_from(payload)
            values = np.frombuffer(payload[_VALUES.size :], "<c16" if is_complex else "<f8")
            yield row, values.reshape(-1, outputs)

    @property
    def stored(self) -> int:
        """The number of samples that earlier calls left."""
        return sum(len(values) for request in self._index for _, values in self.recall(request))

    def close(self) -> None:
        _open.discard(self)
        with self._file:
            os.fsync(self._file.fileno())
