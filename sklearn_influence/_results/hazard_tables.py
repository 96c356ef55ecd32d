"""The tables that only Cox's model has."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._checks.sandwich import Covariance
from .._models.capabilities import HasHazards, require
from .._models.cox.cox_measures import CoxMeasures
from .._models.cox.time_trends import TRANSFORMS
from .._text.arguments import check_choice
from .attributes import Attributes
from .table import Table

_WEIGHTED = "If the weights come from sampling, this test rejects too often. Use covariance='hc0'."


def cox_measures(source: Attributes, what: str) -> CoxMeasures:
    require(source._fit, HasHazards, what)
    return cast(CoxMeasures, source._tested_rows(what)[0])


def schoenfeld_residuals(source: Attributes, scaled: bool) -> Table:
    measures = cox_measures(source, "schoenfeld_residuals")
    ids, residuals = measures.schoenfeld_residuals(scaled)
    first = ~measures.rows.is_copy[ids]
    columns = {
        "label": source._layout.label_array(ids[first]),
        "time": measures.rows.y[ids[first]],
        "residuals": residuals[first],
    }
    title = f"{'Scaled ' * scaled}Schoenfeld residuals, for each event by stratum and time"
    return Table(
        title,
        columns,
        source._layout.library,
        parts=list(source.term_names),
        by_position=not source._layout.has_labels,
    )


def proportional_hazards(source: Attributes, transform: str, covariance: Covariance) -> Table:
    measures = cox_measures(source, "proportional_hazards")
    check_choice("transform", transform, TRANSFORMS)
    if covariance.kind not in ("model", "hc0", "cr1"):
        raise ValueError(
            "proportional_hazards takes covariance='model', 'hc0' or 'cr1', not "
            f"{covariance.kind!r}."
        )
    known = ~np.isnan(source._fit.unit_errors)
    terms = {name: np.array(at)[known[at]] for name, at in source._names.by_term().items() if at}
    members = [*terms.values(), np.flatnonzero(known)]
    shared = None if covariance.kind == "model" else covariance.shared
    statistic, df, p_value = measures.time_trends(transform).tests(members, shared).T
    columns = {
        "term": np.array([*terms, "global"], dtype=object),
        "statistic": statistic,
        "df": df.astype(int),
        "p_value": p_value,
    }
    title = "Proportional hazards (a small p-value speaks for an effect that changes with time)"
    footer = _WEIGHTED * (shared is None and measures.rows.root_weight is not None)
    return Table(title, columns, source._layout.library, footer=footer)
