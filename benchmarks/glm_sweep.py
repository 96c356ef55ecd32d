"""The sweep for binary and count responses: agreement with R, and the summary's claims."""

from __future__ import annotations

import warnings
from itertools import islice
from typing import Any

import numpy as np
import statsmodels.api as sm
from joblib import Parallel, delayed

from sklearn_influence import InfluenceGLM

from .harness import print_header
from .public_tables import Table, drawn
from .r_peer import run_r
from .sweep import conclusion_faults, plainly_named, report, sections, standardised, wording_faults

TABLES = 50
RESPONSES = {
    "binomial": lambda y: set(y) == {0, 1},
    "poisson": lambda y: y.nunique() > 3 and y.min() == 0 and y.max() < 1e4 and (y % 1 == 0).all(),
}


def faults_of(table: Table, family: str, ask_r: bool = True) -> list[str]:
    X, y = plainly_named(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = InfluenceGLM(family).fit(X, y).diagnostics_

        def fit(X: Any, rows: Any) -> tuple[Any, Any]:
            law = getattr(sm.families, family.capitalize())()
            design, model = standardised(X[rows]), InfluenceGLM(family).fit(X[rows], y[rows])
            # statsmodels halves no step, and from its own start can leave nearly separated data
            # for good. From ours it moves on if that is not the optimum.
            start = np.linalg.lstsq(design, X[rows] @ model.coef_ + model.intercept_, rcond=None)[0]
            peer = sm.GLM(y[rows].to_numpy(), design, law).fit(start, tol=1e-12, maxiter=200)
            # A coefficient that runs off has no test.
            p_values = np.where(peer.bse > 3000, np.nan, peer.pvalues)
            return peer.params / np.r_[1, X[rows].std()], p_values

        said = sections(d)
        faults = [*wording_faults(d, said), *conclusion_faults(X, d, said, fit)]
        rough = InfluenceGLM(family, deletion="one_step").fit(X, y).diagnostics_
        if ask_r and (peer := run_r(f"glm {family}", X.drop(columns=d.aliased).to_numpy(), y)):
            fitted, leverage, cook, runs_off = np.split(peer.answer, 4)
            if said["Verdict"].startswith("The data are") != runs_off.any():
                faults.append("R disagrees on whether the data are separated")
            ours = np.c_[rough.fitted_values, rough.leverage, rough.cooks_distance]
            same = np.isclose(ours, np.c_[fitted, leverage, cook], 1e-6, 1e-7)
            same |= d.deviance < 1e-6  # wholly separated: each solver stops where it likes
            if not same[(runs_off == 0) & (leverage < 1 - 1e-6)].all():
                faults.append("fitted values, leverage or Cook's distance differ from R's")
        return faults


def glm_sweep() -> None:
    print_header("family", "tables", "faults")
    for family, suits in RESPONSES.items():
        tables = list(islice((t for t in drawn(0, suits=suits) if t.y.nunique() > 1), TABLES))
        report(family, tables, Parallel(-1)(delayed(faults_of)(t, family) for t in tables))
