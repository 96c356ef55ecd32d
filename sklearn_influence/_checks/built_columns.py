"""Find columns whose high VIF comes from how they were built, and is no fault of the data."""

from __future__ import annotations

from collections.abc import Collection
from itertools import combinations_with_replacement

import numpy as np

from .._linalg.arrays import Floats, Ints, largest, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .collinearity import scaled_root

_PARTNERS = 4


def dummy_sets(sample: Rows, known: Collection[int]) -> list[Ints]:
    """The runs of neighbouring two-valued columns that never hold together, as one category's do.

    None of them has a column whose category is `known`.
    """
    runs: list[list[int]] = []
    taken = np.ones(len(sample), dtype=bool)
    for j, column in enumerate(sample.columns()):
        holds = column > column.min()
        if j in known or not (column[holds] == column.max()).all():
            taken = np.ones(len(sample), dtype=bool)
            continue
        if not runs or (holds & taken).any() or taken.all():
            runs.append([])
            taken = np.zeros(len(sample), dtype=bool)
        runs[-1].append(j)
        taken |= holds
    return [np.array(run) for run in runs if len(run) > 1]


def factors_of(sample: Rows, factor: Factor, j: int) -> tuple[int, int] | None:
    """Two features whose product this one is, up to units and offsets; one twice if a square."""
    root = scaled_root(factor)
    partial_correlations = np.abs(root @ root[j]) / np.sqrt(np.maximum(row_squares(root), 1.0))
    near = [int(k) for k in largest(partial_correlations, _PARTNERS + 1) if k != j]
    columns = {k: _standard(sample.feature(k)) for k in [j, *near]}
    for a, b in combinations_with_replacement(near, 2):
        plain = np.column_stack([np.ones(len(sample)), columns[a], columns[b]])
        without, with_product = (
            np.linalg.norm(columns[j] - D @ np.linalg.lstsq(D, columns[j], rcond=1e-10)[0])
            for D in (plain, np.column_stack([plain, columns[a] * columns[b]]))
        )
        if with_product < 1e-3 * without and without > 1e-6:
            return a, b
    return None


def _standard(column: Floats) -> Floats:
    return (column - column.mean()) / (column.std() or 1.0)
