"""Frequency weights near 200, against the same weights as precisions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM, InfluenceRegressor

from .cox_speed import make_survival
from .harness import as_classes, check_agreement, make_data, race
from .races import report


def measured(model: Any, X: Any, y: Any, weights: Any) -> Any:
    d = model.fit(X, y, weights).diagnostics_
    return model.coef_, d.leverage, d.deviance_residuals, d.cooks_distance


def counts() -> None:
    X, y = make_data(20_000, 10)
    rng, level = np.random.default_rng(2), (y - y.mean()) / y.std()
    weights = rng.integers(150, 251, len(y))
    events = rng.negative_binomial(2, 2 / (2 + np.exp(1 + 0.7 * level)))
    classes = np.digitize(level + rng.logistic(size=len(y)), [-1, 1])
    for name, model, data in [
        ("least squares", InfluenceRegressor(), (X, y)),
        ("Huber", InfluenceRegressor("huber"), (X, y)),
        ("MM", InfluenceRegressor("mm"), (X, y)),
        ("logistic", InfluenceClassifier(), (X, as_classes(y))),
        ("negative binomial", InfluenceGLM("negative_binomial"), (X, events)),
        ("3 classes", InfluenceClassifier(), (X, classes)),
        ("Cox, untied", InfluenceCox(), make_survival(*X.shape, tied=False)),
    ]:
        models = clone(model).set_params(weight_type="frequency"), model
        seconds, found = race([partial(measured, one, *data, weights) for one in models], 7)
        check_agreement(name, found[0][0], found[1][0], 0.01)
        report(f"row measures with counts, {name}", X, "precision weights", seconds)
