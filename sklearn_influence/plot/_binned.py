"""Binned residuals, for a response whose raw residuals lie in bands."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._linalg.arrays import Floats, largest
from .._text.phrases import short_names
from ._panel import Panel
from ._subject import Subject

_MOST_CLASSES = 8


def binned_panel(subject: Subject) -> Panel:
    measures = subject.judge.scaled
    variance = measures.fit.family.variance(measures.fitted_values) * measures.row_dispersion
    weights = measures.rows.weights
    return _binned(measures.fitted_values, measures.residuals, variance, weights)


def class_panels(subject: Subject) -> list[Panel]:
    """For the largest classes."""
    view = subject.own
    chances, residuals = (
        view.analysis.measure(n).gather("A plot") for n in ("fitted_values", "residuals")
    )
    weights, panels = view.measures.rows.weights, []
    for k in np.sort(largest(weights @ chances, _MOST_CLASSES)):
        own = chances[:, k]
        panel = _binned(own, residuals[:, k], own * (1 - own) * view.fit.error_scale**2, weights)
        panel.title += f": {short_names(view.classes, 28)[k]}"
        panel.x_label = "Mean fitted probability"
        panels.append(panel)
    return panels


def _binned(fitted: Floats, residuals: Floats, variance: Floats, weights: Floats) -> Panel:
    """The mean residual of rows with like fitted values, and where 95% of such means should lie."""
    count = int(np.clip(np.sqrt(len(fitted)), 2, 40))
    # By rank, so that equal fitted values share a bin.
    bins = np.unique(((stats.rankdata(fitted) - 0.5) * count // len(fitted)), return_inverse=True)[
        1
    ]
    sums: Any = [np.bincount(bins, weights * v) for v in (fitted, residuals, variance)]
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
        hint="About 95% of the bins should lie in the band. A run of bins on one side means a "
        "missing term, or a wrong link.",
    )
    if np.isfinite(margin).all():
        panel.band = (x, -margin, margin, "95% band")
    return panel
