"""Look through pipelines and searches, to the model that they hold."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._inputs.accepted import Features


def thawed(estimator: BaseEstimator) -> BaseEstimator:
    return thawed(estimator.estimator) if isinstance(estimator, FrozenEstimator) else estimator


def is_search(estimator: object) -> bool:
    return hasattr(estimator, "refit") and hasattr(estimator, "estimator")


def searched(estimator: BaseEstimator) -> BaseEstimator:
    """What a search found, or will search over; any other estimator itself."""
    if not is_search(estimator):
        return estimator
    return searched(getattr(estimator, "best_estimator_", estimator.estimator))


def final_model(estimator: BaseEstimator) -> BaseEstimator:
    model = searched(estimator)
    return final_model(model.steps[-1][1]) if isinstance(model, Pipeline) else model


def as_seen_by_final_model(estimator: BaseEstimator, X: Features) -> Features:
    """New rows after the fitted steps before it. A sampler lets them all pass."""
    while isinstance(estimator := searched(estimator), Pipeline):
        *earlier, estimator = (step for _, step in estimator.steps)
        for step in earlier:
            X = step.transform(X) if hasattr(step, "transform") else X
    return X


def names(method: Callable[..., object], argument: str) -> bool:
    return argument in inspect.signature(method).parameters


def takes(method: Callable[..., object], argument: str) -> bool:
    """By its name, or among any keywords."""
    accepted = inspect.signature(method).parameters.values()
    return any(p.name == argument or p.kind is p.VAR_KEYWORD for p in accepted)


def fit_keyword(estimator: BaseEstimator, argument: str) -> str | None:
    """The keyword under which `fit` takes an argument for the final model, when routing is off."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        inner = fit_keyword(last, argument) if hasattr(last, "fit") else None
        return inner and f"{name}__{inner}"
    if not takes(estimator.fit, argument):
        return None
    # Searches and TransformedTargetRegressor pass on whatever they are given.
    held = (getattr(estimator, name, None) for name in ("estimator", "regressor"))
    model = next((one for one in held if hasattr(one, "fit")), None)
    if model is None or names(estimator.fit, argument):
        return argument
    return fit_keyword(model, argument)


def given_only(**arguments: object) -> dict[str, Any]:
    """Those that are not None, for a method that may not take the others."""
    return {name: value for name, value in arguments.items() if value is not None}
