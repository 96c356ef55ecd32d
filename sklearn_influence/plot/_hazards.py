"""Plots of Cox's model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature
from .._linalg.parts import Whole
from .._results.diagnostics import Diagnostics
from .._text.phrases import number
from ._display import Display, Where
from ._panel import Panel, make_panel, trend
from ._subject import Subject


class SchoenfeldDisplay(Display):
    """Scaled Schoenfeld residuals over time. Their trend is the coefficient at each time."""

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Draw a feature, a category or a list; by default the six with the largest |z|."""
        subject = Subject(estimator, n_labels)
        subject.own.hazards("SchoenfeldDisplay")
        return cls(schoenfeld_panels(subject, subject.chosen_features(feature))).plot(ax)


class MartingaleDisplay(Display):
    """Martingale residuals against a feature. A curved trend suggests a curve."""

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        feature: Feature | Iterable[Feature] | None = None,
        *,
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Draw a feature, a category or a list; by default the six with the largest |z|."""
        subject = Subject(estimator, n_labels)
        subject.own.hazards("MartingaleDisplay")
        return cls([martingale_panel(subject, j) for j in subject.chosen_features(feature)]).plot(
            ax
        )


def schoenfeld_panels(subject: Subject, features: list[int]) -> list[Panel]:
    view, panels = subject.own, []
    measures = view.hazards("SchoenfeldDisplay")
    rows, (ids, residuals) = measures.rows, measures.schoenfeld_residuals(scaled=True)
    times = view.layout.publish(Whole(np.where(rows.event, rows.y, np.nan)))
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
        panel.lines += [line._replace(label="trend") for line in trend(times, y, weights)]
        panels.append(panel)
    return panels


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
