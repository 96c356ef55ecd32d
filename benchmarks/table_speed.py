"""Whole raw tables, against boosting on the same table with its text coded as numbers."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_influence import InfluenceWarning, OutlierSampler

from .harness import race
from .public_tables import load
from .races import report

TABLES = {
    "openintro/loans_full_schema": "interest_rate",
    "nycflights13/flights": "arr_delay",
    "modeldata/hotel_rates": "avg_price_per_room",
    "openintro/ames": "price",
}


def raw(name: str) -> tuple[Any, Any]:
    frame = load(name).dropna(subset=TABLES[name])
    return frame.drop(columns=TABLES[name]), frame[TABLES[name]]


def filtered(X: Any, y: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=InfluenceWarning):
        return OutlierSampler(criterion="gross_error").fit(X, y)


def whole_tables() -> None:
    for name in TABLES:
        X, y = raw(name)
        coded = X.apply(lambda c: c if c.dtype.kind in "biuf" else c.factorize()[0])
        boosting = partial(HistGradientBoostingRegressor().fit, coded, y)
        seconds, _ = race([partial(filtered, X, y), boosting], 2)
        report(f"the gross-error filter on `{name}`", X, "boosting", seconds, 5)
