"""Survival curves, from each stratum's baseline hazard. As in R, ties follow the fit's rule."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet, spans
from .partial_likelihood import Hazards

_BLOCK_ENTRIES = 1_000_000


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
    eta = np.log(hazards.r[firsts])
    order = np.lexsort((np.abs(eta), strata))
    leads = np.diff(strata, prepend=-1) > 0
    chosen = rows.take(firsts[order[leads]])
    levels = chosen.stored(slice(None)) @ coef - eta[order[leads]]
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
    curves, order = np.ones((len(eta), len(times))), np.argsort(strata, kind="stable")
    present, starts = np.unique(strata[order], return_index=True)
    for stratum, rows in zip(present, np.split(order, starts[1:]), strict=True):
        own = slice(*baseline["strata"].searchsorted([stratum, stratum + 1]))
        if own.start < own.stop:
            hazard = np.r_[0.0, np.cumsum(baseline["increments"][own])]
            logs = np.log(hazard[baseline["times"][own].searchsorted(times, "right")])
            for span in spans(len(rows), _BLOCK_ENTRIES // max(len(times), 1) + 1):
                risks = eta[rows[span]] - baseline["levels"][own.start]
                curves[rows[span]] = np.exp(-np.exp(np.add.outer(risks, logs)))
    curves[np.isnan(eta)] = np.nan
    return curves
