"""Peak memory, and how time and memory grow with the rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

from sklearn_influence import InfluenceClassifier, InfluenceRegressor, OutlierFilter

from .cox_speed import make_survival, with_dfbeta
from .harness import (
    as_classes,
    make_data,
    make_one_hot,
    peak_bytes,
    print_header,
    print_row,
    race,
    row_measures,
    three_measures,
)


def memory() -> None:
    X, y = make_data(1_000_000, 20)
    classes = as_classes(y)
    print_header("work at 1,000,000 x 20", "peak memory over the size of X")
    for name, work in [
        ("OLS, all vectors", lambda: row_measures(X, y)),
        ("the same with `keep_data=False`", lambda: row_measures(X, y, keep_data=False)),
        ("Huber `fit`", lambda: InfluenceRegressor("huber").fit(X, y)),
        ("MM `fit`", lambda: InfluenceRegressor("mm").fit(X, y)),
        ("logistic row measures", lambda: three_measures(InfluenceClassifier(), X, classes)),
        ("`LinearRegression.fit`", lambda: LinearRegression().fit(X, y)),
    ]:
        share = peak_bytes(work) / X.nbytes
        print_row(name, f"{share:.2f}")
    share = peak_bytes(partial(with_dfbeta, *make_survival(1_000_000, 20, False))) / X.nbytes
    print_row("Cox with DFBETA, untied", f"{share:.2f}")
    X, y = make_one_hot(200_000)
    peak = peak_bytes(lambda: three_measures(InfluenceRegressor(), X, y))
    unit = 8 * X.shape[1] ** 2 + X.data.nbytes + X.indices.nbytes
    print_row("one-hot row measures, over the size of X plus a p x p matrix", f"{peak / unit:.1f}")


def scaling() -> None:
    def reporter(name: str) -> Any:
        return lambda X, y: getattr(InfluenceRegressor().fit(X, y).diagnostics_, name)()

    works = {f"{m} row measures": partial(row_measures, method=m) for m in ("ols", "huber", "mm")}
    works["`OutlierFilter`"] = OutlierFilter().fit_transform
    works['`criterion="gross_error"`'] = OutlierFilter(criterion="gross_error").fit
    works |= {f"`{name}()`": reporter(name) for name in ("check_assumptions", "summary")}
    sizes = [make_data(n, 20, errors=0.05) for n in (1_000_000, 100_000)]
    pairs = {name: [partial(work, *data) for data in sizes] for name, work in works.items()}
    pairs["logistic row measures"] = [
        partial(three_measures, InfluenceClassifier(), X, as_classes(y)) for X, y in sizes
    ]
    pairs["one-hot row measures"] = [
        partial(three_measures, InfluenceRegressor(), *make_one_hot(n))
        for n in (1_000_000, 100_000)
    ]
    for tied in (True, False):
        pairs[f"Cox with DFBETA, {'un' * (not tied)}tied"] = [
            partial(with_dfbeta, *make_survival(n, 20, tied)) for n in (1_000_000, 100_000)
        ]
    print_header("from 100,000 to 1,000,000 rows", "time grows by", "memory grows by")
    for name, (large, small) in pairs.items():
        seconds, _ = race([large, small], 3)
        time, space = (
            np.median(seconds[:, 0] / seconds[:, 1]),
            peak_bytes(large) / peak_bytes(small),
        )
        print_row(name, f"{time:.1f}", f"{space:.1f}")
