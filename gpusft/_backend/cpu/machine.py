"""What the host has to offer."""

import os
import platform
from contextlib import suppress
from pathlib import Path

import numpy as np

from . import threads


def available_memory() -> float:
    """In bytes, as far as the system tells. A large allocation succeeds and is killed later."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for container in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container).read_text()))
    return min(limits)


def processor() -> tuple[str, int]:
    """Its name, and the threads that gpusft may use."""
    name = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        line = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0]
        name = line.partition(":")[2].strip()
    return name, threads.count()
