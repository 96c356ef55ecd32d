"""The per-row measures of a generalised linear fit.

At the optimum the fit is weighted least squares on the working rows, whose weighted residuals are
Pearson's. So leverage and the one-step formulas are those of least squares.

They follow Pregibon (1981) and Williams (1987).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._linalg.arrays import Floats, Mask, quiet
from ..._linalg.rows import Rows
from ..._linalg.threads import by_runs
from ..families import Family
from ..interface import measure
from ..least_squares.solved import SolvedMeasures
from .boundary import on_boundary
from .deviance_fit import DevianceFit
from .quantile_residuals import quantile_residuals


def working_rows(rows: Rows, family: Family, eta: Floats) -> tuple[Rows, Floats]:
    """The rows with the working weights and response, and Pearson's residuals at a weight of 1."""

    def formula(y: Floats, at: Floats) -> tuple[Floats, ...]:
        score, weight, _ = family.slopes(y, at)
        return at + score / weight, (root := np.sqrt(weight)), score / root

    response, root, residuals = by_runs(formula, rows.y, eta)
    response = response if rows.offset is None else response - rows.offset
    working = replace(rows, y=response, root_weight=rows.weigh(root), offset=None, prepared=None)
    return working, residuals


class GLMMeasures(SolvedMeasures):
    NEEDS_DESIGN = ("eta", "deletion")
    fit: DevianceFit

    @measure
    def eta(self) -> Floats:
        return self.rows.predictor(self.fit.factor.shift, self.fit.coef)

    @measure
    def _working(self) -> tuple[Rows, Floats]:
        return working_rows(self.rows, self.fit.family, self.eta)

    @property
    def working(self) -> Rows:
        return self._working[0]

    @measure
    def slope(self) -> Floats:
        """The observed curvature over the expected. A boundary is as stiff as the row's weight."""
        if self.fit.family.is_canonical:
            return np.broadcast_to(1.0, len(self.rows))
        found = self.fit.family.slopes(self.rows.y, self.eta)
        slope = found.curvature / found.weight
        slope[self.on_boundary] = 1.0
        return slope

    @measure
    def on_boundary(self) -> Mask:
        fit = self.fit
        if not fit.optimum.boundary_rows:
            return np.zeros(len(self.rows), dtype=bool)
        return on_boundary(fit.family, self.rows.y, self.eta, fit.optimum.boundary_margin)

    @measure
    def beyond_newton(self) -> Mask:
        return self.on_boundary & (self.leverage > 0.3)

    @measure
    def row_dispersion(self) -> Floats:
        """Under class weights, the other class's weight."""
        weights = self.fit.method.class_weight
        return np.where(self.rows.y, *weights) if weights else super().row_dispersion

    @measure
    def score_squares(self) -> Floats:
        """The same as each row shows it. The model's own is too rough where a class is rare."""
        weights = self.fit.method.class_weight
        if weights is None or weights[0] == weights[1]:
            return self.row_dispersion
        return self.weighted_residuals**2 / self.unweighted[0]

    @measure
    def unweighted(self) -> tuple[Floats, Floats]:
        """The weights and eta without class weights, which shift the log-odds by their own."""
        if (weights := self.fit.method.class_weight) is None:
            return self.rows.weights, self.eta
        own = np.where(self.rows.y, weights[1], weights[0])
        return self.rows.weights / own, self.eta - np.log(weights[1] / weights[0])

    @measure
    def semistudentized_residuals(self) -> Floats:
        return self.weighted_residuals / np.sqrt(self.row_dispersion)

    @measure
    def determinant_ratio(self) -> Floats:
        """Without a finite fit, no deletion has a meaning."""
        return self.complement * np.nan if self.fit.wholly_separated else self.complement

    @measure
    def fitted_values(self) -> Floats:
        return self.fit.family.mean(self.eta)

    @measure
    def residuals(self) -> Floats:
        return self.rows.y - self.fitted_values

    @measure
    def weighted_residuals(self) -> Floats:
        residuals = self.rows.weigh(self._working[1])
        residuals[self.pinned | self.on_boundary | self.fit.has_zero_residuals] = 0.0
        return residuals

    @measure
    def deviance_residuals(self) -> Floats:
        def formula(y: Floats, eta: Floats, residuals: Floats) -> list[Floats]:
            return [np.sign(residuals) * np.sqrt(self.fit.family.deviance(y, eta))]

        return self.rows.weigh(by_runs(formula, self.rows.y, self.eta, self.weighted_residuals)[0])

    @measure
    def studentized_residuals(self) -> Floats:
        fit, deviance, room = self.fit, self.deviance_residuals, self.complement
        if fit.score_variance is not None and len(set(fit.method.class_weight or ())) > 1:
            # With the leverage that the row's own weight would have in a fit as uncertain as this.
            (weights, eta), rows = self.unweighted, self.working
            variance = fit.factor.forms(rows, fit.score_variance) / rows.weights
            leverage = variance * weights * fit.family.slopes(self.rows.y, eta).weight
            squares = weights * fit.family.deviance(self.rows.y, eta)
            size = np.sqrt(squares + leverage * self.standardized_residuals**2)
            return np.sign(deviance) * size

        def formula(d: Floats, r: Floats, h: Floats, left: Floats, scale: Floats) -> list[Floats]:
            return [np.sign(d) * np.sqrt(d * d + h * r * r / left) / scale]

        scale = self._scale_without(fit.deviance, deviance)
        return by_runs(formula, deviance, self.weighted_residuals, self.leverage, room, scale)[0]

    @measure
    def deleted_scale(self) -> Floats:
        return self._scale_without(self.fit.pearson_squares, self.weighted_residuals)

    def _scale_without(self, total: float, residuals: Floats) -> Floats:
        fit = self.fit
        if fit.known_scale or fit.df <= 1:
            return np.where(self.pinned | (not fit.known_scale), np.nan, fit.scale)
        return np.sqrt(np.maximum(total - residuals**2 / self.complement, 0.0) / (fit.df - 1))

    @measure
    def deleted_eta(self) -> Floats:
        return self.eta - self.working.unweigh(self.fit_change())

    @measure
    def deleted_predictions(self) -> Floats:
        return self.fit.family.mean(self.deleted_eta)

    @measure
    def deleted_residuals(self) -> Floats:
        return self.rows.y - self.deleted_predictions

    @measure
    def deleted_deviance(self) -> Floats:
        return self.rows.weigh(
            self.rows.weigh(self.fit.family.deviance(self.rows.y, self.deleted_eta))
        )

    @measure
    def dfbeta(self) -> Floats:
        changes = self._term_changes()
        if self.fit.design is not None:
            changes[:, self.fit.diverging] = np.nan
        return changes

    @quiet
    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        deviation = np.sqrt(self.fit.family.variance(self.fitted_values)) * self.fit.scale
        return self.weighted_residuals / self.fit.scale, self.slope, self.rows.weigh(1 / deviation)

    @quiet
    def weight_slopes(self) -> Floats:
        family = self.fit.family
        step = 1e-5 * (np.abs(self.eta) if family.boundary else 1.0)
        up, down = (family.slopes(self.rows.y, self.eta + s).weight for s in (step, -step))
        return np.where(self.on_boundary, 0.0, np.nan_to_num(np.log(up / down) / (2 * step)))

    def plotted_residuals(self) -> Floats | None:
        family, (weights, eta), scale = self.fit.family, self.unweighted, self.fit.scale
        found = quantile_residuals(family, self.rows.y, family.mean(eta), weights, scale**2)
        return np.where(np.isnan(found), self.deviance_residuals / scale, found)
