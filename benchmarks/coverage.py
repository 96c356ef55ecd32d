"""How often a robust fit's 95% interval holds the true slope."""

from __future__ import annotations

import numpy as np
from joblib import Parallel, delayed

from sklearn_influence import InfluenceRegressor

from .harness import print_header, print_row

SCENARIOS: tuple[str, ...] = ("clean", "10% bad y", "one x of 999", "10% of x near 30")
SCENARIOS += ("clean, hc1", "uneven noise", "uneven noise, hc1", "uneven noise and 10% bad y, hc1")
SCENARIOS += ("noise shared in 50 groups", "noise shared in 50 groups, cr1")
SAMPLES = 1000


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


def coverage() -> None:
    fits = [(method, n) for method in ("mm", "huber") for n in (100, 1000)]
    print_header("% of 1,000 intervals that cover", *(f"{m}, n = {n:,}" for m, n in fits))
    for scenario in SCENARIOS:
        shares = Parallel(-1)(delayed(coverage_of)(m, scenario, n, SAMPLES) for m, n in fits)
        print_row(scenario, *(f"{100 * share:.1f}" for share in shares))
