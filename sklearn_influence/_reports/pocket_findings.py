"""The finding about rows that are far from the model together."""

from __future__ import annotations

import numpy as np

from .._checks.gross_errors.pockets import Pocket, Range, describe_pockets
from .._checks.worst_rows import count_rows
from .._text.phrases import counted, join, quoted, short_label
from .draft import Draft, Stage, Topic
from .row_findings import RowFindings

_SECTION = "Pockets"
_DESCRIBED = 2


def add_pockets(draft: Draft, rows: RowFindings) -> None:
    """Of the rows that their neighbours bear out, and of many outliers that do not look wrong."""
    analysis, spared = draft.view.analysis, rows.count("spared")
    if not (spared or (rows.misfit and rows.count("sound"))):
        return
    missed = rows.mask("spared", "sound") if rows.misfit else rows.mask("spared")
    count, pockets = count_rows(analysis.data, missed), []
    if analysis.has_design and analysis.misses is not None:
        pockets = describe_pockets(analysis.records, analysis.misses, analysis.lots, missed)
    if not (spared or pockets):
        return
    clause = f"the model misses {counted(count, 'sound row')} by far"
    which = ", which" if spared == count else f"; {spared:,} of them"
    draft.add(
        _SECTION, clause + f"{which} would look wrong but for neighbours that agree" * bool(spared)
    )
    for pocket in pockets[:_DESCRIBED]:
        share = "all" if pocket.share == 1 else f"{min(pocket.share, 0.99):.0%}"
        side = "above" if pocket.above > 0.9 else "below" if pocket.above < 0.1 else "around"
        draft.add(_SECTION, f"{share} have {_shared(draft, pocket)}, and lie {side} the fit")
    if not pockets:
        draft.reservations.append(f"the model misses {counted(count, 'sound row')}")
        return
    first = pockets[0]
    most = "" if first.share > 0.9 else "most " if first.share > 0.5 else "many "
    names = join([_name(draft, one) for one in first.ranges])
    term = "an interaction of" if len(first.ranges) > 1 else "a term or a curve for"
    clause = f"the model misses {count:,} sound rows"
    draft.find(Stage.MODEL, f"{clause}, {most}with {_shared(draft, first)}", clause)
    draft.advise(Topic.FORM, f"keep the rows that the model misses, and try {term} {names}")


def _name(draft: Draft, one: Range) -> str:
    return quoted(short_label([*draft.view.features, "the offset"][one.column]))


def _shared(draft: Draft, pocket: Pocket) -> str:
    return join([_condition(draft, one) for one in pocket.ranges])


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
