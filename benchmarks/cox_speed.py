"""Cox regression: our fit with one-step DFBETA, against R's fit alone."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sklearn_influence import InfluenceCox

from .harness import check_agreement
from .races import race_r, report


def make_survival(n: int, p: int, tied: bool) -> tuple[Any, Any]:
    """Centred features, and a third of the rows censored. Tied times are whole days."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    death, end = rng.exponential([np.exp(-X @ rng.normal(0, 0.2, p)), np.full(n, 2.0)])
    time = 365 * np.minimum(death, end)
    y = np.empty(n, dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = death < end, np.ceil(time) if tied else np.argsort(np.argsort(time)) + 1
    return X, y


def with_dfbeta(X: Any, y: Any, deletion: str = "one_step") -> Any:
    model = InfluenceCox(deletion=deletion).fit(X, y)
    return model.coef_, model.diagnostics_.dfbeta


def cox() -> None:
    for tied in (True, False):
        X, y = make_survival(200_000, 20, tied)
        ours, work = partial(with_dfbeta, X, y), f"Cox with DFBETA, {'tied' if tied else 'untied'}"
        if raced := race_r(ours, "coxph", X, np.where(y["event"], y["time"], -y["time"])):
            check_agreement("Cox", raced[1][0], raced[2], 1e-6)
            report(work, X, "R: `coxph`", raced[0])
