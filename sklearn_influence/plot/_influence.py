"""The influence plot."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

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
    panel = make_panel(subject, words, d.leverage, t, d.cooks_distance, np.abs(t), d.leverage)
    panel.sizes = d.cooks_distance
    panel.add_level(0.0)
    if subject.judge.has_scale:
        panel.add_limits(subject.residual_cutoff())
    panel.add_vertical(subject.cutoff("leverage"))
    return panel
