"""Whether the summary's verdict has the finding that a classic table is known for."""

from __future__ import annotations

import re
import warnings
from typing import Any

from sklearn.base import clone

from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM, InfluenceRegressor

from .harness import print_header, print_row
from .public_tables import load
from .textbook_cases import CASES, HELD_OUT, Case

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


def verdict(model: Any) -> str:
    return " ".join(model.diagnostics_.summary().partition("\n\n")[0].split()[1:])


def textbooks() -> None:
    print_header("classic analyses", "the verdict has the known finding", "missed")
    for name, is_held in (("used in the design", False), ("held out", True)):
        cases = [case for case in CASES if (case in HELD_OUT) == is_held]
        missed = [case for case in cases if not re.search(case.finds, verdict(fitted(case)))]
        names = ", ".join(f"`{case.table}`" for case in missed)
        print_row(name, f"{len(cases) - len(missed)} of {len(cases)}", names)
