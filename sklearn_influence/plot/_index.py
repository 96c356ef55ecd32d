"""Any per-row measure against row position."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import cutoffs
from .._checks.cutoffs import Threshold
from .._inputs.accepted import Feature
from .._linalg.arrays import Floats
from .._models.declared_measures import MEASURES
from .._results.diagnostics import Diagnostics
from .._text.arguments import check_choice
from .._text.phrases import counted
from ._display import Display, Where
from ._panel import Panel, make_panel
from ._subject import Subject

_PER_TERM = ("dfbeta", "dfbetas")
_MEASURES = (
    *(name for name, measure in MEASURES.items() if measure.is_vector),
    "weighted_leverage",
    *_PER_TERM,
    "curvature",
    *cutoffs.RULES,
)
_CRITERIA = {"studentized_residuals": "studentized_residual"} | {c: c for c in cutoffs.RULES}
_UNSIGNED = ("leverage", "cooks_distance")
_MOST_TERMS = 6
_NAMES = {
    "cooks_distance": "Cook's distance",
    "outlier_test": "Outlier test statistic",
    "gross_error": "Distance in local scales",
    **{name: name.upper() for name in ("dffits", "covratio", *_PER_TERM)},
}


class IndexDisplay(Display):
    """A per-row measure against the row's position, with its cut-off if it has one.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.flag : Marks the rows beyond that cut-off.

    References
    ----------
    Belsley, Kuh and Welsch (1980), "Regression Diagnostics", Wiley.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import IndexDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = IndexDisplay.from_estimator(model, "leverage")
    >>> display.ax_.get_title()
    'Leverage'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        measure: str | None = None,
        *,
        feature: Feature | None = None,
        threshold: Threshold = None,
        perturbation: str = "case_weight",
        n_labels: int = 3,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        measure : str, default=None
            A per-row attribute of `Diagnostics`, a criterion, or `"curvature"` for local influence.
            By default a filter's criterion, else Cook's distance.
        feature : str or int, default=None
            For `"dfbeta"` and `"dfbetas"`, a feature or `"intercept"`; by default the six terms
            that single rows move most. For `"curvature"`, the perturbed feature.
        threshold : float or str, default=None
            As in `Diagnostics.flag`; by default a filter's own.
        perturbation : str, default="case_weight"
            For `"curvature"`.
        n_labels : int, default=3
            How many rows to label in each panel.
        ax : matplotlib axes, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        IndexDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        subject = Subject(estimator, n_labels)
        if measure is None:
            measure = (subject.filter and subject.filter.criterion) or "cooks_distance"
        check_choice("measure", measure, dict.fromkeys(_MEASURES))
        if threshold is not None and measure not in _CRITERIA:
            raise ValueError(f"{measure!r} has no cut-off, so leave threshold out.")
        if feature is not None and measure not in (*_PER_TERM, "curvature"):
            raise ValueError(f"{measure!r} is not per feature, so leave feature out.")
        return cls(index_panels(subject, measure, feature, threshold, perturbation)).plot(ax)


def index_panels(
    subject: Subject,
    measure: str,
    feature: Any = None,
    threshold: Threshold = None,
    perturbation: str = "case_weight",
) -> list[Panel]:
    d = subject.diagnostics
    name = _NAMES.get(measure, measure.replace("_", " ").capitalize())

    def panel(values: Floats, title: str = name) -> Panel:
        return _panel(subject, measure, (title, "Row position", name), values, threshold)

    if measure in _PER_TERM:
        return [
            panel(getattr(d, measure)[:, j], f"{name}: {subject.term_names[j]}")
            for j in _terms(subject, feature)
        ]
    if measure == "curvature":
        title = f"Local influence: {perturbation.replace('_', ' ')}"
        return [panel(d.local_influence(perturbation, feature).curvature, title)]
    if measure == "outlier_test":
        return [panel(subject.own.layout.publish(subject.own.analysis.outlier_statistics.t))]
    if measure == "gross_error":
        distances = panel(subject.own.layout.publish(subject.own.analysis.gross_distances))
        limit, analysis = subject.cutoff(measure, threshold).value, subject.own.analysis
        is_far = np.abs(subject.own.layout.publish(analysis.gross_distances)) > limit
        spared = is_far & ~subject.original.flag(measure, limit)
        distances.marked, count = distances.marked & ~spared, int(spared.sum())
        distances.note = f"neighbours bear out {counted(count, 'row')}" if count else ""
        return [distances]
    if measure in ("robust_weights", "weighted_leverage"):  # these survive a collapsed scale
        weights = panel(getattr(subject.original, measure))
        weights.note = ""
        return [weights]
    return [
        panel(getattr(d, cutoffs.RULES[measure].measure if measure in cutoffs.RULES else measure))
    ]


def _panel(
    subject: Subject,
    measure: str,
    words: tuple[str, str, str],
    values: Floats,
    threshold: Threshold,
) -> Panel:
    if values.ndim > 1:
        raise ValueError(f"{measure!r} has a column for each class. Draw 'deviance_residuals'.")
    centre = 1.0 if measure in ("covratio", "robust_weights") else 0.0
    if (
        measure in ("deleted_scale", "fitted_values", "deleted_predictions")
        and np.isfinite(values).any()
    ):
        centre = float(np.nanmedian(values))
    positions = np.arange(len(values), dtype=np.float64)
    panel = make_panel(subject, words, positions, values, np.abs(values - centre))
    panel.stems_from = centre
    panel.add_level(centre)
    if criterion := _CRITERIA.get(measure):
        by_residual = criterion == "studentized_residual"
        limit = (
            subject.residual_cutoff(threshold)
            if by_residual
            else subject.cutoff(criterion, threshold)
        )
        panel.add_limits(limit, centre, both=measure not in _UNSIGNED)
        if subject.filter is None or threshold is not None:
            panel.marked, panel.mark_label = np.abs(values - centre) > limit.value, "flagged"
    return panel


def _terms(subject: Subject, feature: Feature) -> list[int]:
    d = subject.diagnostics
    if feature is None:
        worst = np.nan_to_num(np.fmax.reduce(np.abs(d.dfbetas), axis=0))
        return list(
            subject.own.leading(np.where(subject.fit.estimable, worst, np.nan), _MOST_TERMS)
        )
    if (
        feature == "intercept"
        and subject.fit.factor.intercept
        and feature not in subject.own.features
    ):
        return [0]
    return [subject.own.term(feature)]
