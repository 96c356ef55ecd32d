"""What `findings()` leaves out. On real tables R looks for faults, and each must have a record.

R's car tests every feature for curvature, and refits find the rows that overturn a conclusion.
"""

from __future__ import annotations

import warnings
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sklearn_influence import InfluenceGLM, InfluenceRegressor
from tests.trials.finding_faults import RESPONSES, plainly_named
from tests.trials.public_tables import Table, drawn, is_measurement
from tests.trials.r_peer import run_r
from tests.trials.simulations import KINDS, problems_in
from tests.trials.stated_sizes import standardised

from .harness import print_header, print_row

TABLES = {"gaussian": 140, "binomial": 50, "poisson": 50}
SEED = 11
# What counts as large.
_LEVEL, _CURVE, _DISPERSION, _NEAR_SEPARATION = 0.001, 0.1, 2.0, 0.1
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
