"""Any per-row measure against row position."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._numerics.arrays import Floats
from .._results import rules
from .._results.members import VECTORS
from .._results.messages import check_choice
from .._results.rules import Threshold
from ._display import Display
from ._panel import Panel, make_panel
from ._source import Source

_PER_TERM = ("dfbeta", "dfbetas")
_MEASURES = (*VECTORS, "weighted_leverage", *_PER_TERM, "curvature", *rules.RULES)
_CRITERIA = {"studentized_residuals": "studentized_residual"} | {c: c for c in rules.RULES}
_UNSIGNED = ("leverage", "cooks_distance")
_MOST_TERMS = 6
_NAMES = {
    "cooks_distance": "Cook's distance",
    "outlier_test": "Outlier test statistic",
    "gross_error": "Distance in local scales",
    **{name: name.upper() for name in ("dffits", "covratio", *_PER_TERM)},
}


class IndexDisplay(Display):
    """A per-row measure against row position, with its cut-off if it has one."""

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        measure: str | None = None,
        *,
        feature: Any = None,
        threshold: Threshold = None,
        perturbation: str = "case_weight",
        n_labels: int = 3,
        ax: Any = None,
    ) -> Self:
        """Draw the plot.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or Diagnostics
        measure : str, optional
            A per-row attribute of `Diagnostics`, a criterion, or `"curvature"` for local
            influence. By default a filter's criterion, else Cook's distance.
        feature : str or int, optional
            For `"dfbeta"` and `"dfbetas"`, a feature or `"intercept"`; by default the six terms
            that single rows move most. For `"curvature"`, the perturbed feature.
        threshold : float or str, optional
            As in `Diagnostics.flag`; by default a filter's own.
        perturbation : str, default="case_weight"
            For `"curvature"`.
        n_labels : int, default=3
        ax : matplotlib axes, optional
        """
        source = Source(estimator, n_labels)
        if measure is None:
            measure = "cooks_distance" if source.filter is None else source.filter.criterion
        check_choice("measure", measure, dict.fromkeys(_MEASURES))
        if threshold is not None and measure not in _CRITERIA:
            raise ValueError(f"{measure!r} has no cut-off, so leave threshold out.")
        if feature is not None and measure not in (*_PER_TERM, "curvature"):
            raise ValueError(f"{measure!r} is not per feature, so leave feature out.")
        return cls(index_panels(source, measure, feature, threshold, perturbation)).plot(ax)


def index_panels(
    source: Source,
    measure: str,
    feature: Any = None,
    threshold: Threshold = None,
    perturbation: str = "case_weight",
) -> list[Panel]:
    d = source.diagnostics
    name = _NAMES.get(measure, measure.replace("_", " ").capitalize())

    def panel(values: Floats, title: str = name) -> Panel:
        return _panel(source, measure, (title, "Row position", name), values, threshold)

    if measure in _PER_TERM:
        return [
            panel(getattr(d, measure)[:, j], f"{name}: {source.term_names[j]}")
            for j in _terms(source, feature)
        ]
    if measure == "curvature":
        title = f"Local influence: {perturbation.replace('_', ' ')}"
        return [panel(d.local_influence(perturbation, feature).curvature, title)]
    if measure == "outlier_test":
        return [panel(d._layout.publish(d._analysis.outlier_statistics.t))]
    if measure == "gross_error":
        distances = panel(d._layout.publish(source.original._analysis.gross_distances))
        distances.note = ""
        return [distances]
    if measure in ("robust_weights", "weighted_leverage"):  # these survive a collapsed scale
        weights = panel(getattr(source.original, measure))
        weights.note = ""
        return [weights]
    return [panel(getattr(d, rules.RULES[measure].measure if measure in rules.RULES else measure))]


def _panel(
    source: Source, measure: str, words: tuple[str, str, str], values: Floats, threshold: Threshold
) -> Panel:
    centre = 1.0 if measure in ("covratio", "robust_weights") else 0.0
    if measure in ("deleted_scale", "fitted_values") and np.isfinite(values).any():
        centre = float(np.nanmedian(values))
    positions = np.arange(len(values), dtype=np.float64)
    panel = make_panel(source, words, positions, values, np.abs(values - centre))
    panel.stems_from = centre
    panel.add_level(centre)
    if criterion := _CRITERIA.get(measure):
        by_residual = criterion == "studentized_residual"
        limit = (
            source.residual_cutoff(threshold)
            if by_residual
            else source.cutoff(criterion, threshold)
        )
        panel.add_limits(limit, centre, both=measure not in _UNSIGNED)
        if source.filter is None or threshold is not None:
            panel.marked, panel.mark_label = np.abs(values - centre) > limit.value, "flagged"
    return panel


def _terms(source: Source, feature: Any) -> list[int]:
    d = source.diagnostics
    if feature is None:
        worst = np.nan_to_num(np.fmax.reduce(np.abs(d.dfbetas), axis=0))
        order = np.argsort(-worst, kind="stable")
        return sorted(order[d._fit.factor.kept[order]][:_MOST_TERMS].tolist())
    if feature == "intercept" and d._fit.factor.intercept and feature not in d._features:
        return [0]
    return [d._term(feature)]
