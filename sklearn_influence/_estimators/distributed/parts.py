"""`Parts` on Dask. A chain of maps is only noted, and runs as one task per partition.

So no task's result is ever a partition's worth of intermediate values, and a lost worker costs only
the tasks that Dask runs again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar
from uuid import uuid4

import dask

from ..._numerics.parts import Parts
from .source import Place, Source, load

T = TypeVar("T")
U = TypeVar("U")

_FAN_IN = 8


class Recipe:
    """A function of other recipes' values, or with no inputs the partition's rows."""

    def __init__(self, function: Callable[..., Any] | None = None, *inputs: Recipe) -> None:
        self.function, self.inputs = function, inputs

    def evaluate(self, done: dict[Recipe | None, Any]) -> Any:
        if self.function is None:
            return done[None]
        if self not in done:
            done[self] = self.function(*(recipe.evaluate(done) for recipe in self.inputs))
        return done[self]


class DaskParts(Parts[T]):
    def __init__(self, source: Source, recipe: Recipe | None = None) -> None:
        self.source, self.recipe = source, recipe or Recipe()

    def map(self, function: Callable[[T], U]) -> DaskParts[U]:
        return DaskParts(self.source, Recipe(function, self.recipe))

    def zip(self, other: Parts[U]) -> DaskParts[tuple[T, U]]:
        assert isinstance(other, DaskParts)
        return DaskParts(self.source, Recipe(_pair, self.recipe, other.recipe))

    def reduce(self, combine: Callable[[T, T], T]) -> T:
        """Every pass also counts each partition's rows, so that this needs no pass of its own."""
        level = self.tasks(_counted, "influence-scan")
        merge = _named(_merge, "influence-merge")
        while len(level) > 1:
            groups = (level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN))
            level = [merge(combine, *group) for group in groups]
        value, self.source.lengths = level[0].compute()
        return value

    def collect(self) -> list[T]:
        return [value for value, _ in dask.compute(*self.tasks(_counted, "influence-scan"))]

    def tasks(self, finish: Callable[..., Any], name: str) -> list[Any]:
        """For each partition, the delayed `finish(value, rows, X, place)`."""
        run = _named(_run, name)
        return [
            run(self.recipe, finish, place, *inputs)
            for place, inputs in zip(self.source.places, self.source.partitions, strict=True)
        ]


def _named(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """`dask.delayed`, with a name for the progress bar and the dashboard."""
    return lambda *args: dask.delayed(function)(*args, dask_key_name=f"{name}-{uuid4().hex}")


def _run(recipe: Recipe, finish: Callable[..., Any], place: Place, X: Any, *vectors: Any) -> Any:
    rows = load(place, X, *vectors)
    return finish(recipe.evaluate({None: rows}), rows, X, place)


def _pair(left: Any, right: Any) -> tuple[Any, Any]:
    return left, right


def _counted(value: Any, rows: Any, X: Any, place: Place) -> tuple[Any, list[int]]:
    return value, [X.shape[0]]


def _merge(combine: Callable[[Any, Any], Any], *results: Any) -> tuple[Any, list[int]]:
    return reduce(combine, (value for value, _ in results)), [n for _, ns in results for n in ns]
