"""`diagnose`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from ..._checks.analysis import Analysis
from ..._inputs.accepted import Features, Vector
from ..._inputs.containers.any_table import check_features
from ..._inputs.containers.conversion import frame_library, refuse_dask
from ..._inputs.containers.rows_and_columns import count_rows_of, row_labels_of
from ..._inputs.new_rows import Intake
from ..._inputs.problem import Problem, check_response
from ..._inputs.tables.given_table import Reader
from ..._inputs.tables.own_cells import before_steps, name_of, of_matrix
from ..._inputs.training_rows import read_problem
from ..._inputs.width_limit import check_width
from ..._linalg.arrays import Floats, quiet, scatter
from ..._linalg.parts import Whole
from ..._models.capabilities import HasScores, has
from ..._models.families import SQUARED_ERROR
from ..._models.glm.glm_fit import GLMMethod
from ..._models.inference import coefficient_names
from ..._models.interface import Method
from ..._models.least_squares.model import LeastSquaresMethod
from ..._models.least_squares.shortest import ShortestMethod
from ..._models.multinomial.class_fit import ClassMethod
from ..._models.penalised.penalised_fit import PenalisedMethod
from ..._models.penalised.row_space import RowSpace
from ..._outliers.cells.cell_table import CellTable
from ..._results import fit_warnings
from ..._results.diagnostics import Diagnostics
from ..._text.alerts import warn
from ..._text.arguments import check_choice
from ..._text.phrases import listing
from ..cox import InfluenceCox
from ..model_estimator import ModelEstimator, analyse, class_names
from .from_statsmodels import is_from_statsmodels, read_results
from .objectives import Objective, class_weights, objective_of
from .unwrapping import Unwrapped, by_source, unwrap

_LIMITS = (200, 1e-14)
# The given coefficients are far from the optimum beyond this Cook's distance.
_FAR = 0.1


def diagnose(
    estimator: BaseEstimator,
    X: Features | None = None,
    y: Vector | None = None,
    *,
    sample_weight: Vector | None = None,
    deletion: str = "auto",
) -> Diagnostics:
    """The diagnostics of a linear model that is already fitted. The estimator is not changed.

    "Without a row" means the same estimator refitted to convergence, with earlier pipeline steps,
    a chosen penalty and class weights as they are.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
        `LinearRegression`, `Ridge`, `Lasso`, `ElasticNet`, `LogisticRegression`, their CV forms,
        `PoissonRegressor`, `GammaRegressor`, `TweedieRegressor`, or one of this package's. Or
        statsmodels' results of OLS, WLS, GLM, Logit, Probit or Poisson, which bring their data.
    X : array-like, data frame or sparse matrix of shape (n_samples, n_features), default=None
        The rows that it was fitted on.
    y : array-like of shape (n_samples,), default=None
        Their response.
    sample_weight : array-like of shape (n_samples,), default=None
        Their weights, if the fit had any.
    deletion : {"auto", "exact", "one_step"}, default="auto"
        As in `InfluenceGLM`. Least squares and ridge are exact under each.

    Returns
    -------
    Diagnostics
        Rows that one of our filters removed have NaN measures.

    See Also
    --------
    Diagnostics.loss_influence : Finds the training rows that hurt the loss on other rows.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn_influence import diagnose
    >>> X, y = [[1], [2], [3], [4], [5], [6], [7], [8]], [3, 5, 8, 9, 10, 13, 15, 30]
    >>> diagnostics = diagnose(Ridge().fit(X, y), X, y)
    >>> int(diagnostics.loss_influence([[9], [10]], [19, 21]).argmax())
    7
    """
    check_choice("deletion", deletion, ("auto", "exact", "one_step"))
    if is_from_statsmodels(estimator):
        if not (X is None and y is None and sample_weight is None):
            raise ValueError("statsmodels' results hold their data. Call diagnose(results) alone.")
        problem, method, intake, coef = read_results(estimator, deletion)
        analysis = analyse(problem, method)
        return _checked(type(estimator.model).__name__, coef, problem, analysis, intake)
    refuse_dask(X, "X")
    if X is None:
        raise ValueError("diagnose needs X, the rows that the estimator was fitted on.")
    found = unwrap(estimator, X, y, sample_weight)
    model = found.model
    if isinstance(model, InfluenceCox):
        raise ValueError(
            "diagnose takes no strata or entry times. Read InfluenceCox's diagnostics_."
        )
    try:
        objective = None if isinstance(model, ModelEstimator) else objective_of(model)
    except (TypeError, ValueError) as error:
        error.args = (" ".join([str(error), *(f"{note}." for note in found.notes)]),)
        raise
    check_is_fitted(model)
    if objective is not None or model._new_rows().formula is None:
        if y is None:
            raise ValueError("diagnose needs y, the response that the estimator was fitted on.")
        found.X = check_features(model, found.X)
    problem, analysis = (
        _refit_ours(found, deletion) if objective is None else _polish(found, objective, deletion)
    )
    layout = problem.layout.local("diagnose").within(
        found.kept, count_rows_of(X), row_labels_of(X), frame_library(X) or "pandas"
    )
    problem = replace(problem, layout=layout)
    if problem.subtracted is not None and found.kept is not None:
        problem = replace(
            problem, subtracted=scatter(problem.subtracted, found.kept, layout.n_rows, 0.0)
        )
    if found.names and problem.coding is None and len(found.names) == len(problem.features):
        problem = replace(problem, features=by_source(found.names, found.sources))
    coef = _estimates(model, problem.intercept)
    intake = replace(
        Intake.of(problem), steps=tuple(found.steps), cells=_cells(X, y, found, problem, analysis)
    )
    intake = replace(intake, notes=(*intake.notes, *found.notes))
    return _checked(type(model).__name__, coef, problem, analysis, intake)


def _cells(
    X: Features, y: Vector | None, found: Unwrapped, problem: Problem, analysis: Analysis
) -> CellTable:
    given, table = problem.data.gather("diagnose"), cast(CellTable, problem.cells)
    if table.values is None:
        table = of_matrix(problem.features.names, name_of(y), given.X)
    if found.steps:
        table = before_steps(X, found.kept, table)
    # A wide fit has rows of its own, in other coordinates.
    if analysis.data.gather("diagnose").X is not given.X:
        return replace(table, values=table.of(given).copied().X)
    return replace(table, values=None) if table.values is given.X else table


def _checked(
    name: str, coef: Floats, problem: Problem, analysis: Analysis, intake: Intake
) -> Diagnostics:
    """With a warning of whatever parts them from the model, whose coefficients are given."""
    _warn_if_far(name, coef, problem, analysis)
    fit_warnings.warn_of(analysis.fit, problem.layout, problem.features.names)
    _warn_if_not_unique(
        name, coef, analysis, coefficient_names(analysis.fit, problem.features).names
    )
    return Diagnostics(analysis, problem.layout, problem.features, intake)


def _refit_ours(found: Unwrapped, deletion: str) -> tuple[Problem, Analysis]:
    if getattr(found.model, "_had_offset", False):
        raise ValueError("diagnose takes no offset, and this model had one. Read its diagnostics_.")
    twin = clone(found.model)
    twin.keep_data, twin.deletion = True, twin.deletion if deletion == "auto" else deletion
    reader = replace(found.model._new_rows(), copy=True)
    problem = read_problem(reader, found.X, found.y, found.weights)
    return problem, analyse(problem, twin._suited(twin._method(problem.has_offset), problem))


def _polish(found: Unwrapped, objective: Objective, deletion: str) -> tuple[Problem, Analysis]:
    """Solvers stop further from the optimum than most rows move it, so it is found anew."""
    model, intercept, classes = (
        found.model,
        bool(found.model.fit_intercept),
        getattr(found.model, "classes_", None),
    )
    title, family, dispersion, ridge, lasso, per_weight, scaling, shortest = objective
    n_rows, width = found.X.shape
    several = classes is not None and len(classes) > 2
    if wide := ridge > 0 and not (lasso or several) and width > n_rows:
        check_width(n_rows, what="rows and more features still")
    reader = Reader(
        intercept=intercept,
        copy=True,
        any_width=wide,
        classifies=classes is not None,
        classes=classes,
    )
    problem = read_problem(reader, found.X, found.y, found.weights)
    if not several:
        check_response(problem, family)
    rows, space = problem.data.gather("diagnose"), None
    if (weights := class_weights(model, rows, found.y)) is not None:
        rows = rows.reweight(weights[rows.y.astype(np.intp)])
        problem = replace(
            problem,
            data=Whole(rows),
            layout=replace(problem.layout.local("diagnose"), active=rows.index),
        )
    if several:
        given = _estimates(model, intercept).reshape(len(model.classes_) - 1, -1)
        settings = (deletion, _LIMITS[0], 1e-12, class_names(problem), ridge, weights, given)
        return problem, analyse(problem, ClassMethod(*settings))
    by_class = None if weights is None else (float(weights[0]), float(weights[1]))
    method: Method = GLMMethod(title, family, dispersion, deletion, *_LIMITS, class_weight=by_class)
    if not (ridge or lasso):
        if family == SQUARED_ERROR:
            method = ShortestMethod() if shortest else LeastSquaresMethod()
        return problem, analyse(problem, method)
    if wide:
        rows = rows.copied()
        space = RowSpace.of(rows.X, intercept and scaling is None)
        rows = replace(rows, X=space.embed(rows.X))
    start = _estimates(model, intercept) if lasso else None
    title = f"Penalised {title.lower() if title == 'Logistic' else title}"
    title = title if family != SQUARED_ERROR else f"{objective.title} (penalised)"
    method = PenalisedMethod(
        title,
        family,
        dispersion,
        deletion,
        *_LIMITS,
        ridge,
        lasso,
        per_weight,
        scaling,
        start,
        space,
        class_weight=by_class,
    )
    return problem, Analysis.of(Whole(rows), method)


def _estimates(model: BaseEstimator, intercept: bool) -> Floats:
    """By our terms: any intercept first, and of several classes the contrasts."""
    coef = model.coef_.toarray() if sparse.issparse(model.coef_) else np.atleast_2d(model.coef_)
    coef = np.column_stack(
        ([np.broadcast_to(np.ravel(model.intercept_), len(coef))] if intercept else []) + [coef]
    )
    return np.ravel(coef if len(coef) == 1 else coef[1:] - coef[0]).astype(float)


def _warn_if_not_unique(
    name: str, coef: Floats, analysis: Analysis, features: Sequence[str]
) -> None:
    fit = analysis.fit
    dropped = (~fit.estimable & np.isnan(fit.unit_errors) & (np.abs(coef) > 1e-12))[
        int(fit.factor.intercept) :
    ]
    if len(shared := np.flatnonzero(dropped)):
        warn(
            f"Earlier columns reproduce {listing([features[j] for j in shared.tolist()])}, so the "
            f"coefficients of {name} are its solver's pick of many equally good "
            "ones. The diagnostics take those that are 0 there, which predict the training rows "
            "alike. Drop such columns, as OneHotEncoder(drop='first') does, or add a penalty."
        )


@quiet
def _warn_if_far(name: str, coef: Floats, problem: Problem, analysis: Analysis) -> None:
    fit, rows = analysis.fit, problem.data.gather("diagnose")
    if has(fit, HasScores):
        gap, size = fit.factor.R @ (coef - fit.coef), fit.factor.R @ fit.coef
    else:
        measures, shift = analysis.scaled("diagnose").gather("diagnose"), fit.factor.shift
        given = (rows.X @ coef[int(rows.intercept) :])[rows.positions] + coef[0] * rows.intercept
        given += 0.0 if rows.offset is None else rows.offset
        optimal = measures.rows.predictor(shift, fit.coef) + shift[-1]
        gap = measures.working.weigh(given - optimal) * np.sqrt(measures.information_weights)
        size = measures.working.weigh(optimal)
    # float32 coefficients are no reason to warn of an exact fit.
    allowed = _FAR * max(fit.rank, 1) * np.nan_to_num(fit.error_scale) ** 2 + 1e-10 * size @ size
    if not gap @ gap <= allowed and not np.isnan(fit.error_scale):
        warn(
            f"The coefficients of {name} are far from the optimum for this X and "
            "y. Either it was fitted on other data or weights, or its solver stopped early (raise "
            "max_iter, or scale the features). The diagnostics describe the optimum."
        )
