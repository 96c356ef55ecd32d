"""The names of features and terms, and which of them belong together."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import cast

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


# A name, and the positions of the design's columns that go by it.
Membership = Sequence[tuple[str, Sequence[int]]]


@dataclass(frozen=True, eq=False)
class FeatureNames:
    """Of the design's columns. Without `terms` each stands alone."""

    names: Sequence[str]
    terms: Membership | None = None
    columns: Membership = ()  # of the user's table, where they are not the terms
    factors: Sequence[Sequence[str]] | None = None  # of each term, if a formula made them

    def __len__(self) -> int:
        return len(self.names)

    def by_term(self, intercept: bool = False) -> dict[str, list[int]]:
        if self.terms is None:
            names = term_names(self.names, intercept)[int(intercept) :]
            return {name: [j] for j, name in enumerate(names)}
        keys = term_names([name for name, _ in self.terms], False)
        return {key: list(members) for key, (_, members) in zip(keys, self.terms, strict=True)}

    def by_class(self, classes: Sequence[str], intercept: bool) -> FeatureNames:
        """With each of these columns, and any intercept, once for each class."""
        own = term_names(self.names, intercept)

        def spread(members: Membership) -> Membership:
            starts = range(int(intercept), len(classes) * len(own), len(own))
            return [(name, [k + j for k in starts for j in at]) for name, at in members]

        singles = [(name, [j]) for j, name in enumerate(own[int(intercept) :])]
        names = [f"{label}:{name}" for label in classes for name in own]
        terms = list(self.by_term(intercept).items())
        return FeatureNames(names, spread(terms), spread([*singles, *self.columns]), self.factors)

    def positions(self, feature: object, argument: str = "feature") -> list[int]:
        """The columns of the design that a name or a position stands for."""
        names = list(self.names)
        if is_integer(feature):
            if -len(names) <= feature < len(names):
                return [int(feature) % len(names)]
            raise ValueError(
                f"{argument}={feature} is not a column position: X has {len(names)} columns, "
                "counted from 0."
            )
        if isinstance(feature, str):
            if names.count(feature) > 1:
                raise ValueError(f"Several columns are named {feature!r}. Give a position instead.")
            for known in (names, term_names(names, intercept=True)[1:]):
                if feature in known:
                    return [known.index(feature)]
            if members := self.by_term().get(feature) or dict(self.columns).get(feature):
                return list(members)
            if feature in self.by_term():
                raise ValueError(
                    f"{argument}={feature!r} has only one level in the fitted rows, and so no "
                    "coefficient. Choose another."
                )
        raise ValueError(
            f"{argument}={feature!r} is not a column of X. Give a position, or one of the names "
            f"{listing(names, most=10)}."
        )

    def position(self, feature: object, argument: str = "feature") -> int:
        first, *others = found = self.positions(feature, argument)
        if others:
            names = listing([repr(self.names[j]) for j in found])
            raise ValueError(f"{feature!r} has {len(found)} coefficients. Name one of {names}.")
        return first


def factors_by_name(terms: Membership | None) -> list[list[str]] | None:
    """Of a formula's terms of which only the names are known: split at colons outside brackets."""
    return (terms and [re.split(r":(?![^(\[]*[)\]])", name) for name, _ in terms]) or None


def one_or_several(features: str | int | Iterable[str | int]) -> list[str | int]:
    several = isinstance(features, Iterable) and not isinstance(features, str)
    return list(cast(Iterable[str | int], features) if several else [cast(str | int, features)])
