"""What a checkpoint holds beside its samples, as docs/files.md describes it."""

import json
from collections.abc import Mapping
from typing import TypeAlias, TypedDict, TypeVar, cast

Json: TypeAlias = "dict[str, Json] | list[Json] | str | int | float | bool | None"

T = TypeVar("T")


class Problem(TypedDict, total=False):
    """What a resuming call must agree with. Each method has only some of the keys."""

    method: str
    space: str | None
    sparsity: int
    lattice: tuple[list[int], int]
    sft: list[Json]
    bandwidth: int | None
    domain: list[list[float | None]]
    periodic: list[bool]
    inputs: list[Json]


class Note(TypedDict, total=False):
    problem: Problem
    seed: int
    names: list[str]
    outputs: list[str]
    stage: int
    goal: Mapping[str, object]
    choices: Mapping[str, object]
    identified: list[str]
    damage: list[tuple[int, int]]


def as_stored(value: T) -> T:
    """`value` as it comes back from a file, where tuples have become lists."""
    return cast(T, json.loads(json.dumps(value)))
