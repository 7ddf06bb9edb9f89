"""Reads the stand-in's log of calls, and prints those that the real CuPy would not accept.

It runs in a process of its own and needs no GPU.
"""

import ast
import functools
import inspect
import json
import re
import sys
from pathlib import Path

import cupy


def signature(target):
    """Cython puts the signatures that `inspect` cannot see into the first line of the docstring."""
    if isinstance(target, cupy.ufunc):
        return inspect.signature(eval(f"lambda {', '.join('abc'[: target.nin])}, out=None: 0"))
    try:
        return inspect.signature(target)
    except (TypeError, ValueError):
        pass
    head = re.match(r"[\w.]+\((.*)\)", (target.__doc__ or "").split(" -> ")[0].strip())
    if head is None:
        return None
    untyped = re.sub(r"(^|, )(?:[\w.]+ )+(\w+)", r"\1\2", head[1])
    arguments = ast.parse(f"def f({untyped}): 0").body[0].args
    arguments.defaults = [ast.Constant(None)] * len(arguments.defaults)
    return inspect.signature(eval(f"lambda {ast.unparse(arguments)}: 0"))


def complaint(name, positional, keywords):
    try:
        target = functools.reduce(getattr, name.split("."), cupy)
    except AttributeError:
        return "missing"
    if name.endswith((".__init__", ".__call__")):  # documented with their class
        owner = functools.reduce(getattr, name.split(".")[:-1], cupy)
        undocumented = [
            word for word in keywords if word not in owner.__doc__ + (target.__doc__ or "")
        ]
        if undocumented and not any(word.encode() in binary(owner) for word in undocumented):
            return f"no parameter {undocumented}"
    if not callable(target) or (found := signature(target)) is None:
        return None
    try:
        found.bind(*range(positional), **dict.fromkeys(keywords))
    except TypeError as error:
        return str(error)
    return None


def binary(owner):
    return Path(sys.modules[owner.__module__].__file__).read_bytes()


def main():
    for call in json.load(sys.stdin):
        if problem := complaint(*call):
            print(f"{call[0]}: {problem}")
    # The keys that we read exist only at run time, so look for them where they come from.
    for key in ("totalGlobalMem", "major", "minor"):
        if key.encode() not in binary(cupy.cuda.runtime.getDeviceProperties):
            print(f"{key}: missing")
    if not hasattr(cupy.cuda.runtime, "cudaDevAttrMaxSharedMemoryPerBlockOptin"):
        print("MaxSharedMemoryPerBlockOptin: missing")  # Device.attributes strips the prefix


if __name__ == "__main__":
    main()
