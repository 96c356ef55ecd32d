"""One-hot designs, as a `ColumnTransformer` makes them."""

from __future__ import annotations

from functools import partial

from sklearn.linear_model import LogisticRegression

from sklearn_influence import InfluenceClassifier, InfluenceRegressor, OutlierSampler

from .harness import as_classes, check_agreement, make_one_hot, race, three_measures
from .races import PLAIN, plain_fit, report

ROWS = 200_000


def one_hot() -> None:
    for name, options in [
        ("every level", {}),
        ("equally likely levels", {"skew": 0.0}),
    ]:
        X, y = make_one_hot(ROWS, **options)
        works = [partial(three_measures, InfluenceRegressor(), X, y), partial(plain_fit, X, y)]
        seconds, fits = race(works, 3)
        check_agreement("one-hot", *(fit.predict(X) for fit in fits), 1e-2)
        report(f"one-hot row measures, {name}", X, PLAIN, seconds)


def one_hot_models() -> None:
    X, y = make_one_hot(ROWS, errors=0.02)
    models = {
        "outlier test filter": OutlierSampler(),
        "gross-error filter": OutlierSampler(criterion="gross_error"),
        "Huber `fit`": InfluenceRegressor("huber"),
    }
    works = [partial(model.fit, X, y) for model in models.values()]
    seconds, fits = race([*works, partial(plain_fit, X, y)], 2)
    for step in fits[:2]:
        check_agreement("rows removed", step.outlier_mask_.mean(), 0.02, 0.01)
    for k, name in enumerate(models):
        report(f"one-hot {name}", X, PLAIN, seconds[:, [k, -1]])
    y = as_classes(make_one_hot(ROWS)[1])
    peer = LogisticRegression(C=1e9, max_iter=1000)
    works = [partial(three_measures, InfluenceClassifier(), X, y), partial(peer.fit, X, y)]
    seconds, fits = race(works, 2)
    check_agreement("logistic", *(fit.score(X, y) for fit in fits), 1e-2)
    report("one-hot logistic row measures", X, "`LogisticRegression.fit`", seconds)


CASES = [one_hot, one_hot_models]
