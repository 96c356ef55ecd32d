"""Check what `findings()` states of a real table against independent computation."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from sklearn_influence import (
    InfluenceGLM,
    InfluenceRegressor,
)

from .public_tables import Table
from .r_peer import run_r
from .stated_sizes import remedies_run, size_faults

RESPONSES = {
    "binomial": lambda y: set(y) == {0, 1},
    "poisson": lambda y: y.nunique() > 3 and y.min() == 0 and y.max() < 1e4 and (y % 1 == 0).all(),
}


def plainly_named(table: Table) -> tuple[Any, Any]:
    """With names that a formula can spell, and rows labelled from 0."""
    X = table.X.set_axis([f"v{j}_" for j in range(table.X.shape[1])], axis=1)
    return X.reset_index(drop=True), table.y.reset_index(drop=True).rename("y_")


def finding_faults(model: Any, X: Any, y: Any) -> tuple[int, list[str]]:
    """The number of sizes that were compared, and the faults."""
    findings = list(model.diagnostics_.findings())
    sizes = list(size_faults(model, X, y, findings))
    faults = [f"the size of {check} differs" for check, agrees in sizes if not agrees]
    return len(sizes), faults + ([] if remedies_run(model, X, y, findings) else ["a remedy fails"])


def deletion_faults(X: Any, y: Any, d: Any, method: str) -> Iterator[str]:
    if not d.scale > 1e-6 * y.std():
        return
    rows = np.flatnonzero(d.deletion_is_exact)
    u = d.residuals / d.scale
    moved = u + np.nan_to_num(d.dfbeta[rows]) @ np.c_[np.ones(len(X)), X].T / d.scale
    loss = {
        "ols": np.square,
        "huber": lambda u: np.where(np.abs(u) < 1.345, u**2, 2.69 * np.abs(u) - 1.345**2),
        "mm": lambda u: 1 - (1 - np.minimum(np.abs(u) / 4.685061, 1) ** 2) ** 3,
    }[method]
    rise = loss(moved) - loss(u)
    rise[np.arange(len(rows)), rows] = 0
    if (rise.sum(axis=1) > 1e-6).any():
        yield "a deletion raises its own loss"


def faults_of(table: Table, method: str) -> tuple[int, list[str]]:
    X, y = plainly_named(table)
    with warnings.catch_warnings(action="ignore"):
        model = InfluenceRegressor(method).fit(X, y)
        count, faults = finding_faults(model, X, y)
        return count, [*faults, *deletion_faults(X, y, model.diagnostics_, method)]


def glm_faults_of(table: Table, family: str, ask_r: bool = True) -> tuple[int, list[str]]:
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
