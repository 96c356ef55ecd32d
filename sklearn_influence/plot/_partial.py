"""Plots of one feature's part in the fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .._inputs.accepted import Feature
from .._linalg.arrays import Floats
from .._text.phrases import number
from ._display import Display
from ._panel import Line, Panel, make_panel, trend
from ._subject import Subject

_CUT = 0.01  # of the weight, on each side


class AddedVariableDisplay(Display):
    """y against a feature, each less its regression on the others. The slope is the coefficient."""

    @classmethod
    def from_estimator(
        cls, estimator: Any, feature: Any = None, *, n_labels: int = 3, ax: Any = None
    ) -> Self:
        """Draw a feature, a category or a list; by default the six with the largest |t|."""
        return cls(_panels(Subject(estimator, n_labels), feature, added_variable_panel)).plot(ax)


class PartialResidualDisplay(Display):
    """The residuals plus a feature's term, against the feature. A curved trend suggests a curve."""

    @classmethod
    def from_estimator(
        cls, estimator: Any, feature: Any = None, *, n_labels: int = 3, ax: Any = None
    ) -> Self:
        """Draw a feature, a category or a list; by default the six with the largest |t|."""
        return cls(_panels(Subject(estimator, n_labels), feature, partial_residual_panel)).plot(ax)


def added_variable_panel(subject: Subject, feature: Feature) -> Panel:
    d = subject.original
    view, name = d.added_variable(feature), subject.term_names[subject.own.term(feature)]
    response = "y" if subject.judge.is_linear else "Working response"
    words = (
        f"Added variable: {name}",
        f"{name}, given the others",
        f"{response}, given the others",
    )
    pull = np.abs(view.x * d.residuals)
    panel = make_panel(subject, words, view.x, view.y, pull, np.abs(view.x))
    return _finished(panel, subject, view.slope)


def partial_residual_panel(subject: Subject, feature: Feature) -> Panel:
    d = subject.original
    view, name = d.partial_residuals(feature), subject.term_names[subject.own.term(feature)]
    words = (f"Partial residuals: {name}", name, "Term + residual")
    panel = make_panel(subject, words, view.x, view.y, np.abs(d.residuals))
    heard = d.robust_weights > 0  # the trend ignores the rows that the fit does
    # Working residuals are skewed and unevenly precise, so only their weighted mean shows a curve.
    weights = None if subject.judge.is_linear else subject.working_weights[heard]
    curves = trend(view.x[heard], view.y[heard], weights)
    panel.lines += [line._replace(label="trend") for line in curves]
    return _finished(panel, subject, view.slope)


def _finished(panel: Panel, subject: Subject, slope: float) -> Panel:
    x = np.array([np.nanmin(panel.x), np.nanmax(panel.x)])
    panel.lines.insert(0, Line(x, slope * x, "fit", f"slope {number(slope, 3)}"))
    panel.note *= panel.note.startswith("penalised")  # these plots need no scale
    if not subject.judge.is_linear:
        _cut_working_residuals(panel, subject.working_weights, slope)
    return panel


def _cut_working_residuals(panel: Panel, weights: Floats, slope: float) -> None:
    """A row of next to no weight has a huge one, which would flatten all the others."""
    known = np.flatnonzero(np.isfinite(panel.y) & (weights > 0))
    if not len(known):
        return
    residuals = panel.y - slope * panel.x
    order = known[np.argsort(residuals[known])]
    shares = np.cumsum(weights[order]) / weights[order].sum()
    low, high = residuals[order[np.searchsorted(shares, [_CUT, 1 - _CUT])]]
    far = (residuals < 2 * low - high) | (residuals > 2 * high - low)
    panel.y = np.where(far & (low < high), np.copysign(np.inf, residuals), panel.y)
    panel.edge_label = "off the scale"


def _panels(subject: Subject, feature: Any, build: Callable[[Subject, Any], Panel]) -> list[Panel]:
    return [build(subject, one) for one in subject.chosen_features(feature)]
