"""Labels, lists and numbers as they stand in a sentence."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np


def short_label(label: object, limit: int = 40) -> str:
    """A user's label as one short line, without control characters."""
    text = _whole(label)
    if len(text) <= limit or isinstance(label, np.datetime64 | datetime.datetime):
        return text
    # Cut from the middle: names from an encoder share their start and differ at the end.
    head = limit // 3
    return f"{text[:head]}…{text[head + 1 - limit :]}"


def short_names(labels: Iterable[object], limit: int = 40) -> list[str]:
    """Like `short_label`, but labels that differ stay apart: the cut spares what differs."""
    labels = list(labels)
    names, alike = [short_label(label, limit) for label in labels], defaultdict(list)
    for k, name in enumerate(names):
        alike[name].append(k)
    for group in alike.values():
        texts = [_whole(labels[k]) for k in group]
        if len(set(texts)) > 1:
            common = takewhile(lambda c: len(set(c)) == 1, zip(*texts, strict=False))
            start = max(len(list(common)) - limit // 3, 0)
            cut = [("…" if start > 0 else "") + text[start:] for text in texts]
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
        text = text.removesuffix(":00" if not label.fold else "").removesuffix(" 00:00")
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def quoted(name: str) -> str:
    """In quotes if it would run into the words around it. A time of day does not."""
    return (
        f'"{name}"'
        if re.search(r"[ ,;]|^$", re.sub(r"(?<=\d) (?=\d\d:)| #\d+$", "", name))
        else name
    )


def join(
    names: Sequence[str], total: int | None = None, most: int | None = None, word: str = "and"
) -> str:
    """'a, b and c', or 'a, b and 7 more'. A last name is given rather than 'and 1 more'."""
    total = len(names) if total is None else total
    names = list(names if most is None or total == len(names) == most + 1 else names[:most])
    names += [f"{total - len(names):,} more"] if total > len(names) else []
    return (
        f" {word} ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)
    )


def listing(labels: Any, total: int | None = None, most: int = 5) -> str:
    return join(short_names(labels[:most]), len(labels) if total is None else total)


def name_rows(labels: Any, total: int | None = None, most: int = 5, word: str = "and") -> str:
    """'row a', or 'rows a, b and c'."""
    total = len(labels) if total is None else total
    names = join([quoted(name) for name in short_names(labels[:most])], total, word=word)
    return f"row{'s' if total != 1 and word == 'and' else ''} {names}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def number(value: float, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}"
