"""The HTML report, and its compact form for notebooks. Every piece of text is escaped here."""

from __future__ import annotations

import os
from collections.abc import Mapping
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from .._linalg.arrays import Ints, largest, leaders
from .._models.capabilities import HasCollinearity, HasTests, has
from .._models.inference import test_df
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.phrases import number, row_names
from .figures import pictures
from .findings import Findings
from .record_table import suspect_records

_WORST_ROWS = 50
_MOST_TERMS = 500


class Page(str):
    """A string that does not flood a prompt."""

    def __repr__(self) -> str:
        return f"<HTML report: a str of {len(self):,} characters>"


def to_html(d: Diagnostics, path: str | os.PathLike[str] | None, groups: Any = None) -> str:
    Inspection(d).layout.local("to_html()")
    if path is not None and not Path(path).parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(Path(path).parent)!r} does not exist. Create it first."
        )
    findings = Findings(d, groups)
    figures = "".join(
        f'<figure><img src="{p.uri}" alt="{escape(p.title)}"><figcaption>{escape(p.hint)}'
        "</figcaption></figure>"
        for p in pictures(d, groups)
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        heading=escape(findings.heading),
        tone="clean" if findings.clean else "notable",
        verdict="".join(f"<p>{escape(sentence)}</p>" for sentence in findings.verdict),
        sections=_sections(findings),
        figures=figures,
        records=suspect_records(d),
        rows=_worst_rows(d),
        coefficients=_coefficients(d),
    )
    if path is not None:
        Path(path).write_text(page, encoding="utf-8")
    return Page(page)


def compact(d: Diagnostics) -> str:
    findings = Findings(d)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
        f"<p><b>{escape(' '.join(findings.verdict))}</b></p>{_sections(findings)}"
        f"<p><small>{escape(findings.heading)}. For plots, see to_html().</small></p></div>"
    )


def _sections(findings: Findings) -> str:
    items = (f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in findings.sections.items())
    return f"<dl>{''.join(items)}</dl>"


def _worst_rows(d: Diagnostics) -> str:
    view, wrong = Inspection(d), None
    judge, is_robust = view.judge.diagnostics, view.is_robust
    t, cook = judge.studentized_residuals, judge.cooks_distance
    rankings = [cook, np.abs(t), d.leverage]
    if view.analysis.can_judge_records:
        wrong = np.abs(view.layout.publish(view.analysis.gross_distances))
        rankings.append(np.where(d.flag("gross_error"), wrong, np.nan))
    rows = np.array(leaders(rankings, _WORST_ROWS))
    rows = rows[np.argsort(-np.abs(t[rows]) if is_robust else -cook[rows], kind="stable")]
    columns = {
        "Row": d.row_labels,
        "Cook's distance": cook,
        "Studentized residual": t,
        "Leverage": d.leverage,
        "Residual": judge.residuals,
        **({"Robust weight": d.robust_weights} if is_robust else {}),
    }
    if view.has_tests:
        columns["Outlier"] = d.flag("outlier_test")
    if wrong is not None:
        columns["Looks wrong"] = d.flag("gross_error")
    note = f"{len(rows)} of {len(t):,} rows: the leaders in influence, residual and leverage."
    return _table("rows", columns, rows, note)


def _coefficients(d: Diagnostics) -> str:
    table, fit = d.coefficients(), Inspection(d).fit
    columns, tested = {"Term": table.term, "Estimate": table.estimate}, has(fit, HasTests)
    if tested:
        columns |= {
            "Std. error": table.std_error,
            "t" if test_df(fit) < np.inf else "z": table.t_value,
            "p": table.p_value,
            "Lower 95%": table.lower,
            "Upper 95%": table.upper,
        }
    if has(fit, HasCollinearity):
        columns["VIF"] = np.r_[[np.nan] * fit.factor.intercept, d.vif]
    if fit.method.ratio:
        slopes = np.arange(len(table)) >= fit.factor.intercept
        with np.errstate(over="ignore"):
            ratios = np.exp(table.estimate)
        columns[fit.method.ratio.capitalize()] = np.where(
            slopes & ~(np.isnan(table.std_error) & tested), ratios, np.nan
        )
    shown = np.sort(
        largest(np.nan_to_num(np.abs(table.t_value if tested else table.estimate)), _MOST_TERMS)
    )
    note = "A dash marks a value that does not exist, as for an aliased term."
    if len(shown) < len(table):
        size = "|t|" if tested else "size"
        note = f"The {len(shown)} of {len(table):,} terms with the largest {size}. {note}"
    return _table("coefficients", columns, shown, note)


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
    if isinstance(value, np.bool_):
        return f'<td data-value="{int(value)}">{"yes" if value else "no"}</td>'
    key = str(float(value)).replace("inf", "Infinity")
    return f'<td data-value="{key}">{"-" if np.isnan(value) else number(value)}</td>'
