"""Filters on real tables: the harm that each does to clean ones, and what it mends in others."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import FilteredRegressor, OutlierImputer
from tests.trials.planted_rows import CONTENDERS, MODELS, Contender, spoil, trial
from tests.trials.public_tables import Table, drawn, twenty

from .harness import print_header, print_row

KINDS = ("y x 10", "x x 10", "y ± 4 sd")
SCENARIOS = [("none", 0.0), *((kind, share) for share in (0.05, 0.2) for kind in KINDS)]
# The rule was tuned on the twenty, this many of the drawn tables, and some that are not drawn.
_SEEN_TABLES = 180


def compare(
    tables: list[Table], contenders: dict[str, Contender], scenarios: Any = SCENARIOS
) -> Any:
    """Print the geometric means, and return the results on the unspoiled tables."""
    print_header("spoiled", "model", *contenders)
    for kind, share in scenarios:
        results = np.array(Parallel(-1)(delayed(trial)(t, kind, share, contenders) for t in tables))
        for m, model in enumerate(MODELS):
            ratios = results[:, :, m].T
            second = np.max if not share else np.median if share > 0.1 else None
            cells = (
                f"{np.exp(np.log(r).mean()):.3f}" + (f" / {second(r):.3f}" if second else "")
                for r in ratios
            )
            print_row(f"{share:.0%} {kind}" if share else kind, model, *cells)
        if not share:
            clean = results
            totals = results[[table.y.min() >= 0 for table in tables], :, 4].mean(axis=0)
            print_row("none", "Ridge's predicted total", *(f"{total:.3f}" for total in totals))
            print_row("none", "rows removed", *(f"{s:.1%}" for s in results[:, :, 2].mean(axis=0)))
    return clean


def real_tables() -> None:
    clean = compare(list(twenty()), CONTENDERS)
    print_header("outlier test", "unspoiled tables where it costs over 10%", "of which it warns")
    for k, name in enumerate(CONTENDERS):
        if name in ("ols", "huber", "mm"):
            costly = clean[:, k, :2].max(axis=1) > 1.1
            print_row(name, costly.sum(), (clean[costly, k, 3] > 0.5).sum())


def unseen() -> list[Table]:
    return list(islice(_predictable(), _SEEN_TABLES, None))


def after_imputer(table: Table, kind: str, share: float) -> Any:
    """As `trial`, with the imputer inside the filter."""
    X, y, rng = table.X.to_numpy(), table.y.to_numpy(), np.random.default_rng(0)
    errors = np.zeros((2, len(MODELS)))
    for train, test in KFold(3, shuffle=True, random_state=0).split(X):
        X_bad, y_bad, bad = spoil(X[train], y[train], kind, share, rng)
        for m, build in enumerate(MODELS.values()):
            model = make_pipeline(OutlierImputer(), build())
            both = FilteredRegressor(model, criterion="gross_error")
            with warnings.catch_warnings(action="ignore"):
                fits = both.fit(X_bad, y_bad), build().fit(X_bad[~bad], y_bad[~bad])
                errors[:, m] += [np.mean((fit.predict(X[test]) - y[test]) ** 2) for fit in fits]
    return np.sqrt(errors[0] / errors[1])


def headline(tables: list[Table]) -> None:
    contenders = {name: CONTENDERS[name] for name in ("no filter", "gross_error", "huber")}
    compare(tables, contenders, [scenario for scenario in SCENARIOS if scenario[1] < 0.1])
    ratios = Parallel(-1)(delayed(after_imputer)(table, "x x 10", 0.05) for table in tables)
    for model, ratio in zip(MODELS, np.exp(np.log(ratios).mean(axis=0)), strict=True):
        print_row("5% x x 10, with the imputer", model, "", f"{ratio:.3f}", "")


def unseen_tables() -> None:
    headline(unseen())


def fresh_problems() -> None:
    headline(fresh())


def fresh() -> list[Table]:
    """200 problems for headline figures, on which nothing is tuned.

    None is on a table of `unseen`, and each has another response than any that was used for tuning.
    """
    used = {table.name: table.y.name for table in _predictable()}
    taken, found = {table.name for table in unseen()}, dict[str, Table]()
    for turn in (1, 2):
        for table in _predictable(seed=20261224, turn=turn):
            is_new = table.name not in taken and table.y.name != used.get(table.name)
            if is_new and (table.X.nunique() > 10).any():
                found.setdefault(table.name, table)
    return list(found.values())[:200]


def _predictable(seed: int = 1, turn: int = 0) -> Iterator[Table]:
    for table in drawn(seed, least_rows=250, turn=turn):
        if table.X.shape[1] < 45 and (table.X.nunique() > 4).any():
            X = StandardScaler().fit_transform(table.X)
            if 0.1 < LinearRegression().fit(X, table.y).score(X, table.y) < 0.98:
                yield table
