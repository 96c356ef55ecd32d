"""Whether `findings()` has the finding that a classic table is known for."""

from __future__ import annotations

import warnings
from typing import Any

from sklearn.base import clone

from sklearn_influence import (
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
)

from .public_tables import load
from .textbook_cases import Case

MODELS = {
    "ols": InfluenceRegressor(),
    "mm": InfluenceRegressor("mm"),
    "logit": InfluenceClassifier(),
    "poisson": InfluenceGLM(),
    "cox": InfluenceCox(),
}


def fitted(case: Case, **params: Any) -> Any:
    model = clone(MODELS[case.model]).set_params(formula=case.formula, missing="drop")
    with warnings.catch_warnings(action="ignore"):
        return model.set_params(**params).fit(load(case.table))


def outcome(case: Case) -> str:
    """The gravest status of the known finding: "problem" or "note", "clear" or "missed"."""
    findings, (checks, rows) = list(fitted(case).diagnostics_.findings()), case.finds
    if not checks:
        return "missed" if any(found.status == "problem" for found in findings) else "clear"
    known = [found for found in findings if found.check in checks]
    statuses = {found.status for found in known if not rows or set(rows) & set(found.rows)}
    return next((status for status in ("problem", "note") if status in statuses), "missed")
