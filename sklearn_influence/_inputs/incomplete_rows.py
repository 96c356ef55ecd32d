"""Weights for rows in which some feature is unknown, and was filled in.

Such a row's residual also holds the unknown feature's part of y. With equal weights a filter would
remove rows merely for being incomplete.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks.gross_errors.fences import Fences
from .._linalg.arrays import Floats, Mask
from .._linalg.factor import factorise
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample
from .._models.interface import Limits
from .._models.least_squares.solver import solve
from .._models.robust.huber_solver import fit_huber
from .._models.robust.losses import Huber

# The estimate is rough, and too little variance would cost sound rows.
_MARGIN = 2.0


class Gap(NamedTuple):
    columns: slice  # of X, that stand for one feature
    unknown: Mask  # over all rows of X


def allow_for_gaps(rows: Rows, gaps: Sequence[Gap]) -> Rows:
    """Add to each row's variance that of its unknown features' parts, by a rough robust fit."""
    if not (gaps and len(rows)):
        return rows
    sample = draw_sample(Whole(rows), len(rows))
    data = Whole(sample.drop(Fences.of(sample).far(sample)))
    factor = factorise(data)
    plain = solve(data, factor)
    if not plain.scale > 0:
        return rows
    fit = fit_huber(data, factor, plain.coef, Huber(1.345), Limits(50, 1e-3))
    slopes, extra = fit.coef[int(rows.intercept) :], np.zeros(rows.X.shape[0])
    for columns, unknown in gaps:
        parts: Floats = rows.X[:, columns] @ slopes[columns]
        known = np.clip(parts[~unknown], *np.quantile(parts[~unknown], [0.01, 0.99]))
        extra[unknown] += _MARGIN * np.mean((known - np.median(parts[unknown])) ** 2)
    share = rows.weigh(np.sqrt(extra[rows.positions])) / (fit.scale or plain.scale)
    return rows.reweight(1 / (1 + share**2))
