"""Confidence and prediction intervals for new rows, made on the link's scale."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._checks.analysis import Analysis
from .._inputs.accepted import Features, Native, Vector
from .._inputs.containers.conversion import CORRECT, place_of_rows, refuse_dask
from .._inputs.new_rows import inestimable_rows, predictor_of, read_new_rows
from .._inputs.tables.model_policy import check_column
from .._inputs.training_rows import read_vector
from .._linalg.arrays import Floats, Mask, quiet, row_squares, spans
from .._models.capabilities import (
    HasRobustWeights,
    HasScale,
    HasTests,
    has,
    require,
)
from .._models.families import SQUARED_ERROR
from .._models.t_tests import critical_t
from .._text.alerts import warn
from .._text.arguments import check_choice, check_level
from .model_estimator import ModelEstimator

AFTER_A_FILTER = (
    "These intervals are too narrow: a filter removed rows because they fitted badly, so the scale "
    "of the others is too small. For honest intervals, use a robust fit to all rows."
)
_BLOCK_ROWS = 20_000


@quiet
def predict_interval(
    model: ModelEstimator,
    X: Features,
    kind: str,
    alpha: float,
    sample_weight: Vector | None = None,
    offset: Vector | None = None,
) -> Floats:
    check_choice("kind", kind, ("confidence", "prediction"))
    check_level("alpha", alpha)
    reader, analysis = model._new_rows(), model.diagnostics_._analysis
    refuse_dask(X, "X")
    family = require(analysis.fit, HasScale, "predict_interval").family
    fit = require(analysis.fit, HasTests, "predict_interval")
    if kind == "prediction" and (family != SQUARED_ERROR or has(fit, HasRobustWeights)):
        raise ValueError(
            f"kind='prediction' needs normal noise, which {fit.method.kind} does not assume. Use "
            "kind='confidence', the interval of the mean."
        )
    design, missing = read_new_rows(model, reader, X)
    eta, variances = predictor_of(model, reader, design, missing, offset), np.empty(len(missing))
    leverage, first = np.empty(len(missing)), int(fit.factor.intercept)
    undetermined = np.isnan(fit.unit_errors) & fit.estimable
    for span in spans(len(missing), _BLOCK_ROWS):
        part = cast(Native, design.matrix[span])
        roots = (
            part @ root[first:] + root[0] * first for root in (fit.error_root, fit.factor.term_root)
        )
        variances[span], leverage[span] = map(row_squares, roots)
        if undetermined.any():
            touches = abs(part) @ undetermined[first:] + undetermined[0] * first
            variances[span][touches > 0] = np.nan
    unknown = inestimable_rows(model._aliasing or fit.factor, design, ~missing)
    if design.new_level_rows is not None:
        unknown = np.union1d(unknown, design.new_level_rows)
    if len(unknown):
        variances[unknown] = leverage[unknown] = np.nan
        warn(
            f"The interval of {place_of_rows(X, 0, unknown)} is NaN, as the training rows say "
            "nothing of such a row: it has a new level, or its columns break a linear dependency "
            "that held in training. Fit on rows like it, or drop that term."
        )
    _warn_of_extrapolation(analysis, np.where(missing, np.nan, leverage), X)
    if "outlier_shift" in getattr(model, "feature_names_in_", ()):
        warn(AFTER_A_FILTER)
    if kind == "prediction":
        variances += 1 / _precisions(analysis, sample_weight, missing)
    margin = critical_t(alpha, fit.test_df) * fit.error_scale * np.sqrt(variances)
    ends = family.mean(eta - margin), family.mean(eta + margin)
    return np.column_stack([np.minimum(*ends), np.maximum(*ends)])


def _precisions(analysis: Analysis, given: Vector | None, missing: Mask) -> Floats:
    values = np.full(len(missing), given) if np.isscalar(given) else given
    if (column := read_vector(values, "sample_weight", ~missing)) is None:
        if analysis.has_weights:
            warn(
                "The fit had precision weights, so a new row's noise depends on its own. It is "
                "taken to have the weight 1. Pass sample_weight=."
            )
        return np.ones(len(missing))
    check_column(column, values, ~missing, CORRECT)
    if not ((weights := cast(Floats, column.numbers))[~missing] > 0).all():
        raise ValueError("sample_weight must be positive: a row's variance is sigma^2 over it.")
    return weights


def _warn_of_extrapolation(analysis: Analysis, leverage: Floats, X: Features) -> None:
    """Hidden extrapolation (Cook, 1975). Each leverage is that of a row of weight 1."""
    most = analysis.largest_leverage
    if len(beyond := np.flatnonzero(leverage > most * (1 + 1e-6))):
        warn(
            f"The leverage of {place_of_rows(X, 0, beyond)} is up to "
            f"{np.nanmax(leverage) / most:.3g} times that of any training row. That is "
            "extrapolation, even if each value is within its column's range, and the interval "
            "holds only if the model does out there."
        )
