"""The objective that each of scikit-learn's linear models minimises."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn import linear_model as lm
from sklearn.base import BaseEstimator
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.validation import check_is_fitted

from ..._inputs.accepted import Native
from ..._linalg.arrays import Floats
from ..._linalg.rows import Rows
from ..._models.families import POWERS, SQUARED_ERROR, Binomial, Family, Power
from ..wrappers import names

SUPPORTED = (
    "diagnose supports LinearRegression, Ridge, Lasso, ElasticNet, LogisticRegression (of three "
    "classes or more: multinomial, with an L2 penalty or none), their CV forms, PoissonRegressor, "
    "GammaRegressor, TweedieRegressor and this package's estimators, with one response and "
    "unconstrained coefficients; alone, last in a Pipeline, or "
    "in a search. It also takes statsmodels' fitted results."
)


class Objective(NamedTuple):
    title: str
    family: Family
    dispersion: float | None = None
    ridge: float = 0.0
    lasso: float = 0.0
    per_weight: bool = False
    intercept_scaling: float | None = None
    shortest: bool = False  # whether it is known to take the shortest of equally good solutions


def objective_of(model: BaseEstimator) -> Objective:
    kinds: dict[Any, Callable[[Any], Objective]] = {
        lm.LinearRegression: lambda _: Objective("Least-squares", SQUARED_ERROR, shortest=True),
        (lm.Ridge, lm.RidgeCV): lambda m: Objective(
            "Ridge", SQUARED_ERROR, ridge=_chosen(m, "alpha"), shortest=True
        ),
        (lm.ElasticNet, lm.ElasticNetCV, lm.LassoCV): _elastic_net,
        (lm.LogisticRegression, lm.LogisticRegressionCV): _logistic,
        (lm.PoissonRegressor, lm.GammaRegressor, lm.TweedieRegressor): _tweedie,
    }
    read = next((read for kind, read in kinds.items() if isinstance(model, kind)), None)
    if read is None:
        raise TypeError(f"{type(model).__name__} is not supported. {SUPPORTED}")
    check_is_fitted(model, msg=f"This %(name)s is not fitted yet. Call fit first. {SUPPORTED}")
    _refuse(getattr(model, "positive", False), "positive=True")
    several = np.atleast_2d(model.coef_).shape[0] > 1 and not hasattr(model, "classes_")
    _refuse(several, "A model of several responses")
    return read(model)


def class_weights(model: BaseEstimator, rows: Rows, y: Native) -> Floats | None:
    if getattr(model, "class_weight", None) is None:
        return None
    # From scikit-learn 1.7 on, "balanced" counts weights and not rows.
    labels = model.classes_[rows.y.astype(int)]
    more = {"sample_weight": rows.weights}
    if not names(compute_class_weight, "sample_weight"):
        labels, more = np.ravel(y), {}
    return np.asarray(
        compute_class_weight(model.class_weight, classes=model.classes_, y=labels, **more)
    )


def _chosen(model: BaseEstimator, name: str, default: float = 0.0) -> float:
    """What cross-validation chose, or else what was set."""
    value: Any = (
        getattr(model, f"{name}_") if hasattr(model, f"{name}_") else getattr(model, name, None)
    )
    value = np.ravel(value)[0]
    return default if value is None else float(value)


def _elastic_net(model: BaseEstimator) -> Objective:
    alpha, ratio = _chosen(model, "alpha"), _chosen(model, "l1_ratio", 1.0)
    title = "Lasso" if ratio == 1 else "Elastic-net"
    return Objective(
        title, SQUARED_ERROR, None, alpha * (1 - ratio), alpha * ratio, per_weight=True
    )


def _logistic(model: BaseEstimator) -> Objective:
    _refuse(not getattr(model, "refit", True), "refit=False, which averages several fits,")
    way, several = getattr(model, "multi_class", None), len(model.classes_) > 2
    _refuse(way == "multinomial" and not several, "multi_class='multinomial' for two classes")
    _refuse(several and (way == "ovr" or model.solver == "liblinear"), "One against the rest")
    # From scikit-learn 1.8 on l1_ratio alone decides, unless `penalty` is given.
    penalty = getattr(model, "penalty", "deprecated")
    ratio = {"l1": 1.0, "l2": 0.0}.get(penalty)
    ratio = _chosen(model, "l1_ratio") if ratio is None else ratio
    strength = 0.0 if penalty is None else 1 / _chosen(model, "C")
    _refuse(several and strength * ratio > 0, "An L1 penalty with three classes or more")
    # The CV form scales the intercept in its folds, but not in its last refit.
    scaled = not isinstance(model, lm.LogisticRegressionCV)
    scaling = (
        (float(model.intercept_scaling) if scaled else 1.0) if model.solver == "liblinear" else None
    )
    return Objective(
        "Logistic", Binomial("logit"), 1.0, strength * (1 - ratio), strength * ratio, False, scaling
    )


def _tweedie(model: BaseEstimator) -> Objective:
    name = next(
        n
        for n in ("Poisson", "Gamma", "Tweedie")
        if isinstance(model, getattr(lm, f"{n}Regressor"))
    )
    power, link = (
        POWERS.get(name.lower(), getattr(model, "power", 0.0)),
        getattr(model, "link", "auto"),
    )
    _refuse(power != 0 and power < 1, f"power={power}")
    family = Power(("log" if power else "identity") if link == "auto" else link, float(power))
    return Objective(name, family, 1.0 if power == 1 else None, float(model.alpha), per_weight=True)


def _refuse(unsupported: bool, what: str) -> None:
    if unsupported:
        raise ValueError(f"{what} is not supported. {SUPPORTED}")
