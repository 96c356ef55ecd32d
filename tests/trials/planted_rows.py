"""Plant errors in some rows of a real table, and measure what a filter leaves of the harm."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, IsolationForest
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import (
    OutlierSampler,
)

from .public_tables import Table

MODELS = {
    "ridge": lambda: make_pipeline(StandardScaler(), Ridge()),
    "boosting": lambda: HistGradientBoostingRegressor(
        max_iter=40, learning_rate=0.2, max_leaf_nodes=12
    ),
}
Contender = Callable[[Any, Any], Any]


def ours(X: Any, y: Any, **params: Any) -> Any:
    return OutlierSampler(**params).fit(X, y).outlier_mask_


def cleanlab(X: Any, y: Any) -> Any:
    from cleanlab.regression.learn import CleanLearning

    X = StandardScaler().fit_transform(X)
    issues = CleanLearning(Ridge(), seed=0).find_label_issues(X, y)
    return issues["is_label_issue"].to_numpy()


def isolation_forest(X: Any, y: Any) -> Any:
    return IsolationForest(random_state=0).fit_predict(np.c_[X, y]) < 0


CONTENDERS: dict[str, Contender] = {
    "no filter": lambda X, y: np.zeros(len(y), dtype=bool),
    "gross_error": partial(ours, criterion="gross_error"),
    **{method: partial(ours, method=method) for method in ("ols", "huber", "mm")},
    **({"cleanlab": cleanlab} if find_spec("cleanlab") else {}),
    "IsolationForest": isolation_forest,
}


def spoil(X: Any, y: Any, kind: str, share: float, rng: Any) -> tuple[Any, Any, Any]:
    X, y, bad = X.copy(), y.copy(), np.zeros(len(y), dtype=bool)
    bad[rng.choice(len(y), round(share * len(y)), replace=False)] = True
    if kind == "y x 10":
        y[bad] *= 10
    elif kind == "y ± 4 sd":
        y[bad] += 4 * y.std() * rng.choice([-1, 1], bad.sum())
    elif kind == "x x 10":
        strength = [abs(np.corrcoef(x, y)[0, 1]) if len(set(x)) > 4 else -1 for x in X.T]
        X[bad, np.argmax(strength)] *= 10
    return X, y, bad


def trial(table: Table, kind: str, share: float, contenders: dict[str, Contender]) -> Any:
    """For each contender: each model's RMSE ratio, the share removed, the share of warnings, and
    the ratio of Ridge's predicted total.
    """
    X, y, rng = table.X.to_numpy(), table.y.to_numpy(), np.random.default_rng(0)
    errors, others = (
        np.zeros((len(contenders) + 1, len(MODELS) + 1)),
        np.zeros((len(contenders), 2)),
    )
    for train, test in KFold(3, shuffle=True, random_state=0).split(X):
        X_bad, y_bad, bad = spoil(X[train], y[train], kind, share, rng)
        masks, scored = [], {}
        for k, contender in enumerate(contenders.values()):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                masks.append(contender(X_bad, y_bad))
            others[k] += masks[-1].mean(), any("'gross_error'" in str(w.message) for w in caught)
        for k, mask in enumerate([*masks, bad]):
            if mask.tobytes() not in scored:
                fits = (build().fit(X_bad[~mask], y_bad[~mask]) for build in MODELS.values())
                predicted = [model.predict(X[test]) for model in fits]
                squares = [np.mean((values - y[test]) ** 2) for values in predicted]
                scored[mask.tobytes()] = [*squares, predicted[0].sum()]
            errors[k] += scored[mask.tobytes()]
    ratios = errors[:-1] / errors[-1]
    return np.c_[np.sqrt(ratios[:, :-1]), others / 3, ratios[:, -1]]


def flags(X: Any, y: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return OutlierSampler(criterion="gross_error").fit(X, y).outlier_mask_


def changed_flags(X: Any, y: Any, tries: int) -> tuple[int, list[int]]:
    """The number of flags, and how many differ without each of a few rows that have none."""
    found, changed = flags(X, y), []
    for row in np.random.default_rng(0).choice(np.flatnonzero(~found), tries, replace=False):
        others = np.arange(len(y)) != row
        changed.append(int(np.sum(flags(X[others], y[others]) != found[others])))
    return int(found.sum()), changed
