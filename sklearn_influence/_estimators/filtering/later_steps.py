"""The steps after a transformer, and whether they will honour an `OutlierFilter`'s shift column.

A transformer is not told what follows it, so this looks up the call stack for the pipelines that
are fitting it. That serves warnings only: no number depends on it, and it never raises.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from ..._inputs.formulas.parsing import columns_on_the_left
from ..._linalg.arrays import Floats, lengths, quiet
from ..._linalg.factor import Factor
from ..._linalg.rows import Rows
from ..._linalg.whitened import gradient_of, gram
from ..._models.least_squares.downdate import LeastSquaresPlane
from ..model_estimator import ModelEstimator
from ..regressor import InfluenceRegressor
from ..subclasses import added_value
from ..wrappers import final_model, is_search

_SCALERS = (StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler)
_DIRECT_SOLVERS = ("auto", "cholesky", "svd")
_HARMLESS_RISE = 1.02  # a test error up to this factor higher gets no warning; chosen
_HARMLESS_GAP = 0.2  # fitted values that are off by this many scales cause that rise


def later_steps(step: BaseEstimator) -> list[Any]:
    """Return the steps that will be fitted on this one's output; none if they cannot be seen."""
    with suppress(Exception):
        return _steps_after(step)
    return []


def _steps_after(step: BaseEstimator) -> list[Any]:
    found: list[Any] = []
    for caller in _callers():
        if isinstance(caller, Pipeline) and caller is not step:
            steps = [item for _, item in caller.steps]
            # A pipeline with `memory`, and a ColumnTransformer, fit clones.
            same = [k for k, item in enumerate(steps) if item is step]
            same = same or [k for k, item in enumerate(steps) if type(item) is type(step)]
            if not same:
                break
            found += _flat(steps[same[0] + 1 :])
        if found and hasattr(found[-1], "predict"):
            break
        step = caller
    return found


def responses_among(steps: list[Any], names: Sequence[str]) -> list[str]:
    """Return those of `names` that are on the left side of the last step's formula."""
    with suppress(Exception):
        model = final_model(steps[-1])
        held = [model, getattr(model, "method", None), getattr(model, "estimator", None)]
        ours = (one for one in map(final_model, held) if isinstance(one, ModelEstimator))
        for formula in filter(None, (added_value(one, "formula") for one in ours)):
            if found := columns_on_the_left(formula, names):
                return found
    return []


def unsafe_step(
    steps: list[Any], factor: Factor, plane: LeastSquaresPlane, removed: Rows, size: float
) -> Any | None:
    """Return the first step that may be misled by the removed rows, or None.

    `plane` is least squares on the kept rows, and `size` is the length of the shift column.
    """
    try:
        return _first_unsafe(steps, factor, plane, removed, size)
    except Exception:  # a step with wrong parameters, which its own `fit` will name
        return None


def _first_unsafe(
    steps: list[Any], factor: Factor, plane: LeastSquaresPlane, removed: Rows, size: float
) -> Any | None:
    steps = [step for step in steps if not _passes_through(step, removed)]
    if not steps:
        return None
    *middle, last = steps
    if (other := next((step for step in middle if type(step) not in _SCALERS), None)) is not None:
        return other
    if is_search(last):
        tried = ([*middle, *_flat([model])] for model in _candidates(last))
        found = (unsafe_step(one, factor, plane, removed, size) for one in tried)
        return next((step for step in found if step is not None), None)
    if type(last) is LinearRegression:
        # On sparse X its solver stops at a tolerance relative to the length of y, which huge errors
        # inflate.
        errors = lengths(removed.residuals(plane.shift, plane.coef), axis=0)
        slack = getattr(last, "tol", 1e-6) * errors * sparse.issparse(removed.X)
        stops_too_early = slack > _HARMLESS_GAP / 2 * plane.scale * np.sqrt(factor.n)
        return last if last.positive or stops_too_early else None
    if type(last) is Ridge and not (middle or last.positive or sparse.issparse(removed.X)):
        direct = last.solver in _DIRECT_SOLVERS and last.fit_intercept == factor.intercept
        penalty = float(np.ravel(last.alpha)[0])
        return None if direct and _ridge_cancels(factor, plane, removed, size, penalty) else last
    return None if isinstance(last, (InfluenceRegressor, *_SCALERS)) else last


def _passes_through(step: BaseEstimator, removed: Rows) -> bool:
    """Whether the step is a `FunctionTransformer` that returns some test rows unchanged."""
    if not isinstance(step, FunctionTransformer) or step.func is None:
        return isinstance(step, FunctionTransformer)
    rows = removed.sample()
    given = np.column_stack([*rows.columns(), rows.y])
    given = np.vstack([given, -given / 3])
    with suppress(Exception):  # the function may want another container
        return np.array_equal(step.func(given.copy(), **step.kw_args or {}), given)
    return False


def _candidates(search: BaseEstimator) -> list[Any]:
    """The models that a search will try; its `estimator` if the search space cannot be read."""
    with suppress(Exception):
        if hasattr(search, "param_distributions"):
            settings = ParameterSampler(search.param_distributions, 1, random_state=0)
        else:
            settings = ParameterGrid(getattr(search, "param_grid", {}))
        return [clone(search.estimator).set_params(**clone(one, safe=False)) for one in settings]
    return [search.estimator]


def _callers() -> Iterator[BaseEstimator]:
    """The estimators whose methods are running, from the innermost outward."""
    frame = inspect.currentframe()
    while frame is not None:
        # Reading a frame's variables keeps them alive, so only those of methods are read.
        if frame.f_code.co_varnames[:1] == ("self",):
            owner = frame.f_locals.get("self")
            if isinstance(owner, BaseEstimator):
                yield owner
        frame = frame.f_back


def _flat(steps: list[Any]) -> Iterator[Any]:
    for step in steps:
        if isinstance(step, Pipeline):
            yield from _flat([item for _, item in step.steps])
        elif not (step is None or isinstance(step, str)):
            yield step


@quiet
def _ridge_cancels(
    factor: Factor, plane: LeastSquaresPlane, removed: Rows, size: float, alpha: float
) -> bool:
    """Whether ridge with the shift column is close to ridge without the removed rows.

    Both are solved as moves from least squares on the kept rows, in whitened coordinates. With the
    column there is one more unknown: the length t of the error that it leaves uncancelled.
    """
    errors = removed.residuals(plane.shift, plane.coef)
    length, kept = float(lengths(errors, axis=0)), np.eye(factor.rank) - gram(removed, factor)
    error_direction = gradient_of(removed, factor, errors / length)
    slopes: Floats = factor.whitener[int(factor.intercept) : -1]
    penalty, shrink = (
        alpha * slopes.T @ slopes,
        alpha * plane.coef[int(factor.intercept) :] @ slopes,
    )
    cost, cross = alpha / size**2, -np.atleast_2d(error_direction)
    system = np.block([[np.eye(factor.rank) + penalty, cross.T], [cross, np.array([[1 + cost]])]])
    shifted = np.linalg.lstsq(system, np.r_[-shrink, cost * length], rcond=None)[0][:-1]
    dropped = np.linalg.lstsq(kept + penalty, -shrink, rcond=None)[0]
    with_column, without, gap = (
        move @ kept @ move / (factor.n - len(removed))
        for move in (shifted, dropped, shifted - dropped)
    )
    error = plane.scale**2 + without
    return bool(
        gap <= _HARMLESS_GAP**2 * error
        and plane.scale**2 + with_column <= _HARMLESS_RISE**2 * error
    )
