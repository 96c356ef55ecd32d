"""One remedy for the faults of a model, and what it does to the conclusions."""

from __future__ import annotations

import numpy as np

from .._checks.retest import Tested
from .._checks.sandwich import Covariance
from .._models.capabilities import Departure, HasSandwich, has
from .calls import has_transformed_response
from .comparisons import compare_errors
from .draft import Draft, Topic

# Each one's remedy serves for those after it too, but overdispersion that leads gets its own.
_KINDS = ("order", "dispersion", "variance", "shape")
_WEIGHTS = "weight the rows by their precision"


def is_allowed_for(draft: Draft, departure: Departure) -> bool:
    """By the method of fitting, or by the chosen errors."""
    covariance = draft.question.covariance
    if departure.kind == "order":
        runs = (np.mean(np.diff(one.codes) == 0) > 0.5 for one in draft.question.groupings)
        return covariance.kind == "hac" or (covariance.codes is not None and any(runs))
    if departure.kind == "shape":
        return draft.view.is_robust and departure.name != "skew"
    return departure.kind in ("dispersion", "variance") and covariance.kind != "model"


def add_remedies(
    draft: Draft, section: str, serious: list[Departure], slight: list[Departure]
) -> None:
    for departure in sorted(serious, key=lambda d: d.kind != "curve"):
        draft.advise(Topic.FORM, None if departure.kind == "dispersion" else departure.advice)
    form = draft.advice.get(Topic.FORM)
    # Another fit would lose the chosen errors, and a new form gives the residuals a new shape.
    kinds = _KINDS[:3] if form or draft.question.covariance.kind != "model" else _KINDS
    left = [d for d in serious if d.kind in kinds] or [
        d for d in slight if d.kind in _KINDS[:3] and not is_allowed_for(draft, d)
    ]
    if not left:
        return
    # A new form may remove a fault, which until then still harms the p-values.
    first = min(left, key=lambda d: (bool(form) and d.advice == form, _KINDS.index(d.kind)))
    first = left[0] if left[0].kind == "dispersion" else first
    step, changes = _remedy(draft, section, first)
    if (first.weight >= 1 or changes) and not (form and first.advice == form):
        draft.advise(
            Topic.METHOD,
            f"if the {first.name} remains, {step}" if form and first.kind != "order" else step,
        )


def _remedy(draft: Draft, section: str, departure: Departure) -> tuple[str, bool]:
    """The step, and whether it changes a conclusion."""
    view, question = draft.view, draft.question
    if departure.kind == "shape":
        if has_transformed_response(view) and not view.is_robust:
            return "fit with method='huber', which a long tail harms less", False
        if view.is_robust or departure.name == "skew":
            return "transform y, or fit a family that suits it with InfluenceGLM", False
        return "fit with method='huber', which heavy tails harm less", False
    if departure.kind == "dispersion":
        changes = compare_errors(draft, section, "dispersion='pearson'", departure.statistic)
        step = departure.advice or "set dispersion='pearson'"
        return f"{step}: until then the p-values are too small", changes
    if not has(view.fit, HasSandwich):
        serial = "fit by least squares, whose errors can allow for correlated rows"
        return serial if departure.kind == "order" else _WEIGHTS, False
    if departure.kind == "order" and question.covariance.codes is not None:
        return "cluster two ways: add to groups the column that the rows' order follows", False
    kind = "hac" if departure.kind == "order" else "hc3"
    other = Tested(view.analysis, Covariance(kind))
    changes = compare_errors(draft, section, f"covariance='{kind}'", other)
    if kind == "hac":
        return (
            "use covariance='hac' if the rows are in time order, or groups= if in groups",
            changes,
        )
    return f"{_WEIGHTS}, or use covariance='hc3'", changes
