"""Progress lines, printed for an estimator whose `verbose` is set."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_VERBOSE: ContextVar[int] = ContextVar("verbose", default=0)


def verbosity() -> int:
    return _VERBOSE.get()


@contextmanager
def reporting(verbose: int) -> Iterator[None]:
    token = _VERBOSE.set(verbose)
    try:
        yield
    finally:
        _VERBOSE.reset(token)


def say(stage: str, text: str) -> None:
    if verbosity():
        print(f"[{stage}] {text}", flush=True)


def track(stage: str, what: str, items: Collection[T]) -> Iterator[T]:
    """The items, with a line each second and one at the end."""
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if done == len(items) or time.monotonic() > last + 1:
            say(stage, f"{done:,} of {len(items):,} {what}")
            last = time.monotonic()
