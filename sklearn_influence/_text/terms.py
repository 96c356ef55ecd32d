"""The names of features and terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, cast

from .arguments import is_integer
from .phrases import listing


def unused_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or else `name_1`, `name_2` and so on."""
    taken, candidate, count = set(taken), name, 0
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    return candidate


def term_names(features: Sequence[str], intercept: bool) -> list[str]:
    """Distinct names: a feature that repeats an earlier term's name gets a suffix."""
    names = ["intercept"] if intercept else []
    seen = set(names)
    for name in features:
        names.append(unused_name(name, [*features, *names]) if name in seen else name)
        seen.add(name)
    return names


def feature_position(feature: Any, features: Sequence[str], argument: str = "feature") -> int:
    """The column of X that a name or a position stands for."""
    if is_integer(feature):
        if -len(features) <= feature < len(features):
            return int(feature) % len(features)
        raise ValueError(
            f"{argument}={feature} is not a column position: X has {len(features)} columns, "
            "counted from 0."
        )
    if isinstance(feature, str):
        if list(features).count(feature) > 1:
            raise ValueError(f"Several columns are named {feature!r}. Give a position instead.")
        for names in (list(features), term_names(features, intercept=True)[1:]):
            if feature in names:
                return names.index(feature)
    raise ValueError(
        f"{argument}={feature!r} is not a column of X. Give a position, or one of the names "
        f"{listing(features, most=10)}."
    )


def one_or_several(features: str | int | Iterable[str | int]) -> list[str | int]:
    several = isinstance(features, Iterable) and not isinstance(features, str)
    return list(cast(Iterable[str | int], features) if several else [cast(str | int, features)])
