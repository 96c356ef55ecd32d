"""The sweep for binary and count responses: agreement with R, and the sizes of the findings."""

from __future__ import annotations

import warnings
from itertools import islice

import numpy as np
from joblib import Parallel, delayed

from sklearn_influence import InfluenceGLM

from .harness import print_header
from .public_tables import Table, drawn
from .r_peer import run_r
from .sweep import finding_faults, plainly_named, report

TABLES = 50
RESPONSES = {
    "binomial": lambda y: set(y) == {0, 1},
    "poisson": lambda y: y.nunique() > 3 and y.min() == 0 and y.max() < 1e4 and (y % 1 == 0).all(),
}


def faults_of(table: Table, family: str, ask_r: bool = True) -> tuple[int, list[str]]:
    X, y = plainly_named(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = InfluenceGLM(family).fit(X, y)
        d, (count, faults) = model.diagnostics_, finding_faults(model, X, y)
        rough = InfluenceGLM(family, deletion="one_step").fit(X, y).diagnostics_
        if ask_r and (peer := run_r(f"glm {family}", X.drop(columns=d.aliased).to_numpy(), y)):
            fitted, leverage, cook, runs_off = np.split(peer.answer, 4)
            is_separated = np.isnan(d.coefficients().std_error).sum() > len(d.aliased)
            if is_separated != runs_off.any():
                faults.append("R disagrees on whether the data are separated")
            ours = np.c_[rough.fitted_values, rough.leverage, rough.cooks_distance]
            same = np.isclose(ours, np.c_[fitted, leverage, cook], 1e-6, 1e-7)
            same |= d.deviance < 1e-6  # wholly separated: each solver stops where it likes
            if not same[(runs_off == 0) & (leverage < 1 - 1e-6)].all():
                faults.append("fitted values, leverage or Cook's distance differ from R's")
        return count, faults


def glm_sweep() -> None:
    print_header("family", "tables", "sizes compared", "faults")
    for family, suits in RESPONSES.items():
        tables = list(islice((t for t in drawn(0, suits=suits) if t.y.nunique() > 1), TABLES))
        report(family, tables, Parallel(-1)(delayed(faults_of)(t, family) for t in tables))
