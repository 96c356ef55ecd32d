"""The findings that only Cox's model has."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks.retest import Tested
from .._checks.sandwich import Covariance
from .._models.capabilities import Departure
from .._results.table_contents import proportional_hazards
from .comparisons import compare_errors
from .draft import Draft, Topic, few_names, p_text

_FAMILY_LEVEL = 0.02
# Of a chi-squared for each event: a correlation of 0.1 between the residuals and time.
_NOTABLE = 0.01


def changing_effects(draft: Draft) -> list[Departure]:
    """By the test of proportional hazards, with a sandwich under weights or clustered errors."""
    view, covariance = draft.view, draft.question.covariance
    rows = view.hazards("summary()").rows
    if covariance.codes is not None:
        covariance = replace(covariance, kind="cr1")
    else:
        covariance = Covariance("model" if rows.root_weight is None else "hc0")
    table = proportional_hazards(view.diagnostics, "km", covariance)
    names, p_values = table.term[:-1], table.p_value[:-1]
    if not (count := np.count_nonzero(~np.isnan(p_values))):
        return []
    weights = (table.statistic - table.df)[:-1] / rows.event.sum() / _NOTABLE
    failed = p_values * count < _FAMILY_LEVEL
    chosen = failed & (weights >= 1) if (failed & (weights >= 1)).any() else failed
    order = np.argsort(np.where(chosen, p_values, np.inf))[: chosen.sum()]
    if not len(order):
        least = int(np.nanargmin(p_values))
        lowest = f"proportional hazards, whose lowest is {p_text(p_values[least], 2)}"
        return [Departure(f"{lowest} for {few_names(names[[least]])}", "time", 1.0, 0.0, "")]
    name, at = few_names(names[order[:1]]), view.terms[names[order[0]]]
    draft.changing = [view.terms[one][0] for one in names[order]]
    by_levels = len(at) > 1 or len(np.unique(rows.feature(at[0]))) <= 5
    advice = f"split the rows in time (entry=), with an effect of {name} for each period"
    if by_levels and not (draft.question.named and draft.question.focus[at].any()):
        advice = f"stratify by {name} (strata=), or give it an effect for each period"
    fault = f"non-proportional hazards for {few_names(names[order], 2)}"
    detail = (f"for {name}, " if len(order) > 1 else "") + p_text(p_values[order[0]], 2)
    return [Departure(fault, "time", 0.0, weights[order[0]], detail, advice)]


def add_sampling_weights(draft: Draft, section: str) -> None:
    if (
        draft.view.measures.rows.root_weight is not None
        and draft.question.covariance.kind == "model"
    ):
        other = Tested(draft.view.analysis, Covariance("hc0"))
        compare_errors(draft, section, "covariance='hc0'", other)
        draft.advise(Topic.METHOD, "if the weights come from sampling, use covariance='hc0'")
