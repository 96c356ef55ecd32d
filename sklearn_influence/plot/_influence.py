"""The influence plot."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._linalg.arrays import Floats
from .._results.diagnostics import Diagnostics
from ._display import Display, Where
from ._panel import Panel, make_panel
from ._subject import Subject


class InfluenceDisplay(Display):
    """Studentized residual against leverage, with bubble areas in proportion to Cook's distance."""

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator | Diagnostics, *, n_labels: int = 5, ax: Where = None
    ) -> Self:
        """Draw the plot, with labels on the `n_labels` rows that lead in any of the three."""
        return cls([influence_panel(Subject(estimator, n_labels))]).plot(ax)


def influence_panel(subject: Subject) -> Panel:
    d = subject.diagnostics
    measure, name = subject.judge.residuals
    t, words = getattr(d, measure), ("Influence", "Leverage", name.capitalize())
    panel = against_leverage(subject, words, t, d.cooks_distance, np.abs(t), d.leverage)
    panel.sizes = d.cooks_distance
    if subject.judge.has_scale and (cutoff := subject.marking_cutoff()):
        panel.add_limits(cutoff)
    panel.add_vertical(subject.cutoff("leverage"))
    return panel


def against_leverage(
    subject: Subject, words: tuple[str, str, str], residuals: Floats, *rankings: Floats
) -> Panel:
    """A row of leverage 1 has no residual. It is drawn on the axis, at the edge if that is far."""
    leverage = subject.diagnostics.leverage
    pinned = np.isnan(residuals) & (leverage > 1 - 1e-8)
    is_far = np.nanmax(np.where(pinned, 0.0, leverage)) < 0.3 and not pinned.all()
    x, y = np.where(pinned & is_far, np.inf, leverage), np.where(pinned, 0.0, residuals)
    first = np.where(pinned & (np.cumsum(pinned) == 1), 1.0, np.nan)
    panel = make_panel(subject, words, x, y, first, *rankings)
    panel.pinned = pinned
    panel.add_level(0.0)
    return panel
