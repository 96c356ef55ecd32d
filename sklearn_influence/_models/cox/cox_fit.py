"""The fit of Cox's model. Newton's method works on features that the design's factor whitens."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..._linalg.arrays import lengths
from ..._linalg.factor import Factor, factor_of, factorise
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..._text.phrases import counted
from ..ascent import maximise, root_at
from ..interface import RowMeasures, Vectors
from .concordance import concordance
from .cox_estimate import CoxEstimate, CoxSettings
from .cox_measures import CoxMeasures
from .risk_sets import TimedRows
from .survival_curves import Baseline, baseline_of

NO_EVENTS = (
    "No row in use has an event, so there is nothing to fit. Check that an event is True or 1."
)
_NO_CONTRAST = (
    "No feature varies among the rows at risk at any event, so there is nothing to fit. Check that "
    "the strata are not too fine, and that the features are not constant within them."
)
_WHAT = "Cox regression"


class CoxMethod(CoxSettings):
    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[CoxFit, Vectors]:
        return self.solve(data, factor)[0], Vectors()

    def solve(self, data: Parts[Rows], factor: Factor | None) -> tuple[CoxFit, Baseline]:
        rows, design = cast(TimedRows, data.gather(_WHAT)), factor or factorise(data)
        if not rows.event.any():
            raise ValueError(NO_EVENTS)
        if rows.n == 1:
            raise ValueError("Cox regression compares rows, and X has only 1 sample. Give more.")
        if design.rank < 2:
            raise ValueError(_NO_CONTRAST)
        model = self.likelihood(rows, design, design.whitener[1:-1, 1:])
        at_zero, size = model.at(np.zeros(design.rank - 1)).information(), model.dying.sum()
        # Risk sets and strata can leave a column no information that the design gives it.
        least = 1e-10 * size / model.weights.sum()
        start = factor_of(at_zero, design.R[1:, 1:], design.kept[1:], rows.n, least)
        if not start.rank:
            raise ValueError(_NO_CONTRAST)
        basis, to_coef = design.R[1:, 1:], design.whitener[1:-1, 1:]
        if start.rank < len(basis):
            basis, to_coef, at_zero = start.R, start.term_root, np.eye(start.rank)
            model = self.likelihood(rows, design, to_coef)
        found = maximise(model.at, np.zeros(start.rank), self.limits, size, at_zero)
        end = model.at(found.coef)
        matrix = np.zeros_like(start.triangle.matrix)
        matrix[:-1, :-1][start.kept] = root_at(found, end.information(), at_zero) @ basis
        own = replace(start, triangle=replace(start.triangle, matrix=matrix))
        direction = None if found.direction is None else to_coef @ found.direction
        optimum = to_coef @ found.coef, found.n_iter, found.converged, direction
        spreads = lengths(design.R[1:, 1:], axis=0)
        fit = CoxFit(self, own, design, *optimum, spreads, end.value, int(model.deaths.sum()))
        return fit, baseline_of(end, fit.coef)


class CoxFit(CoxEstimate):
    def measures(self, rows: Rows, vectors: Vectors | None = None) -> CoxMeasures:
        return CoxMeasures(self, rows, vectors)

    def deviance_on(self, rows: Rows) -> float:
        design = factorise(Whole(rows))
        model = self.method.likelihood(rows, design, design.whitener[1:-1, 1:])
        null = -2 * model.at(np.zeros(design.rank - 1)).value
        try:
            other = self.method.fit(Whole(rows), design)[0]
        except ValueError:  # no column is left that varies within the risk sets
            return null
        return other.deviance if other.converged else np.nan

    def facts(self, measures: Callable[[], RowMeasures]) -> list[str]:
        own = cast(CoxMeasures, measures())
        rows, events = own.rows, int(self.effective_rows)
        found = [counted(events, "event"), f"{rows.n - events:,} censored"]
        if rows.strata is not None:
            found.append(f"{len(np.unique(rows.strata)):,} strata")
        agreement = concordance(rows, own.fitted_values)
        return [*found, f"concordance {agreement:.3f}"] if agreement >= 0 else found
