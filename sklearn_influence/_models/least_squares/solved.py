"""What every fit that holds a least-squares solution inherits, and its per-row measures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._linalg.arrays import Floats, Ints
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..capabilities import HasCollinearity, HasRecords
from ..interface import Condition, Method, measure
from ..row_measures import ScaledMeasures
from .cancellation import RecomputedRows
from .solver import LeastSquares


@dataclass(frozen=True, eq=False)
class SolvedFit(HasRecords, HasCollinearity):
    method: Method
    least_squares: LeastSquares  # whose factor is the design's
    with_intercept: Factor | None  # if there is none, but the columns sum to a constant

    @property
    def factor(self) -> Factor:
        return self.least_squares.factor

    @property
    def collinearity_factor(self) -> Factor:
        return self.with_intercept or self.factor

    @property
    def pinned_ids(self) -> Ints:
        return self.least_squares.recomputed.ids[self.least_squares.recomputed.pinned]

    def renumbered(self, new_ids: Callable[[Ints], Ints]) -> Self:
        few = self.least_squares.recomputed
        few = replace(few, ids=new_ids(few.ids)) if len(few.ids) else few
        return replace(self, least_squares=replace(self.least_squares, recomputed=few))

    def without_row_facts(self) -> Self:
        none = RecomputedRows.unknown(np.empty(0, dtype=np.intp), len(self.least_squares.coef))
        return replace(self, least_squares=replace(self.least_squares, recomputed=none))

    def effects(self, factor: Factor, coef: Floats) -> Floats:
        """The fit in orthogonal coordinates, less any part that a constant explains."""
        effects = factor.R @ coef
        if self.with_intercept is None:
            return effects[int(factor.intercept) :]
        sums = self.with_intercept.triangle.shifted(np.zeros(len(coef) + 2))[0, 1:-1]
        whitener = self.factor.whitener[:-1]
        constant = factor.R @ whitener @ (sums @ whitener)
        return effects - constant * (constant @ effects) / (constant @ constant)

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        if self.df > 1:
            return []
        missing = (
            "measures that delete a row" if self.df else "the scale and all that depends on it"
        )
        finding = f"Too few rows: {self.factor.n} for {self.factor.rank} independent coefficients."
        effect = (
            f"Predictions work, but {missing} cannot be estimated and are NaN, and filters remove "
            "nothing."
        )
        return [Condition(finding, effect, "Add rows or drop features.", kind="too_few_rows")]


class SolvedMeasures(ScaledMeasures):
    """With the rows at which the closed forms cancel put right."""

    fit: SolvedFit

    @measure
    def recomputed(self) -> RecomputedRows:
        return self.fit.least_squares.recomputed.within(self.rows)

    @measure
    def leverage(self) -> Floats:
        leverage, few = self.vectors.leverage, self.recomputed
        leverage = self.fit.factor.leverage(self.working) if leverage is None else leverage
        if len(few.ids):
            leverage = leverage.copy()
            direct = np.where(few.pinned, 1.0, 1 - few.complement)
            leverage[few.ids] = np.where(direct > 0.5, direct, leverage[few.ids])
        return leverage

    @measure
    def complement(self) -> Floats:
        complement = 1 - self.leverage
        complement[self.recomputed.ids] = self.recomputed.complement
        return complement

    def _one_step_changes(self) -> Floats:
        changes, few = super()._one_step_changes(), self.recomputed
        if self.fit.information is self.fit.factor:
            changes[few.ids] = few.direction * self.step_residuals[few.ids, None]
        return changes


def find_constant(data: Parts[Rows], factor: Factor) -> Factor | None:
    """A column of ones, or a full one-hot set, is an intercept by another name."""
    if factor.intercept or factor.n == factor.rank:
        return None
    wider = factorise(data.map(lambda rows: replace(rows, intercept=True, prepared=None)))
    return wider if wider.rank == factor.rank else None
