"""The table of the rows that a filter removed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks.analysis import Analysis
from .._inputs.accepted import PerRow
from .._linalg.arrays import Floats, Ints
from .._outliers.cells.cell_model import Suspects
from .._text.phrases import counted
from .cell_report import WrongCells
from .diagnostics import Diagnostics
from .table import PRINTED_ROWS, Table

# These remove a row for its y. Any other names a cell only if it is this many scales off.
_BY_RESIDUAL, _OFF = ("gross_error", "outlier_test", "studentized_residual"), 2.5


class Removals(NamedTuple):
    """One entry per flagged case in each array."""

    ids: Ints  # in the first round's fit
    rounds: Ints
    scores: Floats


def removed_rows(
    diagnostics: Diagnostics,
    found: Removals,
    mask: PerRow,
    criterion: str | None,
    labels: PerRow | None,
) -> Table:
    """`labels` are those of the rows in `mask`, if X had none."""
    analysis, layout = diagnostics._analysis, diagnostics._layout
    positions = layout.positions_of(found.ids)
    at = np.unique(positions, return_index=True)[1]
    at = at[np.asarray(mask[positions[at]], dtype=bool)] if len(at) else at
    order = np.lexsort((found.rounds[at], -found.scores[at]))
    at, ids = at[order], found.ids[at[order]]
    cells, texts = _blamed_cells(diagnostics, analysis, ids, criterion)
    columns = {
        "label": layout.label_array(ids) if labels is None else np.asarray(labels)[order],
        "position": positions[at],
        "round": found.rounds[at],
        "score": found.scores[at],
        **cells,
    }
    texts["score"] = [f"{score:.3g}" for score in found.scores[at[:PRINTED_ROWS]]]
    title = f"{counted(len(at), 'removed row')}{', the worst first' if len(at) > 1 else ''}"
    footer = "" if analysis.has_design else "keep_data=False discarded the cells."
    by_position = labels is None and not layout.has_labels
    return Table(
        title, columns, layout.library, footer=footer, texts=texts, by_position=by_position
    )


def _blamed_cells(
    diagnostics: Diagnostics, analysis: Analysis, ids: Ints, criterion: str | None
) -> tuple[dict[str, PerRow], dict[str, list[str]]]:
    """For each row, the cell that best explains it; and the printed forms of its numbers."""
    names, hints = np.full((2, len(ids)), "", dtype=object)
    values, expected = np.full((2, len(ids)), np.nan)
    texts = {
        "value": [""] * min(len(ids), PRINTED_ROWS),
        "expected": [""] * min(len(ids), PRINTED_ROWS),
    }
    if analysis.has_design and len(ids):
        table = diagnostics._cell_table
        found: Suspects = WrongCells(analysis, diagnostics._layout, table, ids).usual
        found = found.take(np.lexsort((-found.distances, -found.blame)))
        found = found.take((criterion in _BY_RESIDUAL) | (found.distances > _OFF))
        leads = dict(zip(*np.unique(found.ids, return_index=True), strict=True))
        for row, k in ((row, leads[i]) for row, i in enumerate(ids) if i in leads):
            j = int(found.columns[k])
            values[row], expected[row] = found.values[k], found.expected[k]
            names[row], hints[row] = table.names[j], found.hints[k]
            if row < PRINTED_ROWS:
                texts["value"][row] = table.text(j, values[row])
                texts["expected"][row] = table.text_beside(
                    j, values[row], expected[row], float(found.distances[k])
                )
    return {"column": names, "value": values, "expected": expected, "hint": hints}, texts
