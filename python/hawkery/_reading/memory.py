"""How much memory is left, so that a read which cannot fit stops with an error and not a crash."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator

from ..errors import ReadError

_SMALL = 1 << 24
"""Bytes that are never asked about."""
_RESERVE = 1 << 26
"""Bytes kept for the batches in hand, and for handling the error."""


def _figures(path: str) -> dict[str, int]:
    """The named numbers in a file of Linux's, in bytes. A number alone has the name ""."""
    try:
        with open(path, encoding="ascii", errors="replace") as file:
            found = re.findall(r"^(?:(\w+):?\s+)?(\d+)( kB)?$", file.read(), re.MULTILINE)
    except OSError:
        return {}
    return {name: int(number) * (1024 if unit else 1) for name, number, unit in found}


def _allowances() -> Iterator[float]:
    """What is left of the machine's memory, of a container's, and under the process's limits."""
    if "MemAvailable" in (machine := _figures("/proc/meminfo")):
        yield machine["MemAvailable"] + machine.get("SwapFree", 0)
    elif sys.platform != "win32":
        with contextlib.suppress(ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for folder, limit, used in (
        ("/sys/fs/cgroup", "memory.max", "anon"),
        ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
    ):
        if cap := _figures(f"{folder}/{limit}"):
            yield cap[""] - _figures(f"{folder}/memory.stat").get(used, 0)
    if sys.platform != "win32":
        import resource

        status = _figures("/proc/self/status")
        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield most - status.get(used, 0)


def free_bytes() -> float:
    """The memory that this process can still take; infinite where the system does not say."""
    return min(_allowances(), default=math.inf) - _RESERVE


def check_room(n_bytes: float, subject: str, remedy: str) -> None:
    """Refuse work that needs more memory than is left."""
    if n_bytes > _SMALL and n_bytes > (free := free_bytes()):
        raise ReadError(
            f"{subject} needs at least {n_bytes / 1e6:,.0f} MB more memory, and "
            f"{max(free, 0) / 1e6:,.0f} MB is left; {remedy}"
        )
