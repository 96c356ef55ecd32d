"""Frequency weights. A row of weight k is read k times, so every formula sees k identical rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._linalg.arrays import Floats, Ints
from .._linalg.rows import Rows
from .width_limit import usable_memory

WEIGHT_TYPES = ("precision", "frequency")
_VECTORS_PER_ROW = 40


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
    if counts.sum() * 8 * (plain.n_terms + _VECTORS_PER_ROW) > usable_memory():
        raise ValueError(
            f"The counts in sample_weight add up to {counts.sum():,.0f} rows, which is more than "
            "fit in memory. Use weight_type='precision', which gives the same least-squares or GLM "
            "coefficients."
        )
    return plain.take(np.repeat(np.arange(len(plain)), counts.astype(np.intp)))
