"""The influence plot."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ._display import Display
from ._panel import Panel, make_panel
from ._source import Source


class InfluenceDisplay(Display):
    """Studentized residual against leverage, with bubble areas in proportion to Cook's distance."""

    @classmethod
    def from_estimator(cls, estimator: Any, *, n_labels: int = 5, ax: Any = None) -> Self:
        """Draw the plot, with labels on the `n_labels` rows that lead in any of the three."""
        return cls([influence_panel(Source(estimator, n_labels))]).plot(ax)


def influence_panel(source: Source) -> Panel:
    d = source.diagnostics
    t, words = d.studentized_residuals, ("Influence", "Leverage", "Studentized residual")
    panel = make_panel(source, words, d.leverage, t, d.cooks_distance, np.abs(t), d.leverage)
    panel.sizes = d.cooks_distance
    panel.add_level(0.0)
    panel.add_limits(source.residual_cutoff())
    panel.add_vertical(source.cutoff("leverage"))
    return panel
