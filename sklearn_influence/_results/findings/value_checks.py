"""The `placeholders` and `unusual_values` checks, in the columns of the user's own table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..._linalg.arrays import Ints
from ..._outliers.cells.cell_model import Suspects
from ..._outliers.cells.data_entry_errors import DOUBTFUL
from ..._text.phrases import counted, join
from ..cell_report import TRANSFORMED, is_imputer
from . import calls
from .finding import Finding, labels_of, names_text, rows_text, sentence
from .moves import largest_move, move_text
from .question import Question

_REFITTED = 2  # of the columns that hold placeholders, those with the most


def placeholders(question: Question) -> Iterator[Finding]:
    question.needs(noise=True, design=True)
    view, found = question.view, question.view.cells.with_doubtful
    is_doubtful = found.hints == DOUBTFUL
    sure, doubtful = found.take(found.is_placeholder & ~is_doubtful), found.take(is_doubtful)
    is_imputed = any(map(is_imputer, view.intake.steps))
    for k, (column, _) in enumerate(Counter(sure.columns).most_common()):
        finding, ids = _of_column(question, sure, column, "a placeholder for a missing value")
        if is_imputed and column not in view.cells.table.response:
            yield finding._replace(message=f"{finding.message} The pipeline has an imputer for it.")
        else:
            finding = finding._replace(status="problem")
            yield _with_refit(question, finding, ids) if k < _REFITTED else finding
    for column, _ in Counter(doubtful.columns).most_common():
        yield _of_column(question, doubtful, column, "which may be true or stand for missing")[0]
    if not (len(sure.ids) or len(doubtful.ids)):
        yield Finding("ok", "No value seems to stand for a missing one.")


def _of_column(question: Question, found: Suspects, column: int, what: str) -> tuple[Finding, Ints]:
    view, table = question.view, question.view.cells.table
    own = found.take(found.columns == column)
    values = join([table.text(column, value) for value in np.unique(own.values)], most=3, word="or")
    name, ids = table.names[column], np.sort(own.ids)
    message = f"In {counted(len(ids), 'row')}, {names_text([name])} is {values}, {what}."
    return Finding("note", message, name, labels_of(view, ids), len(ids)), ids


def _with_refit(question: Question, finding: Finding, ids: Ints) -> Finding:
    view = question.view
    can_refit = view.layout.is_local or question.covariance.codes is None
    if not (view.has_tests and can_refit and question.focus.any()):
        return finding
    positions = view.analysis.data.map(lambda rows: (rows.ids, rows.positions))
    # Every case of those rows goes, and not just the first, which is the one that is listed.
    gone = positions.map(lambda both: np.isin(both[1], both[1][np.isin(both[0], ids)]))
    if (move := largest_move(question, gone, np.zeros_like(question.focus))) is None:
        return finding
    without = f"Without {'that row' if len(ids) == 1 else 'those rows'}"
    return finding._replace(
        message=f"{finding.message} {without}, {move_text(question, move)}.",
        remedy=calls.without_rows(question, ids) if move.refit else "",
    )


def unusual_values(question: Question) -> Iterator[Finding]:
    question.needs(noise=True, design=True)
    view, table, found = question.view, question.view.cells.table, question.view.cells.with_doubtful
    found = found.take(~found.is_placeholder & (found.hints != DOUBTFUL))
    if not len(found.ids):
        yield Finding("ok", "No value is far from what its row suggests.")
        return
    ids, cells = found.ids[np.sort(np.unique(found.ids, return_index=True)[1])], []
    for k in np.flatnonzero(found.ids == ids[0])[:2]:
        column, value = found.columns[k], found.values[k]
        expected = table.text_beside(column, value, found.expected[k], found.distances[k])
        remarks = [f"expected {expected}", *([f"{found.hints[k]}?"] if found.hints[k] else [])]
        name = names_text([table.names[column]])
        cells.append(f"{name} is {table.text(column, value)} ({'; '.join(remarks)})")
    message = f"in {rows_text(view, ids[:1])}, {join(cells)}"
    message += (
        f". suspect_cells() lists {counted(len(ids) - 1, 'more row')}" if len(ids) > 1 else ""
    )
    message += f"; {TRANSFORMED}" if table.is_transformed else ""
    rows, column = labels_of(view, ids), table.names[found.columns[0]]
    yield Finding("note", sentence(message), column, rows, found.distances[0])
