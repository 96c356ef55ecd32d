"""What `summary()` leaves out. On real tables R looks for faults, and each must be mentioned.

R's car tests every feature for curvature, and refits find the rows that overturn a conclusion.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sklearn_influence import InfluenceGLM, InfluenceRegressor

from .glm_sweep import RESPONSES
from .harness import print_header, print_row
from .public_tables import Table, drawn, is_measurement
from .r_peer import run_r
from .sweep import controls_in, plainly_named, sections, standardised, wrong_records

TABLES = {"gaussian": 140, "binomial": 50, "poisson": 50}
SEED = 11
# What counts as large.
_LEVEL, _CURVE, _DISPERSION, _NEAR_SEPARATION = 0.001, 0.1, 2.0, 0.1


def model_of(family: str) -> Any:
    return InfluenceRegressor() if family == "gaussian" else InfluenceGLM(family)


def audit(table: Table, family: str) -> dict[str, bool]:
    """For each kind of fault that R finds, whether the summary tells of it rightly."""
    X, y = plainly_named(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = model_of(family).fit(X, y).diagnostics_
        said = sections(d)
    X, verdict = X.drop(columns=d.aliased), said["Verdict"]
    if not X.shape[1] or re.search("is exact|computed from X", verdict):
        return {}
    peer = run_r(f"audit {family}", np.c_[standardised(X)[:, 1:], wrong_records(d, said)], y)
    if peer is None:
        raise SystemExit("This benchmark needs R with car.")
    (ratio, chance, certain, runs_off), rest = peer.answer[:4], peer.answer[4:]
    p_values, shares, overturning = rest.reshape(3, -1)
    alarmed, found = not re.match("Nothing stands out|No row", verdict), {}
    if runs_off or certain > _NEAR_SEPARATION:
        found["separation"] = bool(re.search("separated|nearly decides", verdict))
    if "wholly separated" in verdict:
        return found
    serious = re.split("Real but slight|real but slight", said["Assumptions"])[0].lower()
    if ((p_values < _LEVEL) & (shares > _CURVE)).any():
        found["curvature"] = alarmed and "curvature in" in serious
    if family == "poisson" and ratio > _DISPERSION and chance < _LEVEL:
        found["overdispersion"] = "overdispersion" in verdict
    counts = dict(zip(X, overturning, strict=True))
    fragile = list(X.columns[(overturning > 0) & ~controls_in(X, said)])
    if fragile:
        text = said["Conclusions"]
        named = all(name in text for name in fragile) or re.search(r"\d more", text)
        found["overturning row"] = bool(alarmed and named)
    stated = re.search(r"about (v\d+_) is on the line .{5,16}: ([\d,]+) of", said["Conclusions"])
    if stated and (family == "gaussian" or len(y) <= 300):  # R then refits every row
        found["count of such rows"] = int(stated[2].replace(",", "")) == counts[stated[1]]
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


def correct_models(family: str, n: int, p: int, count: int) -> Iterator[tuple[Any, Any]]:
    """Normal features and a dummy, each with a t of about 6 or more."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, p))
        X[:, -1] = rng.choice([-1.0, 1.0], n)
        size = {"gaussian": 7.0, "poisson": 4.0, "binomial": 18.0}[family] / np.sqrt(n)
        eta = X @ (rng.choice([-1, 1], p) * max(size, 0.2))
        draw = {
            "gaussian": rng.normal,
            "poisson": lambda eta, rng=rng: rng.poisson(np.exp(1 + eta)),
            "binomial": lambda eta, rng=rng: 1.0 * (rng.logistic(size=n) < eta),
        }
        yield X, draw[family](eta)


def is_all_clear(family: str, X: Any, y: Any) -> bool:
    return "Nothing stands out" in model_of(family).fit(X, y).diagnostics_.summary()


def all_clears() -> None:
    print_header("family", "rows", "features", "share of 200 correct models with the all-clear")
    for family, (n, p) in product(TABLES, [(50, 3), (200, 5), (1000, 10), (5000, 20)]):
        if family != "binomial" or n > 50:  # fifty binary rows show no effect clearly
            models = correct_models(family, n, p, 200)
            share = np.mean(Parallel(-1)(delayed(is_all_clear)(family, *data) for data in models))
            print_row(family, n, p, f"{share:.0%}")
