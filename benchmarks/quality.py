"""How well each way of handling bad rows predicts, and which rows it removes."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import HuberRegressor, RANSACRegressor, Ridge
from sklearn.pipeline import make_pipeline

from sklearn_influence import FilteredRegressor, InfluenceWarning, OutlierFilter

from .harness import make_data, print_header, print_row

ROWS, FEATURES, SEEDS = 500, 5, 30
SCENARIOS = ["clean", "heavy tails", "5% bad y", "20% bad y", "10% cluster", "20% near cluster"]


def sample(scenario: str, seed: int) -> tuple[Any, Any, Any]:
    """Every slope is 1. Returns X, y and the mask of planted rows."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(ROWS, FEATURES))
    noise = rng.standard_t(2, ROWS) if scenario == "heavy tails" else rng.normal(size=ROWS)
    y = X.sum(axis=1) + noise
    k = ROWS * int(scenario.partition("%")[0]) // 100 if "%" in scenario else 0
    if "bad y" in scenario:
        y[:k] += rng.uniform(10, 50, k)
    elif "cluster" in scenario:
        centre, miss = (2, 8) if "near" in scenario else (6, 40)
        X[:k] = centre + 0.1 * X[:k]
        y[:k] = FEATURES * centre - miss + 0.1 * noise[:k]
    return X, y, np.arange(ROWS) < k


def with_shift_column(X: Any, y: Any, method: str) -> tuple[Any, Any]:
    pipe = make_pipeline(OutlierFilter(method), Ridge()).fit(X, y)
    return pipe, pipe[0].outlier_mask_


def with_rows_dropped(X: Any, y: Any, method: str) -> tuple[Any, Any]:
    model = FilteredRegressor(Ridge(), method=method).fit(X, y)
    return model, model.outlier_mask_


def ransac(X: Any, y: Any) -> tuple[Any, Any]:
    model = RANSACRegressor(random_state=0).fit(X, y)
    return model, ~model.inlier_mask_


def isolation_forest(X: Any, y: Any) -> tuple[Any, Any]:
    removed = IsolationForest(random_state=0).fit_predict(np.c_[X, y]) < 0
    return Ridge().fit(X[~removed], y[~removed]), removed


CONTENDERS: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    "no filter": lambda X, y: (Ridge().fit(X, y), None),
    **{
        f"`OutlierFilter`, {m}": partial(with_shift_column, method=m)
        for m in ("ols", "huber", "mm")
    },
    **{f"rows dropped, {m}": partial(with_rows_dropped, method=m) for m in ("ols", "huber", "mm")},
    "`HuberRegressor`": lambda X, y: (HuberRegressor(max_iter=1000).fit(X, y), None),
    "`RANSACRegressor`": ransac,
    "`IsolationForest`": isolation_forest,
}


def quality() -> None:
    rng = np.random.default_rng(10**6)
    X_test = rng.normal(size=(20_000, FEATURES))
    y_test = X_test.sum(axis=1) + rng.normal(size=20_000)
    print_header("test RMSE / % of bad rows removed / % of good rows removed", *SCENARIOS)
    for name, contender in CONTENDERS.items():
        cells = []
        for scenario in SCENARIOS:
            errors, caught, lost = [], [], []
            for seed in range(SEEDS):
                X, y, bad = sample(scenario, seed)
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", InfluenceWarning)
                    model, removed = contender(X, y)
                errors.append(np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2)))
                if removed is not None:
                    caught += list(removed[bad])
                    lost += list(removed[~bad])
            recall = f"{100 * np.mean(caught):.0f}" if caught else "-"
            removals = f" / {recall} / {100 * np.mean(lost):.1f}" if lost else ""
            cells.append(f"{np.mean(errors):.3f}{removals}")
        print_row(name, *cells)


def false_alarms() -> None:
    shapes = [(50, 3), (50, 5), (500, 5)]
    print_header("% of 1,000 clean samples that lose a row", *(f"{n} x {p}" for n, p in shapes))
    for method in ("ols", "huber", "mm"):
        step = OutlierFilter(method, max_rounds=1)
        alarms = [
            [step.fit(*make_data(n, p, seed=seed)).outlier_mask_.any() for seed in range(1000)]
            for n, p in shapes
        ]
        print_row(method, *(f"{share:.1f}" for share in 100 * np.mean(alarms, axis=1)))
