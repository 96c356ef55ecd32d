"""The numbers by which a filter judges a table of text, categories, dates and missing values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Mask
from .accepted import Features
from .column_kinds import Levels, read_columns
from .conversion import column_labels, in_use, infinite_feature
from .incomplete_rows import Gap

_MOST_LEVELS = 500
_ROWS_PER_LEVEL = 3
# A category of numbers is read as numbers if more of its rows than this would have no column.
_MOST_UNPLACED = 0.25
_DENSE_ENTRIES = 10_000_000


class Encoded(NamedTuple):
    matrix: Any
    features: list[str]
    gaps: list[Gap]
    width: int  # of the table
    is_encoded: bool = True


class _Block(NamedTuple):
    matrix: Any
    names: list[str]
    unknown: Mask


def encode(X: Features, unused: Mask | None) -> Encoded:
    labels, blocks, width = column_labels(X), [], 0
    patterns: dict[bytes, _Block] = {}
    for j, column in enumerate(read_columns(X)):
        name, width = f"x{j}" if labels is None else str(labels[j]), j + 1
        if isinstance(column, Levels):
            block = _one_hot(column, name)
            unplaced = np.mean(block.unknown & (column.codes >= 0)) if block.names else 1.0
            if column.amounts is None or unplaced <= _MOST_UNPLACED:
                blocks.append(block)
                continue
            column = np.append(column.amounts, np.nan)[column.codes]
        if (infinite := in_use(np.isinf(column), unused)).any():
            raise infinite_feature(X, j, np.flatnonzero(infinite))
        blocks.append(block := _filled(column, name))
        # That a value is missing may itself say something of y.
        if block.names and np.count_nonzero(block.unknown) >= _ROWS_PER_LEVEL:
            mark = _filled(block.unknown.astype(np.float64), f"{name} is missing")
            patterns.setdefault(block.unknown.tobytes(), mark)
    n_rows = len(blocks[0].unknown)
    blocks = [block for block in [*blocks, *patterns.values()] if block.names]
    blocks = blocks or [_filled(np.zeros(n_rows), "no usable column")]
    matrix = sparse.hstack([block.matrix for block in blocks], format="csr")
    if np.prod(matrix.shape) <= max(_DENSE_ENTRIES, 3 * matrix.nnz):
        matrix = matrix.toarray()
    stops = np.cumsum([len(block.names) for block in blocks])
    gaps = [
        Gap(slice(stop - len(block.names), stop), block.unknown)
        for block, stop in zip(blocks, stops, strict=True)
        if block.unknown.any()
    ]
    return Encoded(matrix, [name for block in blocks for name in block.names], gaps, width)


def _filled(values: Floats, name: str) -> _Block:
    missing = ~np.isfinite(values)
    if missing.all():
        return _Block(None, [], missing)
    values = np.where(missing, np.median(values[~missing]), values)
    return _Block(sparse.csc_array(values[:, None]), [name], missing)


def _one_hot(column: Levels, name: str) -> _Block:
    """A column for each level but the commonest, if it is seen twice and there is room.

    A row of any other level counts as unknown. A column in which most rows are alone is one of
    identifiers, and is left out.
    """
    labels, n_rows = ["missing", *column.labels], len(column.codes)
    codes = column.codes + 1
    counts = np.bincount(codes, minlength=len(labels))
    order = np.lexsort((np.array(labels), -counts))
    own = order[counts[order] > 1][: min(_MOST_LEVELS, max(n_rows // _ROWS_PER_LEVEL, 2))]
    unknown = ~np.isin(codes, own) | (codes == 0)
    if 2 * np.count_nonzero(counts == 1) > n_rows or len(own) < 2 or unknown.all():
        return _Block(None, [], unknown)
    position = np.full(len(labels), -1)
    position[own[1:]] = np.arange(len(own) - 1)
    rows = np.flatnonzero(position[codes] >= 0)
    entries = (np.ones(len(rows)), (rows, position[codes[rows]]))
    matrix = sparse.csc_array(entries, shape=(n_rows, len(own) - 1))
    return _Block(matrix, [f"{name}={labels[k]}" for k in own[1:]], unknown)
