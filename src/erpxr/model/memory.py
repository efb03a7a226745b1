"""Refuse work that cannot fit in memory, before any of it is done."""

from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(n_bytes: float, purpose: str, way_out: str) -> None:
    """Raise a MemoryError if `purpose` needs more than is free; `way_out` is a sentence."""
    free = available_memory()
    if n_bytes > free:
        raise MemoryError(
            f"{purpose} needs about {_size(n_bytes)} of memory, but only {_size(free)} is free. "
            f"{way_out}"
        )


def available_memory() -> int:
    """Give the bytes that this process can still take without swapping."""
    import psutil

    free = psutil.virtual_memory().available
    # In a container, psutil reports the host's memory.
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_bytes()) - psutil.Process().memory_info().rss)
    return max(free, 0)


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:,.1f} MiB"
