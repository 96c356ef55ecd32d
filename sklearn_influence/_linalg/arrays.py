"""Array aliases and helpers shared by the whole package."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, Self, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

Matrix: TypeAlias = "NDArray[np.number | np.bool_] | sparse.sparray | sparse.spmatrix"

EPS = float(np.finfo(np.float64).eps)
# A length between this and its inverse can be squared, and such squares summed.
MAGNITUDE_LIMIT = 1e140

P = ParamSpec("P")
T = TypeVar("T")


def quiet(formula: Callable[P, T]) -> Callable[P, T]:
    """Mark a formula for which inf and NaN are answers, so that NumPy does not warn of them."""

    @functools.wraps(formula)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return formula(*args, **kwargs)

    return wrapper


class lazy(Generic[T]):
    """A cached property. Python 3.11's own holds one lock across all instances and threads."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> Self | T:
        if instance is None:
            return self
        value = vars(instance)[self.name] = self.compute(instance)
        return value

    if TYPE_CHECKING:  # at run time, assignment must reach the instance's dict directly

        def __set__(self, instance: object, value: T) -> None: ...


def row_squares(matrix: Floats) -> Floats:
    """The squared length of each row."""
    return np.einsum("ij,ij->i", matrix, matrix)


def can_be_squared(sizes: Floats) -> Mask:
    return (sizes > 1 / MAGNITUDE_LIMIT) & (sizes < MAGNITUDE_LIMIT)


def lengths(matrix: Floats, axis: int) -> Floats:
    """Euclidean lengths along an axis, free of overflow and underflow."""
    if matrix.size < 10_000 or matrix.ndim != 2:
        return np.hypot.reduce(matrix, axis=axis, initial=0.0)
    vectors = matrix if axis else matrix.T
    with np.errstate(all="ignore"):
        found = np.sqrt(row_squares(vectors))
    extreme = ~can_be_squared(found)
    found[extreme] = np.hypot.reduce(vectors[extreme], axis=1, initial=0.0)
    return found


def split_product(vector: Floats, matrix: Floats) -> Floats:
    """vector @ matrix with about seven more digits than float64 gives.

    Each factor is split into a coarse part, whose products sum without rounding, and a small rest.
    """

    def coarse(values: Floats) -> Floats:
        anchor = np.ldexp(3.0, np.frexp(np.abs(values).sum(axis=0))[1] + 27)
        return (values + anchor) - anchor

    rough_vector, rough_matrix = coarse(vector), coarse(matrix)
    rest = (vector - rough_vector) @ rough_matrix + vector @ (matrix - rough_matrix)
    return rough_vector @ rough_matrix + rest


def largest(values: Floats, count: int) -> Ints:
    """Positions of the `count` largest values, largest first. NaN is never chosen."""
    if 0 < 1000 * count < len(values):  # the largest of a part are a floor for those of the whole
        part = values[::100]
        floor = part[largest(part, count)]
        known = np.flatnonzero(values >= (floor[-1] if len(floor) == count else -np.inf))
    else:
        known = np.flatnonzero(~np.isnan(values))
    if count <= 0:
        return known[:0]
    if count < known.size:
        edge = np.partition(values[known], -count)[-count]
        known = known[values[known] >= edge]
    return known[np.argsort(-values[known], kind="stable")[:count]]


def leaders(rankings: Iterable[Floats], count: int) -> list[int]:
    """`count` distinct positions, chosen by the rankings in turn from their largest values."""
    tops = [largest(values, count) for values in rankings]
    turns = (int(top[k]) for k in range(count) for top in tops if k < len(top))
    return list(dict.fromkeys(turns))[:count]


def frozen(values: Any) -> Any:
    """A read-only view of an array."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def spans(count: int, size: int = 16_384, start: int = 0) -> Iterator[slice]:
    """By default of a size at which a few vectors stay in the processor's cache."""
    return (slice(first, min(first + size, count)) for first in range(start, count, size))


def sum_by(codes: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(codes, values, count).astype(np.float64, copy=False)


def on_diagonal(block: Floats, copies: int) -> Floats:
    return np.asarray(np.kron(np.eye(copies), block), dtype=np.float64)


def scatter(values: Any, active: Ints | None, n_rows: int, fill: Any) -> Any:
    """Spread the values of the active rows over all rows."""
    if active is None:
        return values
    spread = np.full((n_rows, *values.shape[1:]), fill, dtype=values.dtype)
    spread[active] = values
    return spread
