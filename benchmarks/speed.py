"""Our time against each peer's, after checking that the answers agree."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from matplotlib.figure import Figure
from sklearn.linear_model import HuberRegressor, LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

from sklearn_influence import InfluenceRegressor, OutlierFilter, OutlierSampler, VIFSelector
from sklearn_influence.plot import DiagnosticsDisplay

from . import middle_speed, model_speed, sparse_speed
from .count_speed import counts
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
from .r_peer import run_r
from .races import PLAIN, estimates, plain_fit, race_r, report
from .table_speed import whole_tables


def against_plain_fit(n: int, p: int, calls: int = 1) -> None:
    X, y = make_data(n, p)
    seconds, fits = race(
        [lambda: row_measures(X, y), lambda: LinearRegression().fit(X, y)], 7, calls
    )
    check_agreement("OLS", *map(estimates, fits), 1e-9)
    report("OLS, all vectors", X, PLAIN, seconds)


def least_squares() -> None:
    X, y = make_data(1_000_000, 20)
    for name, data in [("", X), (", columns on an offset of 1,000", X + 1000)]:
        works = [
            partial(three_measures, InfluenceRegressor(), data, y),
            partial(plain_fit, data, y),
        ]
        seconds, fits = race(works, 7)
        check_agreement("OLS", *map(estimates, fits), 1e-9)
        report("OLS row measures" + name, X, PLAIN, seconds)
    against_plain_fit(1_000_000, 20)
    against_plain_fit(100_000, 200)
    against_plain_fit(100, 5, calls=300)


def floor() -> None:
    X, y = make_data(1_000_000, 20)
    square = np.eye(20)
    seconds, _ = race([lambda: row_measures(X, y), lambda: (X.T @ X, X @ square)], 7)
    report("OLS, all vectors", X, "the floor: X'X and one n x p by p x p product", seconds)
    hard = X.copy()
    hard[:, 1] = hard[:, 0] + 1e-6 * hard[:, 1]
    works = [lambda: row_measures(hard, y), lambda: row_measures(X, y)]
    seconds, fits = race(works, 7)
    check_agreement("QR", *(fit.diagnostics_.cooks_distance for fit in fits), 1e-7)
    report("the same at condition number 1e6", X, "our Gram path", seconds)


def r_least_squares() -> None:
    X, y = make_data(1_000_000, 20)
    if raced := race_r(lambda: row_measures(X, y), "measures", X, y):
        check_agreement("Cook's distance", raced[1].diagnostics_.cooks_distance, raced[2], 1e-9)
        report("OLS, all vectors", X, "R: `lm`, `lm.influence`", raced[0])
    if raced := race_r(lambda: row_measures(X, y, dfbetas=True), "influence", X, y):
        check_agreement("DFBETAS", raced[1].diagnostics_.dfbetas[:, 1], raced[2], 1e-9)
        report("the same with DFBETAS", X, "R: `lm`, `influence.measures`", raced[0])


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


def huber_deletion() -> None:
    X, y = make_data(2000, 10, errors=0.05)
    design, sample = sm.add_constant(X), np.arange(0, 2000, 50)

    def ours() -> Any:
        model = InfluenceRegressor("huber", deletion="exact").fit(X, y)
        return (estimates(model) - model.diagnostics_.dfbeta)[sample]

    full = InfluenceRegressor("huber").fit(X, y)
    warm = {"start_params": estimates(full), "scale_est": lambda model, residuals: full.scale_}

    def refit(i: int) -> Any:
        model = sm.RLM(np.delete(y, i), np.delete(design, i, axis=0))
        return model.fit(conv="coefs", tol=1e-9, maxiter=500, **warm).params

    seconds, results = race([ours, lambda: np.array([refit(i) for i in sample])], 5)
    check_agreement("exact deletion", *results, 1e-7)
    seconds[:, 1] *= len(y) / len(sample)
    report("Huber exact deletion, all rows", X, "`RLM` per row, warm-started", seconds)


def mm() -> None:
    X, y = make_data(100_000, 20, errors=0.05)
    if raced := race_r(lambda: InfluenceRegressor("mm").fit(X, y), "lmrob", X, y):
        check_agreement("lmrob", estimates(raced[1]), raced[2], 1e-4)
        report("MM `fit`", X, "R: `robustbase::lmrob`", raced[0])


def filters() -> None:
    X, y = make_data(100_000, 20, errors=0.05)
    pipe = make_pipeline(OutlierFilter(), Ridge())
    seconds, _ = race([lambda: pipe.fit(X, y), lambda: LinearRegression().fit(X, y)], 11)
    keep = ~pipe[0].outlier_mask_
    check_agreement("filter", pipe.predict(X), Ridge().fit(X[keep], y[keep]).predict(X), 1e-4)
    report(f"`OutlierFilter` ({pipe[0].n_rounds_} rounds) plus `Ridge`", X, PLAIN, seconds)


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
    model = InfluenceRegressor().fit(X, y)

    def panels() -> None:
        figure = Figure((10.4, 8), layout="constrained")
        DiagnosticsDisplay.from_estimator(model, ax=figure.subplots(2, 2))
        figure.savefig(io.BytesIO(), format="png")

    def fresh(y: Any = y) -> Any:
        """A report keeps what it computes, so each round gets a fit of its own."""
        return InfluenceRegressor().fit(X, y).diagnostics_

    clean = make_data(1_000_000, 20)[1]
    works = [panels, lambda: fresh(clean).summary(), lambda: fresh().summary()]
    seconds, results = race(
        [*works, lambda: fresh().to_html(), lambda: LinearRegression().fit(X, y)], 5
    )
    names = ["four panels, saved", "`fit` and `summary()`", "the same, with 5% gross errors"]
    for k, name in enumerate(
        [*names, f"`fit` and `to_html()`, {len(results[3].encode()) / 1e6:.2f} MB"]
    ):
        report(name, X, PLAIN, seconds[:, [k, -1]])


CASES = [
    least_squares,
    floor,
    r_least_squares,
    statsmodels,
    huber,
    huber_deletion,
    mm,
    *model_speed.CASES,
    *middle_speed.CASES,
    cox,
    counts,
    *sparse_speed.CASES,
    small_tables,
    filters,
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
