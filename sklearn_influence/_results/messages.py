"""Warnings, and the wording that errors and reports share."""

from __future__ import annotations

import datetime
import importlib
import inspect
import numbers
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from types import ModuleType
from typing import Any

import numpy as np


class InfluenceWarning(UserWarning):
    """The fit succeeded, but some results do not exist or need care. The message says which."""


def warn(message: str, category: type[Warning] = InfluenceWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sklearn_influence"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, purpose: str, mend: str | None = None) -> ModuleType:
    """Import an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        mend = mend or f"pip install {package}"
        raise ImportError(f"{purpose} needs {package}. Install it: {mend}") from error


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def is_number(value: object) -> bool:
    """A finite real number, and not a bool."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and bool(np.isfinite(float(value)))  # type: ignore[arg-type]


def is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_level(name: str, value: Any) -> None:
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a level between 0 and 1, such as 0.05; got {value!r}.")


def plain(label: object, limit: int = 40) -> str:
    """A user's label as one short line, without control characters."""
    text = _whole(label)
    if len(text) <= limit or isinstance(label, np.datetime64 | datetime.datetime):
        return text
    # Cut from the middle: names from an encoder share their start and differ at the end.
    head = limit // 3
    return f"{text[:head]}…{text[head + 1 - limit :]}"


def short_names(labels: Iterable[object], limit: int = 40) -> list[str]:
    """Like `plain`, but labels that differ stay apart: the cut spares the part that differs."""
    labels = list(labels)
    names, alike = [plain(label, limit) for label in labels], defaultdict(list)
    for k, name in enumerate(names):
        alike[name].append(k)
    for group in alike.values():
        texts = [_whole(labels[k]) for k in group]
        if len(set(texts)) > 1:
            common = takewhile(lambda c: len(set(c)) == 1, zip(*texts, strict=False))
            start = max(len(list(common)) - limit // 3, 0)
            cut = ["…" * (start > 0) + text[start:] for text in texts]
            cut = [text if len(text) <= limit else f"{text[: limit - 1]}…" for text in cut]
            for k, name in zip(
                group, cut if len(set(cut)) == len(set(texts)) else texts, strict=True
            ):
                names[k] = name
    return names


def row_names(labels: Any, positions: Sequence[int], limit: int = 40) -> list[str]:
    """Names for a few rows. Where several rows share a label, the position tells them apart."""
    names = short_names(labels[list(positions)], limit)
    if getattr(labels, "is_unique", True):
        return names
    shared = labels.duplicated(keep=False)
    return [
        f"{name} #{at}" if shared[at] else name for name, at in zip(names, positions, strict=True)
    ]


def _whole(label: object) -> str:
    if isinstance(label, tuple):
        return "/".join(map(_whole, label))
    text = str(label)
    if isinstance(label, np.datetime64):
        text = str(np.datetime_as_string(label, unit="auto"))
    elif isinstance(label, datetime.datetime):
        # The zone is the same in every row, but for the hour that repeats when summer time ends.
        text = text if label.fold else str(label.replace(tzinfo=None))
        text = text.removesuffix(":00" * (not label.fold)).removesuffix(" 00:00")
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def listing(labels: Any, total: int | None = None, most: int = 5) -> str:
    """'a, b and c', or 'a, b and 7 more'."""
    names = short_names(labels[:most])
    more = (len(labels) if total is None else total) - len(names)
    names += [f"{more:,} more"] if more > 0 else []
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def name_rows(labels: Sequence[Any], total: int | None = None, most: int = 5) -> str:
    """'row a', or 'rows a, b and c'."""
    word = "row" if (len(labels) if total is None else total) == 1 else "rows"
    return f"{word} {listing(labels, total, most)}"


def number(value: float, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}"
