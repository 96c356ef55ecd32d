"""Statistics of the whole fit."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from .._linalg.arrays import Floats, Mask, lengths, quiet
from .._linalg.parts import Parts
from .._text.terms import FeatureNames
from .capabilities import HasClasses, HasScale, HasSquares, HasTests, has
from .interface import Fit, RowMeasures
from .row_measures import ScaledMeasures
from .t_tests import critical_t, f_p_value, two_sided_p


class Coefficients(NamedTuple):
    estimate: Floats
    std_error: Floats
    t_value: Floats
    p_value: Floats
    lower: Floats
    upper: Floats


def test_df(fit: Fit) -> float:
    return fit.test_df if has(fit, HasTests) else np.inf


def standard_errors(fit: Fit) -> Floats:
    return fit.error_scale * fit.unit_errors if has(fit, HasTests) else np.nan * fit.estimates


@quiet
def coefficients(
    fit: Fit, alpha: float, error: Floats | None = None, df: float | None = None
) -> Coefficients:
    """By default with the model's own standard errors."""
    error, df = standard_errors(fit) if error is None else error, df or test_df(fit)
    # In an exact fit a coefficient that should be 0 is rounding noise, and noise / 0 is no test.
    estimates = fit.estimates
    t, margin = np.where(error > 0, estimates / error, np.nan), critical_t(alpha, df) * error
    return Coefficients(
        estimates, error, t, two_sided_p(t, df), estimates - margin, estimates + margin
    )


def signs(fit: Fit) -> Floats:
    """The sign of each estimate; 0 where it is rounding noise."""
    if not has(fit, HasTests):
        return np.sign(fit.estimates)
    beyond_noise = np.abs(fit.estimates) > fit.noise * lengths(fit.factor.term_root, axis=1)
    return np.sign(fit.estimates) * beyond_noise


def lost_terms(fit: Fit, refit: Fit) -> Mask:
    """Those that the refit, on fewer rows, cannot estimate. A penalty always gives an estimate."""
    if not has(fit, HasTests):
        return ~fit.estimable
    unknown = np.isnan(refit.unit_errors) & ~np.isnan(fit.unit_errors)
    return refit.factor.redefined_since(fit.factor) | unknown


def compare_fits(
    fit: Fit, refit: Fit, before: Coefficients, after: Coefficients, alpha: float
) -> tuple[Mask, Mask, Mask]:
    """The terms that the refit cannot estimate, and those that change sign, and significance."""
    lost = lost_terms(fit, refit)
    comparable = fit.estimable & ~lost
    tested = comparable & ~np.isnan(before.p_value + after.p_value)
    crossed = tested & ((before.p_value < alpha) != (after.p_value < alpha))
    return lost, comparable & (signs(fit) * signs(refit) < 0), crossed


@quiet
def covariance(fit: HasTests) -> Floats:
    root = np.where(np.isnan(fit.unit_errors)[:, None], np.nan, fit.error_scale * fit.error_root)
    return root @ root.T


@quiet
def r_squared(fit: HasSquares, squares: float, df_ratio: float = 1.0) -> float:
    """1 - squares / SST, which does not exist for a constant y."""
    return 1 - df_ratio * squares / fit.total_squares


@quiet
def f_test(fit: HasTests) -> tuple[float, float]:
    """Wald's test that every slope is zero, which under least squares is the usual F."""
    chi_squared, tested = fit.slope_test()
    statistic = chi_squared / tested if tested > 0 else np.nan
    return statistic, f_p_value(statistic, tested, fit.test_df)


@quiet
def group_cooks_distance(fit: Fit, other: Fit) -> float:
    """(b - b*)' A (b - b*) / (p tau^2), for the fit `other` on fewer rows."""
    factor = fit.factor
    if lost_terms(fit, other).any() or not fit.error_scale > 0:
        return np.nan
    step = fit.coef - other.coef
    if factor.intercept:
        # The intercepts refer to different centres.
        offset = factor.shift - other.factor.shift
        step[0] += offset[-1] - offset[:-1] @ other.coef
    return float(np.square(fit.distance_root @ step / fit.error_scale).sum() / fit.rank)


def aliased_phrase(fit: Fit) -> str:
    shared = fit.estimates[~fit.factor.kept].any()
    return f"aliased, so {'sharing an effect with earlier columns' if shared else 'not estimated'}"


def coefficient_names(fit: Fit, names: FeatureNames) -> FeatureNames:
    """Those of the design's columns, unless each class has its own."""
    if not has(fit, HasClasses):
        return names
    return names.by_class(fit.classes[1:], fit.design.intercept)


def family_aic(fit: HasScale, parts: Parts[RowMeasures]) -> float:
    """As R does, it takes any dispersion from the deviance, and counts it as a parameter."""
    family, scaled = fit.family, cast(Parts[ScaledMeasures], parts)
    weight = scaled.map(lambda part: part.rows.total(part.rows.weights)).reduce(np.add)
    means = fit.deviance / np.array([fit.factor.n, weight])

    def density(part: ScaledMeasures) -> float:
        rows = part.rows
        return rows.total(family.log_density(rows.y, part.fitted_values, rows.weights, means))

    return float(
        2 * (fit.rank + bool(family.dispersion_is_free) - scaled.map(density).reduce(np.add))
    )
