"""Bring the stored state of a `Diagnostics` from an older format version to the current one."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks.analysis import DiscardedDesign
from .._inputs.new_rows import Intake
from .._inputs.problem import LostRows
from .._linalg.parts import Whole
from .._models.least_squares.solved import find_constant
from .._models.robust.methods import MMMethod
from .._models.robust.robust_fit import RobustFit, effective_df

_METHODS = {"huber": "huber_method", "mm": "mm_method"}


def rename_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It had one record for every kind of fit, and one for its settings."""
    stored, old = dict(stored), stored["fit"]
    settings, solution = dict(old["settings"]), dict(old["least_squares"])
    solution["recomputed"] = {**solution.pop("delicate"), "record": "recomputed_rows"}
    tag = _METHODS.get(settings.pop("method"))
    method = {**settings, "record": tag} if tag else {"record": "least_squares_method"}
    fit: dict[str, Any] = {"method": method, "least_squares": solution, "with_intercept": None}
    if tag and solution["sse"]:
        fit |= {name: old[name] for name in ("estimate", "sse", "mean_psi_prime")}
        fit |= {"record": "robust_fit", "dispersion_root": old["tau"]}
    else:
        fit |= {"record": "least_squares_fit", "fixed_scale": settings["scale"] if tag else None}
    if "outlier_statistics" in stored:
        stored["own_test"] = stored.pop("outlier_statistics")
    return stored | {"fit": fit}


def rename_version_2(stored: dict[str, Any]) -> dict[str, Any]:
    """It had one record for every penalised fit, and called the preconditioner a basis."""
    fit = dict(stored["fit"])
    if "estimate" in fit:
        fit["estimate"] = estimate = dict(fit["estimate"])
        estimate["preconditioner"] = estimate.pop("basis")
    if fit["record"] == "penalised_fit":
        method, family = fit["method"], fit["method"]["family"]
        linear = (family["link"], family.get("power")) == ("identity", 0)
        closed = linear and not (method["per_weight"] or method["lasso"])
        fit["record"] = "ridge_fit" if closed else "elastic_net_fit" if linear else "iterated_fit"
    return stored | {"fit": fit}


def rename_version_3(stored: dict[str, Any]) -> dict[str, Any]:
    """It called a boundary constraint a wall."""
    if not isinstance(optimum := stored["fit"].get("optimum"), dict):
        return stored
    optimum = {name.replace("wall_", "boundary_"): value for name, value in optimum.items()}
    return stored | {"fit": stored["fit"] | {"optimum": optimum}}


def rename_version_4(stored: dict[str, Any]) -> dict[str, Any]:
    """It called a robust fit's `step_leverage` its reach."""
    return {"step_leverage" if name == "reach" else name: value for name, value in stored.items()}


def correct_version_1(state: dict[str, Any]) -> None:
    """It had no A for MM, no implicit intercept, and a liberal robust outlier test."""
    fit, data = state["fit"], state["data"]
    rows, robust = data.at_hand(), isinstance(fit, RobustFit)
    if rows is not None and not isinstance(rows.X, DiscardedDesign):
        fit = replace(fit, with_intercept=find_constant(data, fit.factor))
        state["fit"] = fit.with_precision(data) if robust else fit
        for name in ("own_test", "deletion"):
            state.pop(name, None)
        return
    if robust and isinstance(fit.method, MMMethod) and not fit.collapsed:
        state["fit"] = fit = replace(fit, outdated=True)
    if (test := state.get("own_test")) is not None and test.eligible is not None:
        state["own_test"] = replace(test, df=effective_df(test.df, test.df + fit.factor.rank))


def merge_spared(state: dict[str, Any]) -> None:
    """Version 3 had a neighbour test for each threshold, and earlier ones none."""
    if spared := state.pop("spared", None):
        state["spared"] = Whole(spared[min(spared)])
    elif "gross_distances" in state:
        state["spared"] = Whole(np.zeros(len(state["gross_distances"].value), dtype=bool))


def read_lost_rows(intake: Intake) -> Intake:
    """Up to version 4, the counts of the rows with a missing value were stored as a sentence."""
    pattern = r"left out.*?: ([\d,]+) rows? of ([\d,]+) \(([\d,]+) in (.*)\)"
    for note in intake.notes:
        if found := re.fullmatch(pattern, note, re.DOTALL):
            count, total, in_column = (int(found[k].replace(",", "")) for k in (1, 2, 3))
            notes = tuple(other for other in intake.notes if other != note)
            return replace(intake, notes=notes, lost=LostRows(count, total, found[4], in_column))
    return intake
