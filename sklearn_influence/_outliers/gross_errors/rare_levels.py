"""Rows that fit themselves, because their level of some category has only one or two rows.

They are found by leverage and rank, not by column, since the rare level may be the one that has no
column. Without them the level's coefficient is aliased, and the fit predicts them without it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._linalg.arrays import Floats, Mask, quiet, row_squares
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, add, count_true
from ..._linalg.rows import Rows, drop_rows
from . import constants as C

Choice = Callable[[Rows], Mask]

_ALONE = 0.999  # a leverage of 1, but for rounding


def find_rare_rows(data: Parts[Rows], factor: Factor) -> Factor | None:
    """Return the factor of the other rows, which `are_rare` needs to recognise the rare ones.

    Return None if no rows are rare, or too many are.
    """
    plain = data.map(lambda rows: replace(rows, root_weight=None))
    if data.map(lambda rows: rows.root_weight is not None).reduce(max):
        factor = factorise(plain, factor.shift)
    # Repeat, since after rare rows are dropped another row may be the last of its level.
    others, least = None, C.RARE_LEVERAGE
    while True:
        has_high_leverage = plain.map(partial(_exceed_leverage, others or factor, least))
        if not 0 < count_true(has_high_leverage) < factor.n / 2:
            return others
        plain = drop_rows(plain, has_high_leverage)
        fewer = factorise(plain, factor.shift)
        if not (0 < fewer.rank < (others or factor).rank and fewer.n >= 2 * fewer.rank):
            return others
        others, least = fewer, _ALONE


def _exceed_leverage(factor: Factor, least: float, rows: Rows) -> Mask:
    return factor.leverage(rows) > least


def are_rare(rows: Rows, others: Factor) -> Mask:
    return ~others.predicts(replace(rows, root_weight=None))


@dataclass(frozen=True, eq=False)
class RareLevels:
    """The levels' own effects, fitted to the rare rows' residuals."""

    others: Factor
    root: Floats  # (q + 1, levels): whitens the rare rows in the directions that they alone span
    effects: Floats

    @classmethod
    def of(cls, data: Parts[Rows], others: Factor, coef: Floats) -> RareLevels:
        lost = np.vstack([others.dependencies, np.zeros(others.dependencies.shape[1])])
        gram, products = data.map(partial(_sums, others=others, lost=lost, coef=coef)).reduce(add)
        # A dependency that the rare rows obey too leaves only rounding.
        real = np.sqrt(gram.diagonal()) > others.dependency_noise
        units = np.sqrt(gram.diagonal()[real])
        values, vectors = np.linalg.eigh(gram[np.ix_(real, real)] / np.outer(units, units))
        root = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]) / units[:, None]
        return cls(others, lost[:, real] @ root, products[real] @ root)

    @quiet
    def disagreement(self, rows: Rows, coef: Floats) -> Floats:
        """Each rare row's standardised residual within its level; infinite if it is alone."""
        Q = rows.times(self.others.shift, self.root)
        left = np.abs(rows.residuals(self.others.shift, coef) - Q @ self.effects)
        complement = 1 - row_squares(Q)
        return np.where(complement > 1e-6, left / np.sqrt(complement), np.inf)


def _sums(rows: Rows, others: Factor, lost: Floats, coef: Floats) -> tuple[Floats, Floats]:
    rare = rows.take(are_rare(rows, others))
    A = rare.times(others.shift, lost)
    return A.T @ A, rare.residuals(others.shift, coef) @ A
