"""How much memory this process may still take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: Where Linux lists this process's control groups, and where it shows them.
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
#: For versions 2 and 1: the folder, the files of the limit and of the use, and the entry of
#: memory.stat that counts cached files, which the kernel gives back on demand.
_VERSIONS = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory() -> tuple[float, str]:
    """Return the bytes that are free under the tightest limit, and words that name that limit."""
    limits = [
        (float(psutil.virtual_memory().available), ""),
        (min(_left_in_containers(), default=math.inf), " within this container's limit"),
        (_left_under_ulimit(), " under this process's ulimit"),
    ]
    free, where = min(limits)
    return max(free, 0), where


def _left_under_ulimit() -> float:
    try:
        import resource
    except ImportError:  # Windows has no such limits.
        return math.inf
    limits = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    left = [math.inf]
    for measure, kind in limits.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append(limit - getattr(psutil.Process().memory_info(), measure, 0))
    return min(left)


def _left_in_containers() -> Iterator[float]:
    """Yield what is left in this process's control group, and in each one around it."""
    try:
        paths = {Path(line.split(":", 2)[-1]) for line in OWN_GROUPS.read_text().splitlines()}
    except OSError:
        return
    # Within a container, the process's own group is often shown as the root.
    nested = {str(each).lstrip("/") for path in paths for each in (path, *path.parents)}
    for folder, limit_file, use_file, cached in _VERSIONS:
        for group in (GROUPS / folder / each for each in nested):
            # A group without a limit has no such file, or the word "max" in it.
            with suppress(OSError, ValueError):
                limit = int((group / limit_file).read_text())
                stat = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                yield limit - int((group / use_file).read_text()) + int(stat.get(cached, 0))
