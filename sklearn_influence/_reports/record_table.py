"""The page's table of suspect records. Every piece of its text is escaped here."""

from __future__ import annotations

from html import escape

from .._results.cell_report import TRANSFORMED
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.phrases import counted, short_label, short_names

_WORST_ROWS, _MOST_COLUMNS = 50, 40


def suspect_records(d: Diagnostics) -> str:
    view = Inspection(d)
    if not (view.analysis.has_design and len(view.cells.usual.ids)):
        return ""
    records = view.cells.records(_WORST_ROWS, _MOST_COLUMNS)
    # The marked columns come first, as a wide table scrolls.
    order = list(dict.fromkeys([*(j for _, j in records.remarks), *range(len(records.columns))]))

    def cell(i: int, j: int) -> str:
        text = escape(short_label(records.texts[i][j], 80))
        if (i, j) not in records.remarks:
            return f"<td>{text}</td>"
        lines = [f"expected about {records.remarks[i, j]}"]
        lines += [f"{records.hints[i, j]}?"] * bool(records.hints[i, j])
        side = "high" if records.distances[i, j] > 0 else "low"
        advice = "<br>".join(map(escape, lines))
        return f'<td class="{side}"><mark>{text}</mark><br><small>{advice}</small></td>'

    body = "".join(
        f"<tr><td>{escape(row)}</td>{''.join(cell(i, j) for j in order)}</tr>"
        for i, row in enumerate(records.rows)
    )
    head = "".join(
        f'<th scope="col">{escape(name)}</th>'
        for name in ["Row", *short_names([records.columns[j] for j in order], 80)]
    )
    note = f"{len(records.rows)} of " * (len(records.rows) < records.total)
    note += f"{counted(records.total, 'row')} with a suspect cell, the worst first."
    note += f" {TRANSFORMED.capitalize()}." * view.cells.table.is_transformed
    return (
        f'<h2>Suspect records</h2><p class="note">{note}</p><div class="scroll">'
        f'<table id="records"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )
