"""A table as the numbers that a fit sees, put together from a block for each column."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Ints, Matrix
from .._text.terms import FeatureNames
from .incomplete_rows import Gap
from .width_limit import check_width


class Block(NamedTuple):
    term: str
    names: list[str]
    numbers: Floats | None = None  # of a single column
    dummies: Ints | None = None  # or else each row's column that is 1; -1 for none


class Design(NamedTuple):
    matrix: Matrix
    features: FeatureNames
    coding: Coding | None = None  # by which new rows are read; None if they are plain numbers
    gaps: Sequence[Gap] = ()  # that a filter has filled in
    notes: Sequence[str] = ()  # for the summary
    is_filters_own: bool = False
    offset: Floats | None = None  # from a formula


class ColumnCoding(TypedDict):
    """Plain data, as pickles hold it."""

    name: str
    spelling: str | None
    levels: list[str] | None
    shares: Floats | None  # of the training rows, by level
    first: int  # the first level that has a dummy
    # What its numbers are. Format version 3 has none of these.
    unit: NotRequired[str]  # as text spells it; "" for none
    is_date: NotRequired[bool]
    size: NotRequired[float]  # a typical absolute value
    amounts: NotRequired[Floats]  # the numbers of which a formula makes levels


class Coding(TypedDict):
    columns: list[ColumnCoding]
    formula: dict[str, Any] | None


def suits_sparse(shape: tuple[int, ...], entries: int, dense_up_to: int) -> bool:
    return shape[0] * shape[1] > max(dense_up_to, 3 * entries)


def assemble(blocks: Sequence[Block], n_rows: int, dense_up_to: int) -> tuple[Matrix, FeatureNames]:
    """Dense if that takes few entries, or not many more than sparse would."""
    starts = np.cumsum([0, *(len(block.names) for block in blocks)])
    shape = (n_rows, int(starts[-1]))
    check_width(shape[1], [(block.term, len(block.names)) for block in blocks])
    terms = [(b.term, list(range(*span))) for b, span in zip(blocks, pairwise(starts), strict=True)]
    features = FeatureNames([name for block in blocks for name in block.names], terms)
    if suits_sparse(shape, n_rows * len(blocks), dense_up_to):
        return _sparse(blocks, starts, n_rows), features
    matrix = np.zeros(shape, order="F")
    for block, start in zip(blocks, starts, strict=False):
        if block.dummies is None:
            matrix[:, start] = block.numbers
        else:
            rows = np.flatnonzero(block.dummies >= 0)
            matrix[rows, start + block.dummies[rows]] = 1.0
    return matrix, features


def _sparse(blocks: Sequence[Block], starts: Ints, n_rows: int) -> Matrix:
    """Each block gives each row one entry, which may be a zero."""
    values, columns = np.empty((len(blocks), n_rows)), np.empty((len(blocks), n_rows), np.int32)
    for k, block in enumerate(blocks):
        if block.dummies is None:
            values[k], columns[k] = block.numbers, starts[k]
        else:
            values[k], columns[k] = block.dummies >= 0, starts[k] + block.dummies
    held = (values != 0).T
    ends = np.r_[0, np.cumsum(held.sum(axis=1))]
    ends = ends.astype(np.int32) if ends[-1] < 2**31 else ends
    return sparse.csr_array((values.T[held], columns.T[held], ends), (n_rows, int(starts[-1])))
