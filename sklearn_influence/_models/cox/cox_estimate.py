"""What a fit of Cox's model holds, apart from its rows' measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._text.phrases import join, quoted, short_label
from ..capabilities import (
    HasCollinearity,
    HasHazards,
    HasLikelihood,
    HasLikelihoodRatio,
    HasSandwich,
)
from ..interface import Condition, RowMeasures
from ..score_models import ScoreFit, ScoreMethod
from .partial_likelihood import PartialLikelihood
from .risk_sets import TimedRows


@dataclass(frozen=True)
class CoxSettings(ScoreMethod):
    ties: str
    title = name = "Cox"
    kind = "Cox regression"
    ratio = "hazard ratio"

    def likelihood(self, rows: Rows, design: Factor, basis: Floats) -> PartialLikelihood:
        return PartialLikelihood(cast(TimedRows, rows), design.shift, basis, self.ties == "efron")


class CoxEstimate(
    ScoreFit, HasSandwich, HasHazards, HasCollinearity, HasLikelihood, HasLikelihoodRatio
):
    """Its `effective_rows` are the events."""

    method: CoxSettings
    RESIDUALS = ("martingale", "schoenfeld")
    UNBOUNDED = "the likelihood is monotone"

    @property
    def collinearity_factor(self) -> Factor:
        return self.factor

    @property
    def test_df(self) -> float:
        return np.inf

    def aic(self, parts: Parts[RowMeasures]) -> float:
        return self.deviance + 2 * self.rank

    def slope_test(self) -> tuple[float, int]:
        chi_squared = np.square(self.factor.R @ self.coef).sum()
        return np.nan if self.diverging.any() else float(chi_squared), self.factor.rank

    def of_design(self, columns: NDArray[Any]) -> NDArray[Any]:
        return columns[1:]

    def functions_of_terms(self, functions: Floats) -> Floats:
        return functions[:, 1:]

    def unbounded(self, names: Sequence[str]) -> Condition:
        terms = dict.fromkeys(quoted(short_label(name)) for name in compress(names, self.diverging))
        return Condition(
            f"The likelihood is monotone in {join(list(terms), most=5)}: a hazard ratio runs to 0 "
            "or to infinity, as when a level has no events.",
            "Those coefficients do not have a finite estimate or a standard error.",
            "Merge such levels, drop the column, or stratify by it.",
            about_refit=self.UNBOUNDED,
        )
