"""Refuse, before any work, a design whose factor could not be held."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

# How many p x p float64 matrices a fit may hold at once.
_FACTOR_COPIES = 10
_ASSUMED_MEMORY = 16 * 2**30


def check_width(X: Any) -> None:
    shape: Sequence[int] = getattr(X, "shape", ())
    memory = available_memory()
    limit = int(np.sqrt(memory / (8 * _FACTOR_COPIES)))
    if len(shape) == 2 and shape[1] > limit:
        raise ValueError(
            f"X is too wide: it has {shape[1]:,} features, and the limit with "
            f"{memory / 2**30:.3g} GiB of memory is {limit:,}, as a fit holds up to "
            f"{_FACTOR_COPIES} dense p x p matrices. Reduce the features first, for example with "
            "OneHotEncoder(min_frequency=...) or TruncatedSVD."
        )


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
