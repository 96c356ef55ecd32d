"""The findings about the model's assumptions, the largest effect first."""

from __future__ import annotations

import numpy as np

from .._checks.departures import find_departures
from .._checks.sandwich import Covariance
from .._checks.worst_rows import count_rows
from .._models.capabilities import HasOwnChecks, HasRecords, HasSandwich, has
from .._text.phrases import counted, join
from .conclusions import compare_errors
from .draft import Draft
from .row_findings import RowFindings

# Five tests at this level raise a false alarm on at most 1% of clean data.
_LEVEL = 0.002
_SECTION = "Assumptions"


def add_assumptions(draft: Draft, rows: RowFindings) -> None:
    view, distributed = draft.view, "the tests cannot run distributed"
    if not view.has_tests:
        return
    if draft.skip(_SECTION, draft.lacks_design or (None if view.layout.is_local else distributed)):
        return
    # A few bad rows fail every test. Many are themselves what the tests should describe.
    mask = rows.mask("wrong") if rows.misfit else rows.mask("wrong", "outlier")
    count, analysis = count_rows(view.analysis.data, mask), view.analysis
    if count >= view.fit.df - 1:
        draft.skip(_SECTION, "too few rows")
        return
    if not has(view.fit, HasRecords):  # yes/no rows cannot be extreme enough to fail a test
        count = 0
    if count or view.is_robust:
        try:
            analysis = analysis.least_squares.without(mask)
        except ValueError:  # y is left without variation
            count = 0
    fit, measures = analysis.fit, analysis.scaled("summary()").gather("summary()")
    tested = (
        fit.departures(measures)
        if has(fit, HasOwnChecks)
        else find_departures(measures, view.features, _LEVEL)
    )
    tested = [departure for departure in tested if not np.isnan(departure.p_value)]
    failed = sorted((d for d in tested if d.p_value < _LEVEL), key=lambda d: -d.weight)
    serious, slight = [d for d in failed if d.weight >= 1], [d for d in failed if d.weight < 1]
    scope = f"without the {counted(count, 'worst row').removeprefix('1 ')}, " * bool(count)
    if not tested:
        draft.skip(_SECTION, f"{scope}no test applies")
    elif not failed:
        draft.add(_SECTION, f"{scope}no test rejects at level {_LEVEL}")
    if serious:
        draft.add(_SECTION, scope + ", ".join(f"{d.name} ({d.detail})" for d in serious))
        draft.faults = [d.name for d in serious]
        draft.find(f"the residuals show {join(draft.faults)}")
    if slight:
        names = ", ".join(f"{d.name} ({d.detail})" if not serious else d.name for d in slight)
        draft.add(_SECTION, f"{'' if serious else scope}real but slight: {names}")
        draft.reservations.append("the faults of the model are slight")
    if any(d.name == "uneven variance" for d in failed) and has(view.fit, HasSandwich):
        compare_errors(draft, _SECTION, "hc3", Covariance("hc3").errors(view.analysis))
    for departure in serious:
        draft.advise(departure.advice)
