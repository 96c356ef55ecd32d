"""Binned residuals, for a response whose raw residuals lie in bands."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ._panel import Panel
from ._subject import Subject


def binned_panel(subject: Subject) -> Panel:
    """The mean residual of rows with like fitted values, and where 95% of such means should lie."""
    measures = subject.judge.scaled
    fitted, weights = measures.fitted_values, measures.rows.weights
    count = int(np.clip(np.sqrt(len(fitted)), 2, 40))
    # By rank, so that equal fitted values share a bin.
    bins = np.unique(((stats.rankdata(fitted) - 0.5) * count // len(fitted)), return_inverse=True)[
        1
    ]
    variance = measures.fit.family.variance(fitted) * measures.row_dispersion
    sums: Any = [np.bincount(bins, weights * v) for v in (fitted, measures.residuals, variance)]
    total = np.bincount(bins, weights)
    x, y, margin = sums[0] / total, sums[1] / total, 1.96 * np.sqrt(sums[2]) / total
    panel = Panel(
        "Binned residuals",
        "Mean fitted value",
        "Mean residual",
        x,
        y,
        np.abs(y) > margin,
        "outside",
        {},
    )
    if np.isfinite(margin).all():
        panel.band = (x, -margin, margin, "95% band")
    return panel
