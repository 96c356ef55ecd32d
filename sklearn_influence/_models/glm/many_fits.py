"""A GLM's score and deviance at many coefficients, from one pass over the rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet, spans
from ..._linalg.rows import Rows
from ..families import Family

_IN_CACHE = 16_000  # entries of the predictors that a formula works on at once


@quiet
def scores_at(
    rows: Rows, family: Family, shift: Floats, coefs: Floats, without: Ints | None = None
) -> Floats:
    """One row for each of `coefs`. For each, one case of the row with that id may be left out."""
    total = np.zeros((len(coefs), len(shift)))
    for span, Z, eta in _predictors(rows, shift, coefs):
        for some in spans(len(eta), _IN_CACHE // eta.shape[1] + 1):
            eta[some] = family.score(rows.y[span], eta[some])
        if without is not None:
            places = without - rows.origin - span.start
            own = np.flatnonzero((places >= 0) & (places < eta.shape[1]))
            at = own, places[own]
            left = 1 - 1 / rows.tally(np.ones(len(own)), places[own] + span.start)
            eta[at] = np.where(left > 0, left * eta[at], 0.0)
        if rows.root_weight is not None:
            eta *= rows.root_weight[span]
        total += rows.tally(eta, span) @ Z
    return total[:, :-1]


@quiet
def deviances_at(rows: Rows, family: Family, shift: Floats, coefs: Floats) -> Floats:
    total, weights = np.zeros(len(coefs)), rows.tally(rows.weights)
    for span, _, eta in _predictors(rows, shift, coefs):
        for some in spans(len(eta), _IN_CACHE // eta.shape[1] + 1):
            total[some] += family.deviance(rows.y[span], eta[some]) @ weights[span]
    return total


def _predictors(rows: Rows, shift: Floats, coefs: Floats) -> Iterator[tuple[slice, Any, Floats]]:
    """For each block of rows: its place, its Z, and the predictors as (coefs, rows)."""
    combinations = np.column_stack([coefs, np.zeros(len(coefs))])
    for span, Z in rows.products(shift).blocks():
        is_dense = isinstance(Z, np.ndarray)
        eta = combinations @ Z.T if is_dense else np.ascontiguousarray((Z @ combinations.T).T)
        if rows.root_weight is not None:
            eta /= rows.root_weight[span]
        if rows.offset is not None:
            eta += rows.offset[span]
        yield span, Z, eta
