"""The finding about rows that are far from the model together."""

from __future__ import annotations

import numpy as np

from .._checks.worst_rows import count_rows
from .._outliers.gross_errors.subgroups import Range, Subgroup, describe_subgroups
from .._text.phrases import counted, join, quoted, short_label
from .draft import Draft, Stage, Topic
from .row_findings import RowFindings

_SECTION = "Pockets"  # released examples look for this heading
_DESCRIBED = 2


def add_subgroups(draft: Draft, rows: RowFindings) -> None:
    """Of the rows that their neighbours bear out, and of many outliers that do not look wrong."""
    analysis, spared = draft.view.analysis, rows.count("spared")
    if not (spared or (rows.misfit and rows.count("unexplained"))):
        return
    missed = rows.mask("spared", "unexplained") if rows.misfit else rows.mask("spared")
    count, subgroups = count_rows(analysis.data, missed), []
    rule = analysis.gross_error_rule if analysis.has_design else None
    if rule and rule.misses is not None and not rule.has_placeholders:
        subgroups = describe_subgroups(rule.records, rule.misses, rule.lots, missed)
    if not (spared or subgroups):
        return
    clause = f"lack of fit in a subgroup: the model misses {counted(count, 'row')} by far"
    which = ", which" if spared == count else f"; {spared:,} of them"
    draft.add(
        _SECTION,
        clause + (f"{which} would look wrong but for neighbours that agree" if spared else ""),
    )
    for subgroup in subgroups[:_DESCRIBED]:
        share = "all" if subgroup.share == 1 else f"{min(subgroup.share, 0.99):.0%}"
        side = "above" if subgroup.above > 0.9 else "below" if subgroup.above < 0.1 else "around"
        draft.add(_SECTION, f"{share} have {_shared(draft, subgroup)}, and lie {side} the fit")
    if rows.caused or (draft.view.is_robust and not draft.faults):
        return  # the rows are a finding of their own
    if not subgroups:
        draft.reservations.append(f"the model misses {counted(count, 'row')}")
        return
    first = subgroups[0]
    most = "" if first.share > 0.9 else "most " if first.share > 0.5 else "many "
    names = join([_name(draft, one) for one in first.ranges])
    term = "an interaction of" if len(first.ranges) > 1 else "a term or a curve for"
    clause = f"the model misses {count:,} rows"
    draft.find(Stage.MODEL, f"{clause}, {most}with {_shared(draft, first)}", clause)
    draft.advise(Topic.FORM, f"keep the rows that the model misses, and try {term} {names}")


def _name(draft: Draft, one: Range) -> str:
    return quoted(short_label([*draft.view.features, "the offset"][one.column]))


def _shared(draft: Draft, subgroup: Subgroup) -> str:
    return join([_condition(draft, one) for one in subgroup.ranges])


def _condition(draft: Draft, one: Range) -> str:
    name = _name(draft, one)
    if one.is_dummy:
        if "=" in name:
            return name if one.low > 0 else name.replace("=", "\N{NOT EQUAL TO}", 1)
        return f"{name} = {int(one.low > 0)}"
    low, high = (f"{value + 0.0:.6g}" for value in (one.low, one.high))
    if np.isfinite([one.low, one.high]).all():
        return f"{name} = {low}" if low == high else f"{name} from {low} to {high}"
    return f"{name} of {low} or more" if np.isfinite(one.low) else f"{name} of {high} or less"
