"""What `findings()` leaves out. On real tables R looks for faults, and each must have a record.

R's car tests every feature for curvature, and refits find the rows that overturn a conclusion.
"""

from __future__ import annotations

import warnings
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_influence import InfluenceCox, InfluenceGLM, InfluenceRegressor

from .glm_sweep import RESPONSES
from .harness import print_header, print_row
from .public_tables import Table, drawn, is_measurement
from .r_peer import run_r
from .stated_sizes import standardised
from .sweep import plainly_named

TABLES = {"gaussian": 140, "binomial": 50, "poisson": 50}
SEED = 11
# What counts as large.
_LEVEL, _CURVE, _DISPERSION, _NEAR_SEPARATION = 0.001, 0.1, 2.0, 0.1
KINDS = ["least squares", "least squares, 20 groups", "least squares, skewed x", "Huber"]
KINDS += ["logistic", "Poisson", "Poisson, half the slopes", "negative binomial", "Cox"]
# Rows, features, and the number of tables.
SIZES = [(50, 3, 400), (100, 4, 300), (200, 5, 200), (1000, 10, 100), (100_000, 20, 20)]


def model_of(family: str) -> Any:
    return InfluenceRegressor() if family == "gaussian" else InfluenceGLM(family)


def audit(table: Table, family: str) -> dict[str, bool]:
    """For each kind of fault that R finds, whether there is a problem or a note on it."""
    X, y = plainly_named(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = model_of(family).fit(X, y).diagnostics_
        findings = list(d.findings())
    X = X.drop(columns=d.aliased)
    told = {found.check for found in findings if found.status in ("problem", "note")}
    if not X.shape[1] or (family == "gaussian" and not d.scale > 1e-5 * y.std()):
        return {}
    peer = run_r(f"audit {family}", np.c_[standardised(X)[:, 1:], np.zeros(len(y))], y)
    if peer is None:
        raise SystemExit("This benchmark needs R with car.")
    (ratio, chance, certain, runs_off), rest = peer.answer[:4], peer.answer[4:]
    p_values, shares, overturning = rest.reshape(3, -1)
    found = {"separation": "fit" in told} if runs_off or certain > _NEAR_SEPARATION else {}
    if np.isnan(d.coefficients().std_error).all():
        return found
    if ((p_values < _LEVEL) & (shares > _CURVE)).any():
        found["curvature"] = "nonlinearity" in told
    if family == "poisson" and ratio > _DISPERSION and chance < _LEVEL:
        found["overdispersion"] = "overdispersion" in told
    if overturning[X.nunique() > 2].any():  # a dummy may have been taken for a control
        found["overturning row"] = "influence" in told
    return found


def silences() -> None:
    print_header("family", "tables", "fault", "found by R", "not told")
    for family, count in TABLES.items():
        suits = RESPONSES.get(family, is_measurement)
        tables = list(islice((t for t in drawn(SEED, suits=suits) if t.y.nunique() > 1), count))
        audits = Parallel(-1)(delayed(audit)(table, family) for table in tables)
        for fault, total in Counter(fault for found in audits for fault in found).items():
            pairs = zip(tables, audits, strict=True)
            missed = [f"{t.name} ({t.y.name})" for t, found in pairs if not found.get(fault, True)]
            print_row(family, len(tables), fault, total, ", ".join(missed) or 0)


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


def all_clears() -> None:
    print_header("correct model", *(f"{n:,} x {p}" for n, p, _ in SIZES), "the problems found")
    for kind in KINDS:
        found = [
            Parallel(-1)(delayed(problems_in)(kind, n, p, seed) for seed in range(count))
            for n, p, count in SIZES
        ]
        shares = [f"{np.mean([not checks for checks in runs]):.1%}" for runs in found]
        counts = Counter(check for runs in found for checks in runs for check in checks)
        print_row(kind, *shares, ", ".join(f"{name} {k}" for name, k in counts.most_common()))
