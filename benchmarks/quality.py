"""How well each way of handling bad rows predicts, and which rows it removes."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor, IsolationForest, RandomForestRegressor
from sklearn.linear_model import (
    HuberRegressor,
    LassoCV,
    LinearRegression,
    RANSACRegressor,
    Ridge,
    SGDRegressor,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sklearn_influence import FilteredRegressor, InfluenceWarning, OutlierFilter
from tests.trials.simulations import FEATURES, SCENARIOS, sample

from .harness import make_data, print_header, print_row

SEEDS = 30


def with_shift_column(X: Any, y: Any, method: str) -> tuple[Any, Any]:
    pipe = make_pipeline(OutlierFilter(method), Ridge()).fit(X, y)
    return pipe, pipe[0].outlier_mask_


def with_rows_dropped(X: Any, y: Any, **params: Any) -> tuple[Any, Any]:
    model = FilteredRegressor(Ridge(), **params).fit(X, y)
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
    "rows dropped, gross_error": partial(with_rows_dropped, criterion="gross_error"),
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
    shapes = [(50, 1), (50, 5), (50, 10), (100, 5), (500, 5)]
    print_header("% of 1,000 clean samples that lose a row", *(f"{n} x {p}" for n, p in shapes))
    for method in ("ols", "huber", "mm"):
        step = OutlierFilter(method, max_rounds=1)
        alarms = [
            [step.fit(*make_data(n, p, seed=seed)).outlier_mask_.any() for seed in range(1000)]
            for n, p in shapes
        ]
        print_row(method, *(f"{share:.1f}" for share in 100 * np.mean(alarms, axis=1)))


NEXT_STEPS: dict[str, Callable[[], list[Any]]] = {
    "`LinearRegression`": lambda: [LinearRegression()],
    "`StandardScaler`, `LinearRegression`": lambda: [StandardScaler(), LinearRegression()],
    "`Ridge`": lambda: [Ridge()],
    "`Ridge(alpha=100)`": lambda: [Ridge(100)],
    "`Ridge` on sparse X": lambda: [Ridge()],
    "`MinMaxScaler`, `Ridge`": lambda: [MinMaxScaler(), Ridge()],
    "`LassoCV`": lambda: [LassoCV()],
    "`SGDRegressor`": lambda: [SGDRegressor(random_state=0)],
    "`HistGradientBoostingRegressor`": lambda: [HistGradientBoostingRegressor()],
    "a forest with `min_samples_leaf=5`": lambda: [
        RandomForestRegressor(min_samples_leaf=5, random_state=0)
    ],
    "`KNeighborsRegressor`": lambda: [KNeighborsRegressor()],
}


def next_steps() -> None:
    sizes, rng = (30, 999, 99_999), np.random.default_rng(0)
    X = np.c_[rng.normal(size=(6000, 3)), np.eye(20)[rng.integers(20, size=6000)]]
    y = X @ np.r_[np.ones(3), rng.normal(size=20)] + rng.normal(size=6000)
    print_header("after `OutlierFilter`", *(f"three y of {size:,}" for size in sizes))
    for name, build in NEXT_STEPS.items():
        design, cells = sparse.csr_array(X) if "sparse" in name else X, []
        for size in sizes:
            spoiled, errors = np.r_[[size] * 3, y[3:1000]], []
            for model in (
                FilteredRegressor(make_pipeline(*build())),
                make_pipeline(OutlierFilter(), *build()),
            ):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    model.fit(design[:1000], spoiled)
                errors.append(np.sqrt(np.mean((model.predict(design[1000:]) - y[1000:]) ** 2)))
            warned = any(w.category is InfluenceWarning for w in caught)
            cells.append(f"{errors[1] / errors[0]:.3g}" + ", warns" * warned)
        print_row(name, *cells)
