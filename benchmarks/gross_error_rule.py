"""The gross-error rule on heavy tails, on kinds of table that the draws lack, and less one row."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from tests.trials.planted_rows import CONTENDERS, changed_flags, flags, spoil, trial
from tests.trials.public_tables import Table, drawn, load, prepare

from .harness import print_header, print_row
from .real_tables import fresh
from .table_speed import raw


def is_skewed(column: Any) -> bool:
    return bool(column.min() >= 0 and column.nunique() > 40 and column.skew() > 4)


def skewed(turn: int = 1) -> list[Table]:
    """The rule was tuned on those of turn 0. A table with one such column has it in every turn."""
    return [table for table in drawn(3, 300, is_skewed, turn) if is_skewed(table.y)]


def heavy_tails() -> None:
    tables, rule = skewed(), {"gross_error": CONTENDERS["gross_error"]}
    used = {(table.name, table.y.name) for table in skewed(0)}
    is_new = np.array([(table.name, table.y.name) not in used for table in tables])
    kept = np.array([t.y[~flags(t.X, t.y)].mean() / t.y.mean() for t in tables])
    found = np.array(Parallel(-1)(delayed(trial)(table, "none", 0, rule) for table in tables))[:, 0]
    print_header(
        "skewed responses",
        "kept mean over the mean of all",
        "under 0.9",
        "Ridge's predicted total over that without a filter",
        "Ridge's RMSE",
        "boosting's RMSE",
    )
    for name, at in (("not tuned on", is_new), ("all", is_new | True)):
        errors = (f"{value:.3f}" for value in np.exp(np.log(found[at, :2]).mean(axis=0)))
        print_row(
            f"{name}: {at.sum()}",
            f"{kept[at].mean():.3f}",
            np.sum(kept[at] < 0.9),
            f"{found[at, 4].mean():.3f}",
            *errors,
        )


def stability() -> None:
    print_header("without one ordinary row", "rows", "flags", "mean share that changes", "largest")
    for name in ("nycflights13/flights", "modeldata/hotel_rates", "plyr/baseball"):
        X, y = raw(name)
        count, changed = changed_flags(X, y, 5)
        print_row(
            f"`{name}`",
            f"{len(y):,}",
            count,
            *(f"{f(changed) / max(count, 1):.1%}" for f in (np.mean, max)),
        )
    results = Parallel(-1)(delayed(changed_flags)(table.X, table.y, 3) for table in fresh())
    shares = np.array([np.divide(changed, count) for count, changed in results if count >= 10])
    print_row(
        f"the {len(shares)} fresh problems with ten flags or more",
        "up to 2,000",
        "",
        f"{shares.mean():.1%}",
        f"{shares.max():.1%}",
    )


def rare_level(rng: Any) -> tuple[Any, Any, Any]:
    level = np.r_[0, rng.integers(1, 5, 199)]
    X = np.c_[rng.normal(size=200), np.eye(5)[level][:, 1:]]
    wrong = np.arange(200) == 0
    return X, (10 + X[:, 0] + level / 2 + rng.normal(size=200)) * np.where(wrong, 10, 1), wrong


def few_rows(rng: Any) -> tuple[Any, Any, Any]:
    X = rng.normal(size=(15, 3))
    return X, X.sum(axis=1) + rng.normal(size=15), np.zeros(15, dtype=bool)


def thin_column(rng: Any) -> tuple[Any, Any, Any]:
    return spoil(*_counties(), "y x 10", 0.05, rng)


@cache
def _counties() -> tuple[Any, Any]:
    frame = load(name := "wooldridge/countymurders")
    table = prepare(name, frame.loc[:, frame.notna().mean() > 0.7], "perc1019")
    return table.X.to_numpy(), table.y.to_numpy()


def many_skewed_columns(rng: Any) -> tuple[Any, Any, Any]:
    X, wrong = rng.lognormal(0, 1.5, (400, 60)), np.arange(400) < 10
    return X, X.sum(axis=1) + rng.normal(size=400) + 30 * wrong, wrong


def shared_tail(rng: Any) -> tuple[Any, Any, Any]:
    size = np.r_[rng.lognormal(0, 0.5, 500), 40, 45]
    X = np.c_[size, np.log(size) + 0.1 * rng.normal(size=502)]
    return X, np.minimum(size, 4) + 0.1 * rng.normal(size=502), np.zeros(502, dtype=bool)


def errors_inside_a_tail(rng: Any) -> tuple[Any, Any, Any]:
    X, wrong = (
        rng.lognormal(0, 1, (1000, 1)) * rng.lognormal(0, 0.15, (1000, 2)),
        np.arange(1000) < 60,
    )
    y = X[:, 0] * rng.lognormal(0, 0.03, 1000)
    X[wrong, 0] *= 10
    return X, y, wrong


KINDS_OF_TABLE: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "a wrong y in a level of one row": rare_level,
    "15 clean rows": few_rows,
    "y times 10 in `wooldridge/countymurders`, where few rows carry a column": thin_column,
    "60 skewed columns": many_skewed_columns,
    "a true tail beyond a gap, in two columns": shared_tail,
    "6% of x times 10, inside its own tail": errors_inside_a_tail,
}


def kinds_of_table() -> None:
    print_header("drawn 200 times", "wrong rows found", "inliers flagged, per table")
    for name, make in KINDS_OF_TABLE.items():
        tables = [make(np.random.default_rng(seed)) for seed in range(200)]
        found, wrong = (
            np.array([flags(X, y) for X, y, _ in tables]),
            np.array([t[2] for t in tables]),
        )
        print_row(
            name,
            f"{found[wrong].mean():.0%}" if wrong.any() else "",
            f"{found[~wrong].sum() / 200:.3f}",
        )
