"""GLMs and Cox's model at the sizes of most tables."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM

from .cox_speed import with_dfbeta
from .harness import (
    as_classes,
    as_counts,
    both_scalings,
    check_agreement,
    make_data,
    race,
    three_measures,
)
from .races import race_r, report

SEED = 49  # the code was profiled on others
SIZES = [(20_000, 20, "one_step"), (20_000, 200, "one_step"), (2000, 10, "auto")]
NEWTON = {"solver": "newton-cholesky"}
# Each model's response, our estimator, and the peer, which also forms the Hessian.
GLMS = {
    "logistic": (as_classes, InfluenceClassifier, partial(LogisticRegression, C=np.inf)),
    "Poisson": (as_counts, InfluenceGLM, partial(PoissonRegressor, alpha=0)),
}


def as_spells(y: Any) -> Any:
    """Times whose log hazard follows y. About a third are censored."""
    rng = np.random.default_rng(1)
    times, ends = rng.exponential(np.exp((y.mean() - y) / y.std())), rng.exponential(2.5, len(y))
    return pd.DataFrame({"time": np.minimum(times, ends), "event": times < ends})


def as_five_classes(X: Any) -> Any:
    rng = np.random.default_rng(1)
    eta = (X - X.mean(axis=0)) @ rng.normal(0, X.shape[1] ** -0.5, (X.shape[1], 5))
    return (eta + rng.gumbel(size=eta.shape)).argmax(axis=1)


def middle_fits() -> None:
    for name, (response, ours, peer) in GLMS.items():
        for n, p, deletion in SIZES:
            X, y = make_data(n, p, seed=SEED)
            y = response(y)
            works = [partial(three_measures, ours(deletion=deletion), X, y)]
            seconds, fits = race(
                [*works, partial(peer(**NEWTON).fit, X, y)], 7, 200_000 // (n * p) + 1
            )
            check_agreement(name, *(fit.coef_ for fit in fits), 0.01)
            report(f"{name} measures, `deletion={deletion!r}`", X, "Newton-Cholesky", seconds)


def middle_cox() -> None:
    """scikit-learn has no Cox model, so the peer is R's."""
    for n, p, deletion in SIZES:
        X, y = make_data(n, p, seed=SEED)
        y = as_spells(y)
        ours = partial(with_dfbeta, X, y, deletion)
        if raced := race_r(ours, "coxph", X, np.where(y["event"], y["time"], -y["time"])):
            check_agreement("Cox", raced[1][0], raced[2], 1e-4)
            report(f"Cox with DFBETA, `deletion={deletion!r}`", X, "R: `coxph`", raced[0])


def logistic_by_size() -> None:
    """Against scikit-learn's defaults, on standardised features, on which they are fastest."""
    for n in (200, 2000, 20_000, 200_000, 1_000_000):
        X, y = make_data(n, 20, seed=SEED)
        X, y = both_scalings(X)[0][1], as_classes(y)
        works = [partial(three_measures, InfluenceClassifier(), X, y)]
        seconds, _ = race([*works, partial(LogisticRegression().fit, X, y)], 5, 10_000 // n + 1)
        report("logistic measures", X, "`LogisticRegression.fit`", seconds)


def middle_anova() -> None:
    for p in (20, 200):
        X, y = make_data(20_000, p, seed=SEED)
        for name, model, response in [
            ("logistic", InfluenceClassifier(), as_classes(y)),
            ("Poisson", InfluenceGLM(), as_counts(y)),
            ("Cox", InfluenceCox(), as_spells(y)),
            ("five classes", InfluenceClassifier(), as_five_classes(X)),
        ]:
            d = model.fit(X, response).diagnostics_
            seconds, (table, _) = race([d.anova, partial(model.fit, X, response)], 3)
            others = np.delete(X, j := table.statistic.argmax(), axis=1)
            rise = model.fit(others, response).diagnostics_.deviance - d.deviance
            check_agreement("the largest statistic", table.statistic[j], rise, 1e-9)
            report(f"`anova()`, {name}", X, "our `fit`", seconds)


CASES = [middle_fits, middle_cox, logistic_by_size, middle_anova]
