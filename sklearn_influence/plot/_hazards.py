"""Plots of Cox's model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature
from .._linalg.arrays import Floats
from .._linalg.parts import Whole
from .._models.cox.time_trends import TRANSFORMS, transformed_times
from .._results.diagnostics import Diagnostics
from .._text.arguments import check_choice
from .._text.phrases import number
from ._display import Display, Where
from ._panel import Line, Panel, make_panel, trend
from ._subject import Subject

_SPACINGS = {"km": "Kaplan-Meier", "rank": "rank", "log": "log"}


class SchoenfeldDisplay(Display):
    """Scaled Schoenfeld residuals of Cox's model, over time.

    Their trend is the coefficient at each time. If the hazards are proportional, the level line
    stays within its band.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.proportional_hazards : The test.

    References
    ----------
    Grambsch and Therneau (1994), "Proportional hazards tests and diagnostics based on weighted
    residuals", Biometrika 81.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceCox
    >>> from sklearn_influence.plot import SchoenfeldDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceCox().fit(X, y.to_frame("time").assign(event=True))
    >>> display = SchoenfeldDisplay.from_estimator(model, "bmi")
    >>> display.ax_.get_title()
    'Effect over time: bmi'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
        transform: str = "km",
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
        transform : {"km", "rank", "identity", "log"}, default="km"
            How time is spaced, as in the test. The coordinates are times in any case.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        SchoenfeldDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        check_choice("transform", transform, TRANSFORMS)
        subject = Subject(estimator, n_labels)
        subject.own.hazards("SchoenfeldDisplay")
        return cls(schoenfeld_panels(subject, subject.chosen_features(feature), transform)).plot(ax)


class MartingaleDisplay(Display):
    """Martingale residuals of Cox's model, against a feature.

    A curved trend asks for a curved term.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    SchoenfeldDisplay : Shows whether the effect changes with time.

    References
    ----------
    Therneau, Grambsch and Fleming (1990), "Martingale-based residuals for survival models",
    Biometrika 77.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceCox
    >>> from sklearn_influence.plot import MartingaleDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceCox().fit(X, y.to_frame("time").assign(event=True))
    >>> display = MartingaleDisplay.from_estimator(model, "bmi")
    >>> display.ax_.get_title()
    'Martingale residuals: bmi'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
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
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        MartingaleDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        subject = Subject(estimator, n_labels)
        subject.own.hazards("MartingaleDisplay")
        return cls([martingale_panel(subject, j) for j in subject.chosen_features(feature)]).plot(
            ax
        )


def schoenfeld_panels(subject: Subject, features: list[int], transform: str = "km") -> list[Panel]:
    """Time is spaced as the test spaces it, and labelled in its own units."""
    view, panels = subject.own, []
    measures = view.hazards("SchoenfeldDisplay")
    rows, (ids, residuals) = measures.rows, measures.schoenfeld_residuals(scaled=True)
    times = view.layout.publish(Whole(np.where(rows.event, rows.y, np.nan)))
    distinct, first = np.unique(rows.y[rows.event], return_index=True)
    # With delayed entry the Kaplan-Meier curve can reach 0 early, and a scale must still rise.
    places = transformed_times(rows, transform)[rows.event][first]
    places = places + 1e-6 * np.ptp(places) * np.linspace(0, 1, len(places))
    weights = view.layout.publish(Whole(rows.weights))
    for j in features:
        values, name = np.full(len(rows), np.nan), subject.term_names[view.term(j)]
        values[ids] = residuals[:, j]
        y, estimate = view.layout.publish(Whole(values)), view.fit.estimates[j]
        words = (f"Effect over time: {name}", "Time of the event", "Log hazard ratio + residual")
        panel = make_panel(subject, words, times, y, np.abs(y - estimate))
        panel.counts_undefined = False  # a censored row has none
        panel.add_level(0.0)
        panel.add_level(estimate, "fit", f"coefficient {number(estimate, 3)}")
        if transform != "identity" and len(distinct) > 2:
            panel.x_label += f" ({_SPACINGS[transform]} scale)"
            panel.x_spacing, panel.x_ticks = (distinct, places), _time_ticks(distinct, places)
        _add_spline(panel, weights)
        panels.append(panel)
    return panels


def _time_ticks(times: Floats, places: Floats) -> tuple[Floats, list[str]]:
    """Round times, at nearly even steps of the scale."""
    even = np.interp(np.linspace(places[0], places[-1], 13)[1::2], places, times)
    digits = 2 + int(np.log10(max(np.abs(even).max() / np.ptp(even), 1)))
    ticks = np.unique(np.clip([float(f"{time:.{digits}g}") for time in even], times[0], times[-1]))
    return ticks, [f"{time:.6g}" for time in ticks]


def _add_spline(panel: Panel, weights: Floats) -> None:
    """A natural cubic spline with four knots, as R draws, and a band from its sandwich variance."""
    known = np.isfinite(panel.x) & np.isfinite(panel.y)
    if known.sum() < 10 or len(distinct := np.unique(panel.x[known])) < 5:
        return
    times, places = panel.x_spacing or (distinct, distinct)
    x, y, w = np.interp(panel.x[known], times, places), panel.y[known], weights[known]
    basis = CubicSpline(np.quantile(places, np.linspace(0, 1, 4)), np.eye(4), bc_type="natural")
    design, grid = basis(x), np.linspace(places[0], places[-1], 60)
    pulls = np.linalg.solve(design.T @ (w[:, None] * design), design.T * w)
    coef = pulls @ y
    scores = pulls * (y - design @ coef) * np.sqrt(len(x) / (len(x) - 4))
    curve, at = basis(grid) @ coef, np.interp(grid, places, times)
    half = 1.96 * np.sqrt(np.sum(basis(grid) @ (scores @ scores.T) * basis(grid), axis=1))
    panel.lines.append(Line(at, curve, "trend", "trend"))
    panel.band = (at, curve - half, curve + half, "95% band")


def martingale_panel(subject: Subject, feature: int) -> Panel:
    view, residuals = subject.own, subject.original.residuals
    rows, name = view.measures.rows, subject.term_names[view.term(feature)]
    x, weights = (view.layout.publish(Whole(v)) for v in (rows.feature(feature), rows.weights))
    words = (f"Martingale residuals: {name}", name, "Events less those expected")
    panel = make_panel(subject, words, x, residuals, np.abs(residuals))
    panel.add_level(0.0)
    panel.lines += [line._replace(label="trend") for line in trend(x, residuals, weights)]
    return panel


def takes_many_values(subject: Subject, feature: int) -> bool:
    return len(np.unique(subject.own.measures.rows.feature(feature))) > 2
