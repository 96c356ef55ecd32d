"""Plots of one feature's part in the fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature
from .._linalg.arrays import Floats
from .._linalg.parts import Whole
from .._results.diagnostics import Diagnostics
from .._results.fit_view import Variable
from .._text.phrases import number, short_label, short_names
from ._display import Display, Where
from ._panel import Line, Panel, make_panel, trend
from ._subject import Subject

_CUT = 0.01  # of the weight, on each side
_MOST_TICKS = 12


class AddedVariableDisplay(Display):
    """y against a feature, each less its regression on the others.

    The slope is the coefficient, and rows far to the left or right can create it or hide it. For a
    whole term the axis is what its columns together add to the fitted values, and the slope is 1.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    PartialResidualDisplay : Shows whether the effect is straight.

    References
    ----------
    Cook and Weisberg (1982), "Residuals and Influence in Regression", Chapman and Hall.

    Sall (1990), "Leverage plots for general linear hypotheses", The American Statistician 44.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import AddedVariableDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = AddedVariableDisplay.from_estimator(model, "bmi")
    >>> display.ax_.get_title()
    'Added variable: bmi'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
        whole_terms: bool = False,
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        feature : str, int or a list of them, default=None
            The columns to draw. A factor stands for all of its dummies. By default, the six
            clearest effects.
        whole_terms : bool, default=False
            Draw one panel for a factor, or for a column with its square or spline, and not one for
            each coefficient.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        AddedVariableDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        subject = Subject(estimator, n_labels)
        if whole_terms:
            return cls([joint_panel(subject, v) for v in subject.chosen_variables(feature)]).plot(
                ax
            )
        features = subject.chosen_features(feature)
        return cls([added_variable_panel(subject, j) for j in features]).plot(ax)


class PartialResidualDisplay(Display):
    """The residuals plus a feature's term, against the feature.

    A trend that leaves the fitted line asks for a curved term. In a GLM, the huge working residuals
    of rows with next to no weight are drawn at the edge.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    AddedVariableDisplay : Shows which rows make the coefficient.

    References
    ----------
    Larsen and McCleary (1972), "The use of partial residual plots in regression analysis",
    Technometrics 14.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import PartialResidualDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = PartialResidualDisplay.from_estimator(model, "bmi")
    >>> display.ax_.get_title()
    'Partial residuals: bmi'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
        whole_terms: bool = False,
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        feature : str, int or a list of them, default=None
            The columns to draw. A factor stands for all of its dummies. By default, the six
            clearest effects.
        whole_terms : bool, default=False
            Draw one panel for a factor, or for a column with its square or spline, and not one for
            each coefficient.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        PartialResidualDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        subject = Subject(estimator, n_labels)
        if whole_terms:
            variables = subject.chosen_variables(feature)
            return cls([component_panel(subject, v) for v in variables]).plot(ax)
        features = subject.chosen_features(feature)
        return cls([partial_residual_panel(subject, j) for j in features]).plot(ax)


def added_variable_panel(subject: Subject, feature: Feature) -> Panel:
    view = subject.original.added_variable(feature)
    name = subject.term_names[subject.own.term(feature)]
    return _added(subject, name, name, view.x, view.y, view.slope)


def joint_panel(subject: Subject, variable: Variable) -> Panel:
    """Sall's (1990) leverage plot: what the columns together add to the fitted values."""
    features = _estimated(subject, variable)
    if len(features) == 1:
        return added_variable_panel(subject, features[0])
    views = [subject.original.added_variable(j) for j in features]
    # Each column, less its regression on all others, lies in the span that the term adds.
    span = np.column_stack([view.x for view in views])
    residuals = views[0].y - views[0].slope * views[0].x
    weights = np.nan_to_num(subject.working_weights * subject.original.robust_weights)
    sizes = np.sqrt(np.nansum(weights[:, None] * span**2, axis=0))
    known, slopes = np.nan_to_num(span / sizes), np.array([view.slope for view in views])
    gram = known.T @ (weights[:, None] * known)
    x = span / sizes @ np.linalg.lstsq(gram, sizes * slopes, rcond=None)[0]
    name = short_label(variable.name, 28)
    return _added(subject, name, f"Effect of {name}", x, x + residuals, 1.0)


def _added(subject: Subject, name: str, x_name: str, x: Floats, y: Floats, slope: float) -> Panel:
    response = "y" if subject.judge.is_linear else "Working response"
    words = (
        f"Added variable: {name}",
        f"{x_name}, given the others",
        f"{response}, given the others",
    )
    panel = make_panel(subject, words, x, y, np.abs(x * subject.original.residuals), np.abs(x))
    return _finished(panel, subject, slope * x, _straight(x, slope))


def partial_residual_panel(subject: Subject, feature: Feature) -> Panel:
    view = subject.original.partial_residuals(feature)
    panel = _partial(subject, subject.term_names[subject.own.term(feature)], view.x, view.y)
    return _finished(panel, subject, view.slope * view.x, _straight(view.x, view.slope))


def component_panel(subject: Subject, variable: Variable) -> Panel:
    """The sum of a variable's columns plus the residuals, against the variable itself."""
    features, own = _estimated(subject, variable), subject.own.own_column(variable.name)
    if len(features) == 1 and not (own and own[1]):
        return partial_residual_panel(subject, features[0])
    views = [subject.original.partial_residuals(j) for j in features]
    term = np.sum([view.slope * view.x for view in views], axis=0)
    y, name = term + views[0].y - views[0].slope * views[0].x, short_label(variable.name, 28)
    x, levels = (subject.own.layout.publish(Whole(own[0])), own[1]) if own else (term, ())
    distinct, first = np.unique(np.where(np.isnan(term), np.nan, x), return_index=True)
    distinct, heights = distinct[~np.isnan(distinct)], term[first[~np.isnan(distinct)]]
    if not levels:
        panel = _partial(subject, name, x, y)
        panel.x_label = name if own else f"Effect of {name}"
        return _finished(panel, subject, term, Line(distinct, heights, "fit", "fitted term"))
    spread = x + np.random.default_rng(0).uniform(-0.22, 0.22, len(x))
    words = (f"Partial residuals: {name}", name, "Term + residual")
    panel = make_panel(subject, words, spread, y, np.abs(subject.original.residuals))
    shown = distinct[:: -(-len(distinct) // _MOST_TICKS)]
    panel.x_ticks = (shown, short_names([levels[int(k)] for k in shown], 14))
    ends = np.add.outer(distinct, [-0.35, 0.35, np.nan]).ravel()
    return _finished(panel, subject, term, Line(ends, np.repeat(heights, 3), "fit", "fitted term"))


def _estimated(subject: Subject, variable: Variable) -> list[int]:
    """If none is, the first will say why."""
    estimable = subject.own.fit.estimable[int(subject.own.fit.factor.intercept) :]
    return [j for j in variable.features if estimable[j]] or [variable.features[0]]


def _partial(subject: Subject, name: str, x: Floats, y: Floats) -> Panel:
    d, words = subject.original, (f"Partial residuals: {name}", name, "Term + residual")
    panel = make_panel(subject, words, x, y, np.abs(d.residuals))
    kept = d.robust_weights > 0  # the trend ignores the rows that the fit does
    # Working residuals are skewed and unevenly precise, so only their weighted mean shows a curve.
    weights = None if subject.judge.is_linear else subject.working_weights[kept]
    panel.lines += [line._replace(label="trend") for line in trend(x[kept], y[kept], weights)]
    return panel


def _straight(x: Floats, slope: float) -> Line:
    ends = np.array([np.nanmin(x), np.nanmax(x)])
    return Line(ends, slope * ends, "fit", f"slope {number(slope, 3)}")


def _finished(panel: Panel, subject: Subject, fitted: Floats, line: Line) -> Panel:
    panel.lines.insert(0, line)
    if subject.judge is not subject.own:  # these plots need no scale, so its collapse is no matter
        panel.note = ""
    if not subject.judge.is_linear:
        _cut_working_residuals(panel, subject.working_weights, panel.y - fitted)
    return panel


def _cut_working_residuals(panel: Panel, weights: Floats, residuals: Floats) -> None:
    """A row of next to no weight has a huge one, which would flatten all the others."""
    known = np.flatnonzero(np.isfinite(panel.y) & (weights > 0))
    if not len(known):
        return
    order = known[np.argsort(residuals[known])]
    shares = np.cumsum(weights[order]) / weights[order].sum()
    low, high = residuals[order[np.searchsorted(shares, [_CUT, 1 - _CUT])]]
    far = (residuals < 2 * low - high) | (residuals > 2 * high - low)
    panel.y = np.where(far & (low < high), np.copysign(np.inf, residuals), panel.y)
    panel.edge_label = "off the scale"
