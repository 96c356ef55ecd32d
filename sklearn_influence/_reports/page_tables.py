"""The page's sortable tables of rows and coefficients. All their text is escaped here."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from .._checks.single_deletions import changes_to_term
from .._linalg.arrays import Floats, Ints, largest, leaders, quiet
from .._linalg.parts import Whole
from .._models.capabilities import HasCollinearity, has
from .._results.cell_report import TRANSFORMED
from .._results.findings.effects import step_of
from .._results.findings.question import Question
from .._results.inspection import Inspection
from .._text.phrases import counted, number, row_names, short_label, short_names

_WORST_ROWS = 50
_MOST_TERMS, _MOST_PULLS = 500, 4
_MOST_COLUMNS = 40


def worst_rows(view: Inspection, question: Question) -> str:
    d, wrong = view.diagnostics, None
    judge, is_robust = view.judge.diagnostics, view.is_robust
    t, cook = getattr(judge, view.residuals[0]), judge.cooks_distance
    moves = _moves(question)
    rankings = [*map(np.abs, moves.values()), cook, np.abs(t), d.leverage]
    if view.analysis.can_judge_records:
        wrong = d.gross_error_distance
        rankings.append(np.where(d.flag("gross_error"), wrong, np.nan))
    rows = np.array(leaders(rankings, _WORST_ROWS))
    key = rankings[0] if moves or not is_robust else np.abs(t)
    rows = rows[np.argsort(-key[rows], kind="stable")]
    columns = {
        "Row": d.row_labels,
        **moves,
        "Cook's distance": cook,
        view.residuals[1].capitalize(): t,
        "Leverage": d.leverage,
        **({"Residual": judge.residuals} if view.has_scale else {}),
        **({"Robust weight": d.robust_weights} if is_robust else {}),
    }
    for name, values in ({} if view.has_scale else view.measures.outcomes()).items():
        columns[name] = view.layout.publish(
            Whole(values), False if values.dtype == bool else np.nan
        )
    if view.has_outlier_test:
        columns["Outlier"] = d.flag("outlier_test")
    if wrong is not None:
        columns["Gross error"] = d.flag("gross_error")
    note = f"{len(rows)} of {len(t):,} rows: the leaders in influence, residual and leverage."
    if moves:
        unit = f", in {question.errors}" if view.has_tests else ""
        note += f" A pull is what the row adds to that coefficient{unit}."
    return _table("rows", columns, rows, note)


@quiet
def _moves(question: Question) -> dict[str, Floats]:
    """DFBETA for the first few terms that were named, in their standard errors."""
    view, errors = question.view, question.tested.table.std_error
    errors = errors if view.has_tests else np.ones(len(errors))
    terms = [j for j in question.shown if view.fit.estimable[j] and errors[j] > 0][:_MOST_PULLS]
    return {
        f"Pull on {short_label(view.term_names[j])}": view.layout.publish(
            Whole(changes_to_term(view.analysis, j) / errors[j])
        )
        for j in (terms if view.analysis.has_design else [])
    }


def coefficients(view: Inspection, question: Question) -> str:
    d, fit, tested, table = view.diagnostics, view.fit, view.has_tests, question.tested.table
    columns = {"Term": d.term_names, "Estimate": table.estimate}
    if tested:
        columns |= {
            "Std. error": table.std_error,
            "t" if question.tested.claims.df < np.inf else "z": table.t_value,
            "p": table.p_value,
            "Lower 95%": table.lower,
            "Upper 95%": table.upper,
        }
    if has(fit, HasCollinearity):
        columns["VIF"] = np.r_[[np.nan] if fit.factor.intercept else [], d.vif]
    strengths = np.nan_to_num(np.abs(table.t_value if tested else table.estimate))
    leading = question.focus | ((view.columns < 0) & (not question.named))
    listed = [
        np.sort(largest(np.where(part, strengths, np.nan), _MOST_TERMS))
        for part in (leading, ~leading)
    ]
    if fit.method.ratio:
        steps = np.full(len(strengths), np.nan)
        for j in np.setdiff1d(np.concatenate(listed), view.terms_of([-1])):
            steps[j] = np.nan if tested and np.isnan(fit.unit_errors[j]) else step_of(question, j)
        with np.errstate(over="ignore"):
            columns |= {fit.method.ratio.capitalize(): np.exp(steps * table.estimate), "per": steps}
            if tested:
                columns["Ratio from"], columns["to"] = np.exp(steps * [table.lower, table.upper])

    def part(name: str, shown: Ints, total: int, note: str) -> str:
        if len(shown) < total:
            size = "|t|" if tested else "size"
            note += f" The {len(shown)} of {total:,} terms with the largest {size}."
        return _table(name, columns, shown, note)

    kind = f"Tests and intervals use {question.errors}. " if tested else ""
    start = "Each class stands against" if view.classes else "The event is"
    kind += f"{start} {short_label(view.event)}. " if view.event else ""
    found = part(
        "coefficients",
        listed[0],
        int(np.sum(leading)),
        f"{kind}A dash marks a value that does not exist.",
    )
    if leading.all():
        return found
    controls = part("controls", listed[1], int(np.sum(~leading)), kind.strip())
    return f"{found}<details><summary>Controls</summary>{controls}</details>"


def _table(name: str, columns: Mapping[str, Any], rows: Ints, note: str) -> str:
    head = "".join(f'<th scope="col"><button>{escape(title)}</button></th>' for title in columns)
    labels, *numbers = columns.values()
    body = "".join(
        f"<tr><td>{escape(label)}</td>{''.join(_cell(c[i]) for c in numbers)}</tr>"
        for i, label in zip(rows, row_names(labels, list(rows), 80), strict=True)
    )
    return (
        f'<p class="note">{escape(note)} Click a heading to sort.</p><div class="scroll">'
        f'<table id="{name}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"<td>{escape(short_label(value))}</td>"
    if isinstance(value, np.bool_):
        return f'<td data-value="{int(value)}">{"yes" if value else "no"}</td>'
    key = str(float(value)).replace("inf", "Infinity")
    return f'<td data-value="{key}">{"-" if np.isnan(value) else number(value)}</td>'


def suspect_records(view: Inspection) -> str:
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
        lines += [f"{records.hints[i, j]}?"] if records.hints[i, j] else []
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
    note = f"{len(records.rows)} of " if len(records.rows) < records.total else ""
    note += (
        f"{counted(records.total, 'row')} with an unusual value or a placeholder, the worst first."
    )
    note += f" {TRANSFORMED.capitalize()}." if view.cells.table.is_transformed else ""
    return (
        f'<h2>Unusual values</h2><p class="note">{note}</p><div class="scroll">'
        f'<table id="records"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )
