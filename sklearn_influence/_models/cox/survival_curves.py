"""Survival curves, from each stratum's baseline hazard. As in R, ties follow the fit's rule."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet
from .partial_likelihood import Hazards


class Baseline(TypedDict):
    """Plain data, as pickles hold it. One entry per event time, by stratum and then time."""

    strata: Ints
    times: Floats
    increments: Floats
    levels: Floats  # the predictor of a row whose hazard is the increments


def baseline_of(hazards: Hazards, coef: Floats) -> Baseline:
    rows, firsts = hazards.model.rows, hazards.model.risk.firsts
    strata = np.zeros(len(firsts), np.intp) if rows.strata is None else rows.strata[firsts]
    # Each stratum has one level. The row nearest to its centre shows it, and is not clipped.
    order = np.lexsort((np.abs(hazards.eta[firsts]), strata))
    leads = np.diff(strata, prepend=-1) > 0
    chosen = rows.take(firsts[order[leads]])
    levels = chosen.stored(slice(None)) @ coef - hazards.eta[firsts[order[leads]]]
    levels += 0.0 if chosen.offset is None else chosen.offset
    return Baseline(
        strata=strata,
        times=rows.y[firsts],
        increments=hazards.increments,
        levels=levels[np.cumsum(leads) - 1],
    )


@quiet
def survival(baseline: Baseline, eta: Floats, strata: Ints, times: Floats) -> Floats:
    """(rows, times). A stratum without events keeps 1."""
    logs, order = np.zeros((len(eta), len(times))), np.argsort(strata, kind="stable")
    present, starts = np.unique(strata[order], return_index=True)
    for stratum, rows in zip(present, np.split(order, starts[1:]), strict=True):
        own = slice(*baseline["strata"].searchsorted([stratum, stratum + 1]))
        if own.start < own.stop:
            hazard = np.r_[0.0, np.cumsum(baseline["increments"][own])]
            hazard = hazard[baseline["times"][own].searchsorted(times, "right")]
            logs[rows] = -np.exp(
                np.add.outer(eta[rows] - baseline["levels"][own.start], np.log(hazard))
            )
    return np.exp(logs + 0.0 * eta[:, None])
