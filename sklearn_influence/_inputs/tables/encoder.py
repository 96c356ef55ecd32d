"""The design of a table, by a coding that says what becomes of each column."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask, Matrix
from ..._outliers.gross_errors.incomplete_rows import Unknown
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..._text.terms import FeatureNames
from ..width_limit import check_width
from .column_kinds import Column

DENSE_ENTRIES = 2_000_000


class Block(NamedTuple):
    term: str
    names: list[str]
    numbers: Floats | None = None  # of a single column
    dummies: Ints | None = None  # or else each row's column that is 1; -1 for none


class Design(NamedTuple):
    matrix: Matrix
    features: FeatureNames
    coding: Coding | None = None  # by which new rows are read; None if they are plain numbers
    unknowns: Sequence[Unknown] = ()  # that a filter has filled in
    notes: Sequence[str] = ()  # for the summary
    is_filters_own: bool = False
    offset: Floats | None = None  # from a formula
    new_level_rows: Ints | None = None  # the rows that were averaged over the training levels


class ColumnCoding(TypedDict):
    """Plain data, as pickles hold it."""

    name: str
    spelling: str | None
    levels: list[Any] | None  # labels; None among them makes a level of the missing values
    shares: Floats | None  # of the training rows by level, with which a new level is averaged
    first: int  # the first level that has a dummy
    # What its numbers are. Format version 3 has none of these.
    unit: NotRequired[str]  # as text spells it; "" for none
    is_date: NotRequired[bool]
    size: NotRequired[float]  # a typical absolute value
    fill: NotRequired[float]  # for a missing number
    amounts: NotRequired[Floats]  # the numbers of which a formula makes levels


class Coding(TypedDict):
    columns: list[ColumnCoding]
    formula: dict[str, Any] | None


def all_numbers(names: Iterable[str]) -> Coding:
    columns = [
        ColumnCoding(name=name, spelling=None, levels=None, shares=None, first=1) for name in names
    ]
    return Coding(columns=columns, formula=None)


def level_numbers(column: Column, coding: ColumnCoding, used: Mask, warns: bool = True) -> Ints:
    """Each row's place among the training levels; -1, with a warning, for a new one."""
    codes, labels = column.levels
    places = {label: k for k, label in enumerate(coding["levels"] or ())}
    found = np.array([*(places.get(label, -1) for label in labels), places.get(None, -1)])[codes]
    if warns and len(new := np.unique(codes[used & (found < 0)])):
        warn(
            f"{column.title} has {'levels' if len(new) > 1 else 'a level'} that the fit never saw: "
            f"{listing([repr(labels[k]) for k in new[:5]], len(new))}. Such rows get the mean "
            "effect of the training rows."
        )
    return np.where(used, found, 0)


def encode(
    columns: Sequence[Column], coding: Coding, used: Mask, dense_up_to: int = DENSE_ENTRIES
) -> Design:
    """Numbers as they are, and a dummy for each level but the first."""
    blocks, unknowns, averaged = list[Block](), [], []
    for column, learned in zip(columns, coding["columns"], strict=True):
        name, first, shares = learned["name"], learned["first"], learned["shares"]
        if (levels := learned["levels"]) is None:
            numbers = cast(Floats, column.numbers)
            if "fill" in learned:
                unknowns.append((len(blocks), unknown := ~np.isfinite(numbers)))
                numbers = np.where(unknown, learned["fill"], numbers)
            blocks.append(Block(name, [name], numbers))
            continue
        if shares is None:
            places = level_numbers(column, learned, np.ones_like(used), warns=False)
            unknowns.append((len(blocks), (places < 0) | (column.levels[0] < 0)))
        else:
            places = level_numbers(column, learned, used)
            averaged.append((len(blocks), places < 0, shares[first:]))
        names = [f"{name}={'missing' if level is None else level}" for level in levels[first:]]
        blocks.append(Block(name, names, dummies=np.maximum(places - first, -1)))
    matrix, features = assemble(blocks, len(used), dense_up_to)
    starts = np.cumsum([0, *(len(block.names) for block in blocks)]).tolist()
    for k, rows, own_shares in averaged:
        if rows.any():
            means = np.zeros((1, len(features)))
            means[0, starts[k] : starts[k + 1]] = own_shares
            matrix = matrix + sparse.csr_array(1.0 * rows[:, None]) @ sparse.csr_array(means)
    filled = [
        Unknown(slice(*starts[k : k + 2]), rows) for k, rows in unknowns if (rows & used).any()
    ]
    is_new = np.any([used & False, *(rows for _, rows, _ in averaged)], axis=0)
    return Design(matrix, features, coding, filled, new_level_rows=np.flatnonzero(is_new))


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
