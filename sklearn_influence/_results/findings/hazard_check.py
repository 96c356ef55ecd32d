"""The `proportional_hazards` check of Cox's model, by Grambsch and Therneau's test."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._checks.sandwich import Covariance
from ..._linalg.arrays import largest
from ..._models.capabilities import HasHazards, has
from ..._models.cox.cox_measures import CoxMeasures
from .finding import NOTE_LEVEL, Finding, NotRun, Status, names_text, p_text
from .question import Question

_PROBLEM_LEVEL = 0.02  # higher than for other checks, as few of those apply to this model
_NOTABLE = 0.1  # a correlation between the scaled Schoenfeld residuals and time
_MOST_REPORTED = 3


def proportional_hazards(question: Question) -> Iterator[Finding]:
    if not has(question.view.fit, HasHazards):
        return
    basis, view = question.basis, question.view
    measures, covariance = cast(CoxMeasures, basis.measures), basis.tested.covariance
    if covariance.codes is None:  # weights may come from sampling
        covariance = Covariance("model" if measures.rows.root_weight is None else "hc0")
    known = ~np.isnan(measures.fit.unit_errors)
    members = [np.array(at)[known[at]] for at in view.terms.values()]
    shared = None if covariance.kind == "model" else covariance.shared
    statistic, df, p_values = measures.time_trends("km").tests(members, shared).T
    if np.isnan(p_values).all():
        raise NotRun("There are too few events to test.")
    p_values = np.minimum(p_values * np.count_nonzero(~np.isnan(p_values)), 1.0)
    sizes = np.sqrt(np.maximum(statistic - df, 0) / measures.rows.event.sum())
    worst = largest(-p_values, _MOST_REPORTED)
    for k in worst[p_values[worst] < NOTE_LEVEL]:
        name, is_large = list(view.terms)[k], sizes[k] >= _NOTABLE
        status: Status = "problem" if is_large and p_values[k] < _PROBLEM_LEVEL else "note"
        message = (
            f"The hazard ratio of {names_text([name])} changes with time: its residuals have a "
            f"correlation of {sizes[k]:.2f} with it ({p_text(p_values[k])}{basis.scope})."
        )
        yield Finding(status, message, name, size=sizes[k], p_value=p_values[k])
    if p_values[worst[0]] >= NOTE_LEVEL:
        yield Finding("ok", "No hazard ratio changes with time.", p_value=p_values[worst[0]])
