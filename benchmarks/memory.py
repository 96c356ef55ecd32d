"""Peak memory, and how time and memory grow with the rows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

from sklearn_influence import (
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
)
from tests.trials.memory_use import peak_bytes

from .cox_speed import make_survival, with_dfbeta
from .harness import (
    as_classes,
    as_counts,
    make_data,
    print_header,
    print_row,
    race,
    row_measures,
    three_measures,
)
from .table_speed import filtered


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
    for tied, deletion in product((False, True), ("one_step", "auto")):
        work = partial(with_dfbeta, *make_survival(1_000_000, 20, tied), deletion)
        name = f'Cox with DFBETA, {"tied" if tied else "untied"}, `deletion="{deletion}"`'
        print_row(name, f"{peak_bytes(work) / X.nbytes:.2f}")


def scaling() -> None:
    print_header("tenfold rows", "up to", "time grows by", "memory grows by")
    for name, rows, work, make in _growing():
        large, small = (partial(work, *make(n)) for n in (rows, rows // 10))
        with warnings.catch_warnings(action="ignore", category=InfluenceWarning):
            seconds, _ = race([large, small], 7)
            space = peak_bytes(large) / peak_bytes(small)
        time = np.median(seconds[:, 0] / seconds[:, 1])
        print_row(name, f"{rows:,}", f"{time:.1f}", f"{space:.1f}")


def _growing() -> Iterator[tuple[str, int, Callable[..., Any], Callable[[int], Any]]]:
    """A name, the larger number of rows, the work, and what makes its data."""

    def reporter(name: str) -> Any:
        return lambda X, y: getattr(InfluenceRegressor().fit(X, y).diagnostics_, name)()

    def logistic(X: Any, y: Any) -> Any:
        return three_measures(InfluenceClassifier(), X, y)

    def classes(make: Any, n: int) -> Any:
        X, y = make(n)
        return X, as_classes(y)

    def counts(make: Any, n: int) -> Any:
        X, y = make(n, errors=0.0)
        return X, as_counts(y)

    dense, million = partial(make_data, p=20, errors=0.05), 1_000_000
    for method in ("ols", "huber", "mm"):
        yield f"{method} row measures", million, partial(row_measures, method=method), dense
    yield "OLS row measures, 200 features", 100_000, row_measures, partial(make_data, p=200)
    yield "logistic row measures", million, logistic, partial(classes, dense)
    poisson = partial(three_measures, InfluenceGLM())
    yield "Poisson row measures", million, poisson, partial(counts, dense)
    yield "the gross-error filter", million, filtered, dense
    for name in ("check_assumptions", "summary"):
        yield f"`{name}()`", million, reporter(name), dense
    for tied in (True, False):
        survival = partial(make_survival, p=20, tied=tied)
        yield f"Cox with DFBETA, {'tied' if tied else 'untied'}", million, with_dfbeta, survival
