"""The per-row measures of Cox's model.

A row's score residual is L = event s - E z, where s is its Schoenfeld residual, and z is x less the
mean of those at risk with it. R's step is w I^-1 L. The row's part of the information is about
w E z z', and taking that out gives a better one. Neither sees a row that outweighs the others of
its last risk sets, so that share is a suspicion too.

The residuals are those of Therneau and Grambsch (2000).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, lazy, quiet, row_squares, spans
from ..interface import measure
from ..score_models import ScoreMeasures
from .cox_estimate import CoxEstimate
from .partial_likelihood import Hazards, PartialLikelihood
from .risk_sets import TimedRows
from .time_trends import TimeTrends

_PREDICTORS = 1_000_000  # entries that are held at once, for many coefficients


class CoxMeasures(ScoreMeasures):
    NEEDS_DESIGN = (
        *ScoreMeasures.NEEDS_DESIGN,
        "fitted_values",
        "expected",
        "likelihood_displacement",
    )
    HARMLESS = 0.003
    fit: CoxEstimate
    rows: TimedRows

    @lazy
    def _model(self) -> PartialLikelihood:
        return self.fit.method.likelihood(self.rows, self.fit.design, self.fit.factor.term_root)

    @lazy
    def _hazards(self) -> Hazards:
        return self._model.at(self.fit.whitened)

    @measure
    def fitted_values(self) -> Floats:
        rows = self.rows
        eta = np.concatenate([X @ self.fit.coef for _, X in rows.chunks()])
        return eta if rows.offset is None else eta + rows.offset

    @measure
    def expected(self) -> Floats:
        return self._hazards.expected

    @measure
    def residuals(self) -> Floats:
        return self.rows.event - self.expected

    @measure
    def deviance_residuals(self) -> Floats:
        squares = -2 * (self.residuals + np.where(self.rows.event, np.log(self.expected), 0.0))
        return np.sign(self.residuals) * np.sqrt(np.maximum(squares, 0.0))

    @lazy
    def _exposures(self) -> Callable[[Ints], tuple[Floats, Floats]]:
        return self._hazards.exposures()

    @quiet
    def _both(self, span: slice) -> tuple[Floats, Floats]:
        """L and E z, whitened."""
        places = np.arange(*span.indices(len(self.rows)))
        (features, exposures), deaths = self._exposures(places), self.rows.event[span]
        scores = -exposures
        scores[deaths] += self._hazards.schoenfeld(places[deaths], features[deaths])
        return scores, exposures

    def _scores(self) -> Floats:
        return np.concatenate([self._both(span)[0] for span in self.spans])

    @measure
    def _to_roots(self) -> Floats:
        return np.where(self.expected > 0, np.sqrt(self._weights / self.expected), 0.0)

    @measure
    def score_residuals(self) -> Floats:
        return self._scores() @ self.fit.factor.R

    @measure
    def hat(self) -> Floats:
        places = (np.arange(span.start, span.stop) for span in self.spans)
        return np.concatenate([row_squares(self.roots(at)[:, 0]) for at in places])

    def schoenfeld_residuals(self, scaled: bool) -> tuple[Ints, Floats]:
        """The rows with an event, by stratum and time, and their residuals."""
        fit, order = self.fit, np.argsort(self._model.died_at, kind="stable")
        residuals = self._hazards.schoenfeld(self._model.dead[order])
        if scaled:
            residuals = fit.coef + self._model.dying.sum() * residuals @ fit.factor.term_root.T
            residuals[:, np.isnan(fit.unit_errors)] = np.nan
        return self._model.dead[order], residuals if scaled else residuals @ fit.factor.R

    def outcomes(self) -> dict[str, NDArray[Any]]:
        return {"Time": self.rows.y, "Event": self.rows.event}

    def time_trends(self, transform: str) -> TimeTrends:
        return TimeTrends(self._hazards, self.fit.factor, self._scores, transform)

    def whitened_scores(self, span: slice) -> Floats:
        return self._weighted(self._both(span)[0], span)

    def _weighted(self, scores: Floats, span: slice) -> Floats:
        return scores if self.rows.root_weight is None else scores * self._weights[span, None]

    def roots(self, places: Ints) -> Floats:
        return (self._exposures(places)[1] * self._to_roots[places, None])[:, None, :]

    def first_steps(self, span: slice) -> Floats:
        return (
            self.whitened_scores(span)
            if self.fit.deletion == "one_step"
            else self.newton_steps(span)
        )

    @quiet
    def newton_steps(self, span: slice) -> Floats:
        scores, exposures = self._both(span)
        scores, roots = self._weighted(scores, span), exposures * self._to_roots[span, None]
        return (
            scores
            + roots * (np.einsum("ij,ij->i", roots, scores) / self.determinant_ratio[span])[:, None]
        )

    def suspicions(self) -> list[Floats]:
        hazards, risk = self._hazards, self._model.risk
        shares = self._weights * hazards.r / hazards.total[risk.last]
        return [self.hat, np.where(risk.at_risk, shares, 0.0)]

    def likelihood_of(self, counts: Floats) -> Callable[[Floats], Hazards] | None:
        model = self._model.with_counts(counts)
        return model.at if len(model.dead) else None

    def points_at(self, coefs: Floats) -> Iterator[Hazards]:
        """With one product for many coefficients, which reads X once."""
        for some in spans(len(coefs), _PREDICTORS // len(self.rows) + 1):
            yield from map(partial(Hazards, self._model), coefs[some] @ self._model.X.T)

    def scores_at(self, coefs: Floats) -> Floats:
        scores = np.empty_like(coefs)
        for some in spans(len(coefs), _PREDICTORS // len(self.rows) + 1):
            residuals = [point.weighted_residuals for point in self.points_at(coefs[some])]
            scores[some] = np.array(residuals) @ self._model.X
        return scores

    def coefficient_changes(self) -> Floats:
        # What needs the features whole comes first, and then they make room.
        _ = self.refits, self._exposures
        self._model.release()
        return super().coefficient_changes()

    @measure
    def likelihood_displacement(self) -> Floats:
        """For a row that is not refitted, by the likelihood's quadratic approximation."""
        found, start = self.distances.copy(), self.fit.whitened
        for i, step in zip(*self.refits[:2], strict=True):
            if np.isfinite(step).all() and found[i] > 1e-8:  # less is lost in the difference
                found[i] = 2 * (self._hazards.value - self._model.at(start - step).value)
        return found

    def residual_views(self) -> list[tuple[Floats, Floats]]:
        return [(self._weights * self.expected, self._weights * self.residuals)]
