"""The plot of variance inflation factors."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import cutoffs
from .._linalg.arrays import Floats, largest
from .._results.diagnostics import Diagnostics
from .._text.phrases import number, short_names
from ._bars import check_count
from ._display import PANEL_SIZE, Where, get_axes
from ._subject import Subject


class CollinearityDisplay:
    """The largest variance inflation factors, and the condition number.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.generalized_vif : The numbers.
    sklearn_influence.VIFSelector : Drops collinear columns.

    References
    ----------
    Fox and Monette (1992), "Generalized collinearity diagnostics", JASA 87.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import CollinearityDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = CollinearityDisplay.from_estimator(model, max_features=5)
    >>> len(display.ax_.get_yticks())
    5
    """

    def __init__(self, names: Sequence[str], vif: Floats, title: str) -> None:
        self._names, self._vif, self._title = names, vif, title

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator | Diagnostics, *, max_features: int = 20, ax: Where = None
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        max_features : int, default=20
            The most bars to draw. If space is short, infinite VIFs get a quarter of it.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        CollinearityDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        check_count("max_features", max_features)
        return cls(*vif_bars(Subject(estimator), max_features)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot again.

        Parameters
        ----------
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        self
            With `ax_` and `figure_` set anew.

        See Also
        --------
        from_estimator : Computes the plot.
        """
        vif = self._vif
        ax = get_axes(ax, 1, (PANEL_SIZE[0], max(2.2, 1.3 + 0.22 * len(vif)))).item()
        from ._style import BULK, MARKED, ink, literal, paper, set_limits, tidy

        edge = 2 * max(vif[np.isfinite(vif)].max(initial=1.0), cutoffs.HIGH_VIF)
        set_limits(ax, "x", 0.8, edge**1.15)
        ax.set_xscale("log")
        colours = np.where(vif > cutoffs.HIGH_VIF, MARKED, BULK)
        bars = ax.barh(np.arange(len(vif)), np.minimum(vif, edge), 0.65, color=colours, alpha=0.85)
        for bar, value in zip(bars, vif, strict=True):
            bar.set(hatch="///" if np.isinf(value) else None, edgecolor=paper(ax))
        values = ["∞" if np.isinf(value) else number(value, 3 + 2 * (value > 999)) for value in vif]
        ax.bar_label(bars, values, padding=3, fontsize=8, bbox={"color": paper(ax), "pad": 0.5})
        ax.axvline(cutoffs.HIGH_VIF, color=ink(ax, 0.65), linewidth=1.0, linestyle="--", zorder=0.5)
        ax.set_ylim(len(vif) - 0.3, -0.7)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
        ax.set_yticks(np.arange(len(vif)), self._names, **literal("".join(self._names)))
        tidy(ax, self._title, f"Variance inflation factor (dashed: {cutoffs.HIGH_VIF:g})", "")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def vif_bars(
    subject: Subject, max_features: int, named: Container[str] = ()
) -> tuple[list[str], Floats, str]:
    """The display's arguments. The `named` terms are drawn, however small their VIF."""
    d, terms = subject.original, subject.own.terms
    whole = any(len(members) > 1 for members in terms.values())
    vif = d.generalized_vif().adjusted_gvif ** 2 if whole else d.vif
    infinite = np.flatnonzero(np.isinf(vif))
    room = max(max_features // 4, max_features - (len(vif) - len(infinite)))
    finite = np.where(np.isinf(vif), np.nan, vif)
    shown = np.r_[infinite[:room], largest(finite, max_features)][:max_features]
    shown = np.r_[shown, [k for k, name in enumerate(terms) if name in named and k not in shown]]
    shown = shown.astype(np.intp)
    condition = d.condition_number
    title = f"Condition number {number(condition, 3)} ({cutoffs.read_condition_number(condition)})"
    if whole:  # the condition number depends on the reference levels
        title = "By whole terms: GVIF to the power 1/df"
    if len(infinite):
        title = f"{len(infinite):,} features in exact dependencies"
    if len(shown) < len(vif):
        title += f"\n{len(shown)} of {len(vif):,} features shown"
    names = short_names(np.array(list(terms), dtype=object)[shown], 24)
    return names, vif[shown], title
