"""Data held in parts: the one interface between the formulas and where the rows live."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._text.alerts import NotDistributed
from .arrays import Floats, Mask

T = TypeVar("T", covariant=True)
U = TypeVar("U")

_SAMPLE = "Fit again on data in memory, such as a sample together with the flagged rows."


class Parts(ABC, Generic[T]):
    """One value per part of the data. A part may be empty."""

    @abstractmethod
    def map(self, function: Callable[[T], U]) -> Parts[U]:
        """Apply a function to each part, now or on demand."""

    @abstractmethod
    def zip(self, other: Parts[U]) -> Parts[tuple[T, U]]:
        """Pair each part with the matching part of something derived from the same data."""

    @abstractmethod
    def reduce(self, combine: Callable[[T, T], T]) -> T:
        """Fold the parts in order with an associative function: one pass over the data."""

    def collect(self) -> list[T]:
        """Every part's value, in one pass. Together they must be small."""
        return self.map(lambda value: [value]).reduce(operator.add)

    def at_hand(self) -> T | None:
        """The value for all rows, if it can be had without a pass. For shortcuts only."""
        return None

    def gather(self, what: str, fix: str = _SAMPLE) -> T:
        """The value for all rows, which `what` cannot do without."""
        raise NotDistributed(f"{what} cannot run distributed on Dask input. {fix}")

    def when_held(self, function: Callable[[T], T]) -> Parts[T]:
        """Apply a function that speeds up later passes, if parts outlive a pass."""
        return self


@dataclass(frozen=True)
class Whole(Parts[T]):
    """Data in memory, as a single part."""

    value: T

    def map(self, function: Callable[[T], U]) -> Whole[U]:
        return Whole(function(self.value))

    def zip(self, other: Parts[U]) -> Whole[tuple[T, U]]:
        return Whole((self.value, other.gather("zip")))

    def reduce(self, combine: Callable[[T, T], T]) -> T:
        return self.value

    def at_hand(self) -> T:
        return self.value

    def gather(self, what: str, fix: str = _SAMPLE) -> T:
        return self.value

    def when_held(self, function: Callable[[T], T]) -> Whole[T]:
        return self.map(function)


def zip_all(first: Parts[Any], *others: Parts[Any]) -> Parts[tuple[Any, ...]]:
    """Zip any number of parts into flat tuples."""
    joined: Parts[tuple[Any, ...]] = first.map(lambda value: (value,))
    for other in others:
        joined = joined.zip(other).map(lambda pair: (*pair[0], pair[1]))
    return joined


def count_true(mask: Parts[Mask]) -> int:
    return int(mask.map(np.count_nonzero).reduce(np.add))


def add(left: tuple[Any, ...], right: tuple[Any, ...]) -> tuple[Any, ...]:
    """Combine two tuples of sums."""
    return tuple(a + b for a, b in zip(left, right, strict=True))


def median(values: Floats, counts: Floats | None = None) -> float:
    """The median, from one partition (NumPy's own takes up to three) unless values have counts."""
    if counts is not None:
        n = int(counts.sum())
        return float(ranked(values, counts, [(n - 1) // 2, n // 2]).mean())
    half = values.size // 2
    ordered = np.partition(values, half)
    if values.size % 2:
        return float(ordered[half])
    return float(ordered[:half].max() + ordered[half]) / 2


def ranked(values: Floats, counts: Floats, ranks: list[int]) -> Floats:
    """The values at these ranks from 0, each taken as often as its count."""
    order = np.argsort(values)
    return values[order[np.cumsum(counts[order]).searchsorted(ranks, "right")]]
