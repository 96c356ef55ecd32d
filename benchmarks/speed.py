"""Our time against each peer's, after checking that the answers agree."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import HuberRegressor, LinearRegression

from sklearn_influence import InfluenceRegressor, OutlierSampler, VIFSelector
from tests.trials.r_peer import run_r

from . import middle_speed, model_speed, sparse_speed
from .cox_speed import cox
from .harness import (
    both_scalings,
    check_agreement,
    make_data,
    print_header,
    race,
    row_measures,
    three_measures,
)
from .imputer import imputer_speed
from .pipeline_speed import small_tables
from .races import PLAIN, estimates, plain_fit, race_r, report
from .table_speed import whole_tables


def least_squares() -> None:
    for n, p, calls in [(1_000_000, 20, 1), (100_000, 200, 1), (100, 5, 300)]:
        X, y = make_data(n, p)
        works = [partial(three_measures, InfluenceRegressor(), X, y), partial(plain_fit, X, y)]
        seconds, fits = race(works, 7, calls)
        check_agreement("OLS", *map(estimates, fits), 1e-9)
        report("least-squares measures", X, PLAIN, seconds)


def r_least_squares() -> None:
    X, y = make_data(1_000_000, 20)
    if raced := race_r(lambda: row_measures(X, y), "measures", X, y):
        check_agreement("Cook's distance", raced[1].diagnostics_.cooks_distance, raced[2], 1e-9)
        report("OLS, all vectors", X, "R: `lm`, `lm.influence`", raced[0])


def statsmodels() -> None:
    X, y = make_data(2000, 10)

    def peer() -> Any:
        return sm.OLS(y, sm.add_constant(X)).fit().get_influence().summary_frame()

    seconds, (ours, theirs) = race([lambda: row_measures(X, y, dfbetas=True), peer], 5)
    check_agreement("DFBETAS", ours.diagnostics_.dfbetas, theirs.to_numpy()[:, :11], 1e-9)
    report("OLS, all vectors and DFBETAS", X, "statsmodels' `summary_frame`", seconds)


def huber() -> None:
    X, y = make_data(1_000_000, 20, errors=0.05)

    ours = partial(InfluenceRegressor("huber").fit, X, y)
    for name, data in both_scalings(X):
        works = [
            partial(model.fit, data, y) for model in (InfluenceRegressor("huber"), HuberRegressor())
        ]
        seconds, fits = race(works, 3)
        check_agreement("HuberRegressor, a different estimator", *map(estimates, fits), 0.05)
        report(f"Huber `fit`{name}", X, "`HuberRegressor`", seconds)
    if raced := race_r(ours, "rlm", X, y):
        check_agreement("rlm", estimates(raced[1]), raced[2], 1e-4)
        report("Huber `fit`", X, "R: `MASS::rlm`", raced[0])


def mm() -> None:
    X, y = make_data(100_000, 20, errors=0.05)
    if raced := race_r(lambda: InfluenceRegressor("mm").fit(X, y), "lmrob", X, y):
        check_agreement("lmrob", estimates(raced[1]), raced[2], 1e-4)
        report("MM `fit`", X, "R: `robustbase::lmrob`", raced[0])


def gross_errors() -> None:
    X, y = make_data(1_000_000, 20, errors=0.05)
    step = OutlierSampler(criterion="gross_error")
    seconds, _ = race([lambda: step.fit(X, y), lambda: LinearRegression().fit(X, y)], 5)
    check_agreement("rows removed", step.outlier_mask_.mean(), 0.05, 1e-3)
    report('`criterion="gross_error"`', X, PLAIN, seconds)


def suspect_cells() -> None:
    X, y = make_data(1_000_000, 20, errors=0.05)
    X[np.arange(1000), np.arange(1000) % 20] = 9999

    def ours() -> Any:
        return InfluenceRegressor().fit(X, y).diagnostics_.suspect_cells()

    seconds, (found, _) = race([ours, lambda: LinearRegression().fit(X, y)], 5)
    check_agreement("placeholders", np.sum(found.value == 9999), 1000, 0)
    report("`fit` and `suspect_cells()`", X, PLAIN, seconds)


def vif_selector() -> None:
    X, y = make_data(10_000, 500)
    X = 0.2 * X + X[:, :100] @ np.random.default_rng(1).normal(size=(100, 500)) / 10
    seconds, (ours, _) = race(
        [lambda: VIFSelector().fit(X), lambda: LinearRegression().fit(X, y)], 5
    )
    expected = np.diag(np.linalg.inv(np.corrcoef(ours.transform(X).T)))
    check_agreement("VIF", ours.vif_[ours.support_], expected, 1e-8)
    report(f"`VIFSelector`, dropping {len(ours.dropped_)}", X, PLAIN, seconds)


def reports() -> None:
    X, y = make_data(1_000_000, 20, errors=0.05)

    def fresh(y: Any = y) -> Any:
        """A report keeps what it computes, so each round gets a fit of its own."""
        return InfluenceRegressor().fit(X, y).diagnostics_

    clean = make_data(1_000_000, 20)[1]
    works = [lambda: fresh(clean).summary(), lambda: fresh().summary()]
    seconds, results = race(
        [*works, lambda: fresh().to_html(), lambda: LinearRegression().fit(X, y)], 5
    )
    names = ["`fit` and `summary()`", "the same, with 5% gross errors"]
    for k, name in enumerate(
        [*names, f"`fit` and `to_html()`, {len(results[2].encode()) / 1e6:.2f} MB"]
    ):
        report(name, X, PLAIN, seconds[:, [k, -1]])


CASES = [
    least_squares,
    r_least_squares,
    statsmodels,
    huber,
    mm,
    *model_speed.CASES,
    *middle_speed.CASES,
    cox,
    *sparse_speed.CASES,
    small_tables,
    gross_errors,
    whole_tables,
    suspect_cells,
    imputer_speed,
    vif_selector,
    reports,
]


def main(chosen: list[str]) -> None:
    if probe := run_r("measures", *make_data(20, 2)):
        print(probe.build)
    print_header("work", "rows x features", "peer", "ours", "peer's", "ratio")
    for case in CASES:
        if not chosen or case.__name__ in chosen:
            case()
