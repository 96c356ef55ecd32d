"""Refuse, before any work, a design whose factor could not be held."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

# How many p x p float64 matrices a fit may hold at once.
_FACTOR_COPIES, _DENSE_COPIES = 10, 6
_ALWAYS_FITS = 500
_ASSUMED_MEMORY = 16 * 2**30


def check_width(width: int, terms: Sequence[tuple[str, int]] = (), what: str = "features") -> None:
    """`terms` says how many of the columns each of a table's makes."""
    memory = usable_memory() if width > _ALWAYS_FITS else _ASSUMED_MEMORY
    limit = int(np.sqrt(memory / (8 * _FACTOR_COPIES)))
    if width > limit:
        name, most = max(terms, key=lambda term: term[1], default=("", 0))
        fix = "Reduce them first, as with OneHotEncoder(min_frequency=...) or TruncatedSVD."
        if most > 1:
            fix = f"Drop categories of many levels, or merge rare ones: {name!r} has {most:,}."
        raise ValueError(
            f"X is too wide: it has {width:,} {what}, and the limit with {memory / 2**30:.3g} GiB "
            f"of memory is {limit:,}, as a fit holds up to {_FACTOR_COPIES} dense p x p matrices. "
            f"{fix}"
        )


def check_dense(n_rows: int, width: int, owner: str) -> None:
    """For a model that holds a few dense copies of X, even if that is sparse."""
    if (size := 8 * _DENSE_COPIES * n_rows * width) > 2**27 and size > usable_memory():
        raise ValueError(
            f"{owner} holds about {_DENSE_COPIES} dense copies of X, which at {n_rows:,} x "
            f"{width:,} "
            f"take {size / 2**30:.3g} GiB, more than there is. Merge rare levels, or fit a sample."
        )


def check_result(n_rows: int, width: int, what: str) -> None:
    if (size := 8 * n_rows * width) > 2**27 and size > (limit := usable_memory() / 4):
        raise ValueError(
            f"{what} would be {n_rows:,} x {width:,}, which takes {size / 2**30:.3g} GiB, and the "
            f"limit is {limit / 2**30:.3g}, a quarter of the memory. Ask for fewer at a time."
        )


def usable_memory() -> int:
    """What is available, or less under a limit on this process's address space."""
    size = available_memory()
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                limit -= (
                    int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
                )
            size = min(size, max(limit, 0))
    return size


@cache
def available_memory(root: str = "/") -> int:
    """The machine's memory in bytes, or the lowest limit of this process's control groups."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY
    for path in _limit_files(Path(root)):
        with suppress(OSError, ValueError):  # absent, or "max"
            size = min(size, int(path.read_text()))
    return size


def _limit_files(root: Path) -> Iterator[Path]:
    """For cgroup v2 and v1: the process's own group, and each one above it."""
    groups = {PurePosixPath()}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own = PurePosixPath(name.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        yield root / "sys/fs/cgroup" / group / "memory.max"
        yield root / "sys/fs/cgroup/memory" / group / "memory.limit_in_bytes"
