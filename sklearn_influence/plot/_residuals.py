"""Plots of the residuals."""

from __future__ import annotations

from typing import Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator

from .._checks import cutoffs
from .._checks.assumptions import spread_level
from .._linalg.arrays import Floats, quiet
from .._results.diagnostics import Diagnostics
from .._text.arguments import check_level
from .._text.phrases import number
from ._binned import binned_panel, class_panels
from ._display import Display, Where
from ._influence import against_leverage, influence_panel
from ._panel import Line, Panel, make_panel, trend
from ._subject import Subject

_RISK_HINT = "High rows had their event early for their risk, and low ones outlived it."
_BAND_HINT = "Look for a flat band. A curve means a missing term, and a funnel heteroscedasticity."
_QUANTILE_HINT = "If the model is right the rows follow the line. Outliers leave it at the ends."
_SPREAD_HINT = "A flat trend means even variance. A rising one suggests weights, or transforming y."
_NORMAL_HINT = "If the model is right these are standard normal at every fitted value."
_CONTOUR_HINT = "A row beyond a contour moves the coefficients by itself. Clean data may show none."


class DiagnosticsDisplay(Display):
    """The four classic residual plots.

    They are residuals against fitted values, normal Q-Q, scale-location, and residuals against
    leverage. Look for a flat band, a straight line, a flat trend, and no row beyond a contour of
    Cook's distance. For a robust fit those contours are still of least squares.

    A GLM has binned and quantile residuals in the first three. Cox's model and several classes have
    deviance residuals.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    QQDisplay : The Q-Q plot with an envelope.
    InfluenceDisplay : Leverage, residuals and influence in one panel.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Dunn and Smyth (1996), "Randomized quantile residuals", Journal of Computational and Graphical
    Statistics 5.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import DiagnosticsDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = DiagnosticsDisplay.from_estimator(model)
    >>> display.ax_.shape
    (2, 2)
    """

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator | Diagnostics, *, n_labels: int = 3, ax: Where = None
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        DiagnosticsDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        return cls(classic_panels(Subject(estimator, n_labels))).plot(ax)


class QQDisplay(Display):
    """Studentized residuals against the quantiles that normal errors would give.

    The envelope is pointwise, so a few rows just outside it are normal. A GLM has quantile
    residuals. As those are partly random, its labels go by the studentized ones.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.check_assumptions : Tests normality.

    References
    ----------
    Fox and Weisberg (2019), "An R Companion to Applied Regression", third edition.

    Dunn and Smyth (1996), "Randomized quantile residuals", Journal of Computational and Graphical
    Statistics 5.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import QQDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = QQDisplay.from_estimator(model)
    >>> display.ax_.get_title()
    'Q-Q plot'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        *,
        confidence: float = 0.95,
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        confidence : float, default=0.95
            The level of the envelope.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        QQDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        check_level("confidence", confidence)
        return cls([envelope_panel(Subject(estimator, n_labels), confidence)]).plot(ax)


class SpreadLevelDisplay(Display):
    """The size of the studentized residuals against the fitted values, on log scales.

    A rising line means heteroscedasticity, and the legend suggests a power of y. Rows whose fitted
    value is not positive cannot be shown.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.box_cox : Finds that power by likelihood.

    References
    ----------
    Fox and Weisberg (2019), "An R Companion to Applied Regression", third edition.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import SpreadLevelDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = SpreadLevelDisplay.from_estimator(model)
    >>> display.ax_.get_title()
    'Spread-level'
    """

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator | Diagnostics, *, n_labels: int = 3, ax: Where = None
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        SpreadLevelDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        return cls([_spread_level_panel(Subject(estimator, n_labels))]).plot(ax)


def classic_panels(subject: Subject) -> list[Panel]:
    d = subject.diagnostics
    if subject.own.classes:
        return [*class_panels(subject), influence_panel(subject)]
    if "martingale" in subject.fit.RESIDUALS:
        words = ("Residuals against risk", "Risk score", "Deviance residual", _RISK_HINT)
        risks = make_panel(
            subject, words, d.fitted_values, d.deviance_residuals, np.abs(d.deviance_residuals)
        )
        risks.add_level(0.0)
        return [risks, influence_panel(subject)]
    if subject.quantile_residuals is not None:
        return [*_quantile_panels(subject, subject.quantile_residuals), _leverage_panel(subject)]
    fitted, standardized = d.fitted_values, d.standardized_residuals
    size, name = np.abs(standardized), "Standardized residual"
    words = ("Residuals against fitted", "Fitted value", "Residual", _BAND_HINT)
    first = make_panel(subject, words, fitted, d.residuals, np.abs(d.residuals))
    first.add_level(0.0)
    first.lines += trend(first.x, first.y)

    words = ("Normal Q-Q", "Normal quantile", name, _QUANTILE_HINT)
    second = make_panel(subject, words, _normal_scores(standardized), standardized, size)
    second.lines += _quartile_line(second)

    words = ("Scale-location", "Fitted value", "√|standardized residual|", _SPREAD_HINT)
    third = make_panel(subject, words, fitted, np.sqrt(size), size)
    third.lines += trend(third.x, third.y)
    return [first, second, third, _leverage_panel(subject)]


def _quantile_panels(subject: Subject, residuals: Floats) -> list[Panel]:
    d, size, name = subject.diagnostics, subject.residual_sizes, "Quantile residual"
    if subject.judge.scaled.fit.family.is_discrete:
        first = binned_panel(subject)
    else:
        words = ("Residuals against fitted", "Fitted value", "Pearson residual", _BAND_HINT)
        first = make_panel(
            subject, words, d.fitted_values, d.pearson_residuals, np.abs(d.pearson_residuals)
        )
        first.lines += trend(first.x, first.y)
    second = make_panel(
        subject,
        ("Normal Q-Q", "Normal quantile", name, _QUANTILE_HINT),
        _normal_scores(residuals),
        residuals,
        size,
    )
    ends = (
        np.array([np.nanmin(second.x), np.nanmax(second.x)])
        if np.isfinite(residuals).any()
        else np.zeros(2)
    )
    second.lines.append(Line(ends, ends, "reference"))
    words = ("Quantile residuals against fitted", "Fitted value", name, _NORMAL_HINT)
    third = make_panel(subject, words, d.fitted_values, residuals, size)
    third.lines += trend(third.x, third.y)
    for panel in (first, third):
        panel.add_level(0.0)
    return [first, second, third]


def _leverage_panel(subject: Subject) -> Panel:
    d = subject.diagnostics
    words = ("Residuals against leverage", "Leverage", "Standardized residual", _CONTOUR_HINT)
    rankings = [
        d.cooks_distance,
        *([np.abs(d.standardized_residuals)] if subject.judge.is_robust else []),
    ]
    panel = against_leverage(subject, words, d.standardized_residuals, *rankings)
    if not subject.judge.scaled.fit.family.is_discrete:
        panel.lines += trend(d.leverage, d.standardized_residuals)
    panel.lines += _cooks_contours(subject, panel)
    if subject.uses("leverage"):
        panel.add_vertical(subject.cutoff("leverage"))
    return panel


@quiet
def envelope_panel(subject: Subject, confidence: float) -> Panel:
    d = subject.diagnostics
    t, df = d.studentized_residuals, subject.judge.scaled.fit.studentized_df
    name = "Studentized residual"
    if subject.quantile_residuals is not None:
        t, df, name = subject.quantile_residuals, np.inf, "Quantile residual"
    n = int(np.count_nonzero(~np.isnan(t)))

    def quantiles(scores: Floats) -> Floats:
        if df == np.inf or not n:
            return scores
        grid = np.linspace(np.nanmin(scores), np.nanmax(scores), 2001)
        return np.interp(scores, grid, special.stdtrit(df, special.ndtr(grid)))

    law = "Normal" if df == np.inf else f"t({max(df, 0):,.0f})"
    words = ("Q-Q plot", f"{law} quantile", name)
    scores = _normal_scores(t)
    panel = make_panel(subject, words, quantiles(scores), t, subject.residual_sizes)
    if n > 1:
        # The k-th of n uniform values is Beta(k, n + 1 - k). Space the ranks evenly on the axis.
        grid = np.linspace(np.nanmin(scores), np.nanmax(scores), 200)
        offset = _plotting_offset(n)
        rank = special.ndtr(grid) * (n + 1 - 2 * offset) + offset
        low, high = (
            quantiles(special.ndtri(special.betaincinv(rank, n + 1 - rank, (1 + side) / 2)))
            for side in (-confidence, confidence)
        )
        x = quantiles(grid)
        panel.band = (x, low, high, f"{100 * confidence:g}% pointwise envelope")
        panel.lines.append(Line(x, x, "reference"))
    return panel


@quiet
def _spread_level_panel(subject: Subject) -> Panel:
    d = subject.diagnostics
    fitted = np.where(d.fitted_values > 0, d.fitted_values, np.nan)
    quantile, linear = subject.quantile_residuals, subject.judge.is_linear
    size = np.abs(d.studentized_residuals if quantile is None else quantile)
    size = np.where(size == 0, np.nan, size)
    name = "|Studentized residual|" if linear else "|Quantile residual|"
    words = ("Spread-level", "Fitted value (positive only)", name)
    panel = make_panel(subject, words, fitted, size, subject.residual_sizes)
    panel.log = True
    line = spread_level(fitted, size)
    if not np.isnan(line.slope):
        x = np.array([np.nanmin(fitted), np.nanmax(fitted)])
        label = f"slope {number(line.slope, 2)}" + (
            f": try power {number(1 - line.slope, 2)}" if linear else ""
        )
        panel.lines.append(Line(x, np.exp(line.intercept + line.slope * np.log(x)), "fit", label))
    for curve in trend(np.log(fitted), np.log(size)):
        panel.lines.append(curve._replace(x=np.exp(curve.x), y=np.exp(curve.y)))
    return panel


def _plotting_offset(n: int) -> float:
    return 3 / 8 if n <= 10 else 1 / 2  # as in R's ppoints


def _normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank."""
    n = int(np.count_nonzero(~np.isnan(values)))
    offset, scores = _plotting_offset(n), np.full(len(values), np.nan)
    shares = (np.arange(1, n + 1) - offset) / (n + 1 - 2 * offset)
    scores[np.argsort(values)[:n]] = special.ndtri(shares)
    return scores


def _quartile_line(panel: Panel) -> list[Line]:
    finite = panel.y[np.isfinite(panel.y)]
    if len(finite) < 2:
        return []
    low, high = np.quantile(finite, [0.25, 0.75])
    x = np.array([np.nanmin(panel.x), np.nanmax(panel.x)])
    return [Line(x, (low + high) / 2 + x * (high - low) / (2 * special.ndtri(0.75)), "reference")]


def _cooks_contours(subject: Subject, panel: Panel) -> list[Line]:
    """Where r^2 h / (p (1 - h)) equals each level."""
    fit = subject.fit
    levels = [subject.cutoff("cooks_distance", level) for level in cutoffs.COOKS_CONTOURS]
    if subject.uses("cooks_distance") and subject.cutoff("cooks_distance") not in levels:
        levels.append(subject.cutoff("cooks_distance"))
    if subject.judge.analysis.solves_deletions or subject.judge.is_robust:
        kind = "least-squares" if subject.judge.is_robust else "one-step"
        panel.note = "; ".join(filter(None, [panel.note, f"{kind} contours"]))
    top = min(1.1 * panel.x[np.isfinite(panel.x)].max(), 1.0)
    h = np.r_[np.geomspace(1e-4 * top, 0.02 * top, 30), np.linspace(0.02 * top, top, 150)[1:]]
    lines = []
    for level in levels:
        r = np.sqrt(level.value * fit.rank * (1 - h) / h)
        lines += [
            Line(h, r, "cutoff", f"Cook {level.label.removeprefix('cut-off: ')}"),
            Line(h, -r, "cutoff"),
        ]
    return lines
