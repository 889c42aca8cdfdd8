"""Stated limits, past which a job is refused before it starts."""

import os
from pathlib import Path

from outbreak.errors import InputError

MAX_POPULATION = 10**15
"""Counts stay exact in a float below 2**53."""
MAX_NODES = 200_000_000
MAX_GROUPS = 250
MAX_ROWS = 10_000_000
"""Output times in one run."""


def usable_memory() -> int:
    """Bytes of memory in this machine or its container; 16 GiB where the system does not say."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        total = 16 * 2**30
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def usable_cores() -> int:
    """The cores that this process may use, which under a batch system are not all there are."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(size: float, what: str, mend: str) -> None:
    """Refuse a job that needs more than 80% of the memory."""
    have = usable_memory()
    if size > 0.8 * have:
        raise InputError(
            f"{what} would need about {size / 2**30:,.1f} GiB of memory, "
            f"and this machine has {have / 2**30:,.1f} GiB. {mend}"
        )
