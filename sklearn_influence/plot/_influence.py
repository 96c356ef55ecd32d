"""The influence plot."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._linalg.arrays import Floats
from .._results.diagnostics import Diagnostics
from ._display import Display, Where
from ._panel import Panel, Words, make_panel
from ._subject import Subject

_HINT = "Far right is unusual in X, far up or down is unusual in y. Large bubbles move the fit."


class InfluenceDisplay(Display):
    """Studentized residuals against leverage, with bubble areas in proportion to Cook's distance.

    Far right is unusual in X, far up or down is unusual in y, and large bubbles move the fit.
    Outliers are marked, or for a filter the removed rows. A row of leverage 1 has no residual, and
    is drawn on the axis.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    IndexDisplay : One measure, row by row.

    References
    ----------
    Fox and Weisberg (2019), "An R Companion to Applied Regression", third edition.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import InfluenceDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = InfluenceDisplay.from_estimator(model)
    >>> display.ax_.get_title()
    'Influence'
    """

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator | Diagnostics, *, n_labels: int = 5, ax: Where = None
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        n_labels : int, default=5
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        InfluenceDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        return cls([influence_panel(Subject(estimator, n_labels))]).plot(ax)


def influence_panel(subject: Subject) -> Panel:
    d = subject.diagnostics
    measure, name = subject.judge.residuals
    t, words = getattr(d, measure), ("Influence", "Leverage", name.capitalize(), _HINT)
    panel = against_leverage(subject, words, t, d.cooks_distance, np.abs(t), d.leverage)
    panel.sizes = d.cooks_distance
    if subject.judge.has_scale and (cutoff := subject.marking_cutoff()):
        panel.add_limits(cutoff)
    panel.add_vertical(subject.cutoff("leverage"))
    return panel


def against_leverage(subject: Subject, words: Words, residuals: Floats, *rankings: Floats) -> Panel:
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
