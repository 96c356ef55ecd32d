"""Simulated tables, in which the truth is known."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_influence import (
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
)

KINDS = ["least squares", "least squares, 20 groups", "least squares, skewed x", "Huber"]
KINDS += ["logistic", "Poisson", "Poisson, half the slopes", "negative binomial", "Cox"]
ROWS, FEATURES = 500, 5
SCENARIOS = ["clean", "heavy tails", "5% bad y", "20% bad y", "10% cluster", "20% near cluster"]


def sample(scenario: str, seed: int) -> tuple[Any, Any, Any]:
    """Every slope is 1. Returns X, y and the mask of planted rows."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(ROWS, FEATURES))
    noise = rng.standard_t(2, ROWS) if scenario == "heavy tails" else rng.normal(size=ROWS)
    y = X.sum(axis=1) + noise
    k = ROWS * int(scenario.partition("%")[0]) // 100 if "%" in scenario else 0
    if "bad y" in scenario:
        y[:k] += rng.uniform(10, 50, k)
    elif "cluster" in scenario:
        centre, miss = (2, 8) if "near" in scenario else (6, 40)
        X[:k] = centre + 0.1 * X[:k]
        y[:k] = FEATURES * centre - miss + 0.1 * noise[:k]
    return X, y, np.arange(ROWS) < k


def coverage_of(method: str, scenario: str, n: int, samples: int) -> float:
    """After a comma, the scenario names the standard errors."""
    (scenario, _, covariance), groups, hits = scenario.partition(", "), np.arange(n) % 50, 0
    errors = {
        "covariance": covariance or "model",
        "groups": groups if covariance == "cr1" else None,
    }
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        x, k = rng.normal(size=n), n // 10
        noise = rng.normal(size=n) * (0.5 + np.abs(x) if "uneven" in scenario else 1.0)
        if "groups" in scenario:
            x, noise = (x, noise) + rng.normal(size=(2, 50))[:, groups]
        y = 2 * x + noise
        if "10% bad y" in scenario:
            y[:k] += rng.uniform(10, 50, k)
        elif scenario == "one x of 999":
            x[0] = 999
        elif scenario == "10% of x near 30":
            x[:k] = 30 + rng.normal(size=k)
        table = InfluenceRegressor(method).fit(x[:, None], y).diagnostics_.coefficients(**errors)
        hits += table.lower[1] <= 2 <= table.upper[1]
    return hits / samples


def correct_model(kind: str, n: int, p: int, seed: int) -> Any:
    """Diagnostics of a fit to normal features and a dummy, whose predictor has a variance of 1.

    In a "skewed" table the first feature is lognormal.
    """
    rng = np.random.default_rng([seed, n])
    X = rng.normal(size=(n, p))
    X[:, -1] = rng.choice([-1.0, 1.0], n)
    X[:, 0] = np.exp(X[:, 0]) if kind == "least squares, skewed x" else X[:, 0]
    eta = X @ rng.choice([-1, 1], p) / np.sqrt(p) / (2 if "half" in kind else 1)
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(3.0, n)
    model, y = {
        "Poisson": (InfluenceGLM(), rng.poisson(np.exp(1 + np.minimum(eta, 20)))),
        "negative binomial": (
            InfluenceGLM("negative_binomial"),
            rng.poisson(np.exp(1 + np.minimum(eta, 20)) * rng.gamma(2, 0.5, n)),
        ),
        "logistic": (InfluenceGLM("binomial"), 1.0 * (rng.logistic(size=n) < eta)),
        "Cox": (
            InfluenceCox(),
            pd.DataFrame({"time": np.minimum(times, ends), "event": times < ends}),
        ),
        "Huber": (InfluenceRegressor("huber"), eta + rng.standard_t(4, n)),
    }.get(kind.split(",")[0], (InfluenceRegressor(), rng.normal(eta)))
    return model.fit(X, y).diagnostics_


def problems_in(kind: str, n: int, p: int, seed: int) -> set[str]:
    with warnings.catch_warnings(action="ignore"):
        groups = np.arange(n) % 20 if kind == "least squares, 20 groups" else None
        found = correct_model(kind, n, p, seed).findings(groups)
    return set(found.check[found.status == "problem"])
