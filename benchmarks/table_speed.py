"""Whole raw tables, against boosting on the same table with its text coded as numbers."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_influence import InfluenceWarning, OutlierSampler
from tests.trials.public_tables import load

from .harness import race
from .races import report

TABLES = {
    "openintro/loans_full_schema": "interest_rate",
    "nycflights13/flights": "arr_delay",
    "modeldata/hotel_rates": "avg_price_per_room",
    "openintro/ames": "price",
    "sandwich/InstInnovation": "sales",
}
# The code was profiled on the tables above. These show whether its speed carries over.
UNPROFILED = {
    "AER/STAR": "math3",
    "modeldata/lending_club": "int_rate",
    "plyr/baseball": "r",
    "stevedata/gss_abortion": "educ",
}


def raw(name: str) -> tuple[Any, Any]:
    response = (TABLES | UNPROFILED)[name]
    frame = load(name).dropna(subset=response)
    return frame.drop(columns=response), frame[response]


def filtered(X: Any, y: Any) -> Any:
    return OutlierSampler(criterion="gross_error").fit(X, y)


def asked(method: str, X: Any, y: Any) -> Any:
    """Of a filter's diagnostics, as only a filter takes missing values and any text as they are."""
    return getattr(filtered(X, y).diagnostics_, method)()


def whole_tables() -> None:
    works = {"the gross-error filter": filtered}
    works |= {f"that and `{name}()`": partial(asked, name) for name in ("summary", "suspect_cells")}
    for name in TABLES | UNPROFILED:
        X, y = raw(name)
        coded = X.apply(lambda c: c if c.dtype.kind in "biuf" else c.factorize()[0])
        boosting = partial(HistGradientBoostingRegressor().fit, coded, y)
        with warnings.catch_warnings(action="ignore", category=InfluenceWarning):
            seconds, _ = race([*(partial(work, X, y) for work in works.values()), boosting], 3)
        for k, work in enumerate(works):
            report(f"{work} on `{name}`", X, "boosting", seconds[:, [k, -1]])
