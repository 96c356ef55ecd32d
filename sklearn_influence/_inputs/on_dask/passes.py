"""`Parts` on Dask. A chain of maps is only noted, and runs as one task per partition.

So no task's result is ever a partition's worth of intermediate values, and a lost worker costs only
the tasks that Dask runs again.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial, reduce
from typing import Any, TypeVar
from uuid import uuid4

import dask
import numpy as np

from ..._linalg.arrays import Ints
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..containers.conversion import unequal_lengths
from .partitions import Place, Sighting, Source, load, look_at, partitions
from .row_order import ReorderedRows, fingerprint, refuse_reordered

T = TypeVar("T")
U = TypeVar("U")

_FAN_IN = 8


class Recipe:
    """A function of other recipes' values, or with no function something that a pass is given."""

    given = "rows"

    def __init__(self, function: Callable[..., Any] | None = None, *inputs: Recipe) -> None:
        self.function, self.inputs = function, inputs

    def evaluate(self, done: dict[Any, Any]) -> Any:
        if self.function is None:
            return done[self.given]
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

    def beside(self, codes: Any) -> DaskParts[tuple[T, Ints]]:
        """Pair each part with its rows' whole numbers from an aligned collection, for `reduce`."""
        source, given = copy(self.source), Recipe()
        source.partitions = [
            (*a, b) for a, b in zip(source.partitions, partitions(codes), strict=True)
        ]
        given.given = "beside"
        return DaskParts(source, Recipe(_pair, self.recipe, Recipe(_in_use, Recipe(), given)))

    def reduce(self, combine: Callable[[T, T], T]) -> T:
        """Every pass also counts each partition's rows, so that this needs no pass of its own."""
        level = self._each(_scan, "influence-scan")
        merge = _named(_merge, "influence-merge")
        while len(level) > 1:
            groups = (level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN))
            level = [merge(combine, *group) for group in groups]
        value, sightings = level[0].compute()
        self.source.note(sightings)
        return value

    def collect(self) -> list[T]:
        results = dask.compute(*self._each(_scan, "influence-scan"))
        self.source.note([sighting for _, (sighting,) in results])
        return [value for value, _ in results]

    def tasks(self, finish: Callable[..., Any], name: str) -> list[Any]:
        """For each partition, the delayed `finish(value, rows, X, place)`, which is per row."""
        return self._each(partial(_publish, finish), name)

    def _each(self, function: Callable[..., Any], name: str) -> list[Any]:
        run = _named(function, name)
        return [
            run(self.recipe, place, *inputs)
            for place, inputs in zip(self.source.places, self.source.partitions, strict=True)
        ]


def _named(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """`dask.delayed`, with a name for the progress bar and the dashboard."""
    return lambda *args: dask.delayed(function)(*args, dask_key_name=f"{name}-{uuid4().hex}")


def _scan(recipe: Recipe, place: Place, *inputs: Any) -> tuple[Any, list[Sighting]]:
    rows = load(place, *inputs)
    sighting = look_at(rows, *inputs)
    if place.fingerprint not in (None, sighting.fingerprint):
        rows = ReorderedRows(**vars(rows))
    return recipe.evaluate({"rows": rows, "beside": inputs[-1]}), [sighting]


def _publish(finish: Callable[..., Any], recipe: Recipe, place: Place, *inputs: Any) -> Any:
    rows = load(place, *inputs)
    if place.fingerprint != fingerprint(rows):
        refuse_reordered()
    return finish(recipe.evaluate({"rows": rows}), rows, inputs[0], place)


def _in_use(rows: Rows, codes: Any) -> Ints:
    if len(codes) != rows.X.shape[0]:
        raise unequal_lengths("groups", rows.X.shape[0], len(codes))
    return np.asarray(codes).astype(np.intp)[rows.positions]


def _pair(left: object, right: object) -> tuple[Any, Any]:
    return left, right


def _merge(combine: Callable[[Any, Any], Any], *results: Any) -> tuple[Any, list[Sighting]]:
    return reduce(combine, (value for value, _ in results)), [
        s for _, seen in results for s in seen
    ]
