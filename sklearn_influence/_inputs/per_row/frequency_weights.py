"""Frequency weights. A row of weight k is k identical cases.

Fits and whatever is a sum take the counts as they are. What needs the cases' order or ranks, or
removes only some of a row's, gets each case as a row of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._linalg.arrays import Floats, Ints
from ..._linalg.rows import Rows
from ..width_limit import usable_memory

WEIGHT_TYPES = ("precision", "frequency")
_VECTORS_PER_ROW, _MOST_CASES = 40, 1e13


def weighted_rows(
    plain: Rows, weights: Floats | None, frequency: bool, place: Callable[[Ints], str]
) -> Rows:
    """`place` names rows for an error."""
    if weights is None:
        return plain
    if not frequency:
        return plain.reweight(weights)
    counts = np.round(weights)
    if len(broken := np.flatnonzero(np.abs(weights - counts) > 1e-9)):
        raise ValueError(
            f"With weight_type='frequency' sample_weight counts rows, and is not a whole number at "
            f"{place(broken)}. Round it, or use weight_type='precision'."
        )
    if counts.sum() > _MOST_CASES:
        raise ValueError(
            f"The counts in sample_weight add up to {counts.sum():.3g}, which is more than fits "
            "float64: one case's influence would be lost in rounding. Use "
            "weight_type='precision', which gives the same least-squares or GLM coefficients."
        )
    rows = replace(plain, counts=counts if counts.max() > 1 else None)
    return rows if counts.all() else rows.take(counts > 0)


def can_repeat(rows: Rows) -> bool:
    return rows.n * 8 * (rows.n_terms + _VECTORS_PER_ROW) <= usable_memory()


def repeated(rows: Rows) -> Rows:
    if rows.counts is not None and not can_repeat(rows):
        raise ValueError(
            f"This needs each case as a row of its own, and the counts in sample_weight add up to "
            f"{rows.n:,} rows, which is more than fit in memory. The fit, its row measures, "
            "coefficients, group_influence and sensitivity take any counts. For the rest, fit a "
            "sample of the cases, such as sample_weight=rng.binomial(counts, 0.001)."
        )
    return rows.cases()
