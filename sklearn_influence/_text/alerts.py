"""Warnings, and the error for a missing optional dependency."""

from __future__ import annotations

import importlib
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

Alert = tuple[str, type[Warning]]
_HELD: ContextVar[list[Alert] | None] = ContextVar("held warnings", default=None)


class InfluenceWarning(UserWarning):
    """The fit succeeded, but some results do not exist or need care. The message says which."""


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


def import_optional(module: str, purpose: str, mend: str | None = None) -> ModuleType:
    """Import an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        mend = mend or f"pip install {package}"
        raise ImportError(f"{purpose} needs {package}. Install it: {mend}") from error
