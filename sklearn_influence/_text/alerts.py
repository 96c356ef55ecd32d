"""What is said while work runs: warnings, progress lines, and errors that many places raise."""

from __future__ import annotations

import importlib
import inspect
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import TypeVar

Alert = tuple[str, type[Warning]]
_HELD: ContextVar[list[Alert] | None] = ContextVar("held warnings", default=None)
T = TypeVar("T")

_VERBOSE: ContextVar[int] = ContextVar("verbose", default=0)


class InfluenceWarning(UserWarning):
    """The fit succeeded, but some results do not exist or need care. The message says which.

    See Also
    --------
    Diagnostics.findings : Lists the same of a fit, among its other findings.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_influence import InfluenceRegressor
    >>> with warnings.catch_warnings(action="ignore", category=InfluenceWarning):
    ...     exact = InfluenceRegressor().fit([[1], [2], [3]], [2, 4, 6])
    """


class Unavailable(ValueError, AttributeError):
    """A result that this fit does not have. `hasattr` and `inspect.getmembers` pass over it."""


class NotDistributed(NotImplementedError, AttributeError):
    """Likewise, a result that needs all the rows in memory."""


def warn(message: str, category: type[Warning] = InfluenceWarning) -> None:
    """Warn at the first line outside this package."""
    if (held := _HELD.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sklearn_influence"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[Alert]]:
    """Collect this thread's warnings of ours, for the caller to give, store or drop."""
    held: list[Alert] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def import_optional(module: str, purpose: str, fix: str | None = None) -> ModuleType:
    """Import an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        fix = fix or f"pip install {package}"
        raise ImportError(f"{purpose} needs {package}. Install it: {fix}") from error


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
