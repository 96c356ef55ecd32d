"""The HTML report, and its compact form for notebooks. Every piece of text is escaped here."""

from __future__ import annotations

import os
from collections.abc import Iterable
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from .._results.diagnostics import Diagnostics
from .._results.findings.finding import Finding
from .._results.findings.question import Question
from .._results.findings.report import make_report
from .._results.findings.summary_text import Report, effect_cells
from .._results.inspection import Inspection
from .figures import Picture, pictures, with_and_without
from .page_tables import coefficients, suspect_records, worst_rows


class Page(str):
    """A string that does not flood a prompt, and that a notebook shows as the page."""

    def __repr__(self) -> str:
        return f"<HTML report: a str of {len(self):,} characters>"

    def _repr_html_(self) -> str:
        # In a frame, the page's styles and script stay apart from those of the notebook.
        return (
            f'<iframe title="Diagnostics" sandbox="allow-scripts" srcdoc="{escape(self)}"'
            ' style="width:100%;height:40rem;border:0;resize:vertical"></iframe>'
        )


def to_html(d: Diagnostics, question: Question, path: str | os.PathLike[str] | None) -> str:
    question.view.layout.local("to_html()")
    if path is not None and not Path(path).parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(Path(path).parent)!r} does not exist. Create it first."
        )
    report, view = make_report(question), Inspection(d)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        heading=escape(report.heading),
        formula=f"<p><code>{escape(report.formula)}</code></p>" if report.formula else "",
        tone="notable" if report.leading else "clean",
        verdict=_verdict(report),
        effects=_effects(report),
        checks=_checklist(report),
        moves=_figures(with_and_without(question, report.findings)),
        figures=_figures(pictures(view.diagnostics, question, report.findings)),
        records=suspect_records(view),
        rows=worst_rows(view, question),
        coefficients=coefficients(view, question),
    )
    if path is not None:
        Path(path).write_text(page, encoding="utf-8")
    return Page(page)


def _figures(found: Iterable[Picture]) -> str:
    return "".join(
        f'<figure><img src="{one.uri}" alt="{escape(one.title)}">'
        f"<figcaption>{escape(one.hint)}</figcaption></figure>"
        for one in found
    )


def compact(report: Report) -> str:
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
        f"{_verdict(report)}{_effects(report)}{_checklist(report)}"
        f"<p><small>{escape(report.heading)}. For plots, see to_html().</small></p></div>"
    )


def _verdict(report: Report) -> str:
    problems = "".join(f"<li>{_said(finding)}</li>" for finding in report.leading)
    return f"<p><b>Verdict:</b> {escape(report.verdict)}</p>{problems and f'<ol>{problems}</ol>'}"


def _said(finding: Finding) -> str:
    remedy = f"<br>Try: <code>{escape(finding.remedy)}</code>" if finding.remedy else ""
    return escape(finding.message) + remedy


def _effects(report: Report) -> str:
    title, lines, footnote = report.effects
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in effect_cells(line))}</tr>"
        for line in lines
    )
    note = f'<p class="note">{escape(footnote)}</p>' if footnote else ""
    return f'<p class="note">{escape(title)}.</p><table id="effects">{rows}</table>{note}'


def _checklist(report: Report) -> str:
    cell = '<td style="text-align:left">'  # a notebook would align it right
    rows = "".join(
        f'<tr class="is-{finding.status.replace(" ", "-")}">{cell}{finding.status}</td>'
        f"{cell}{check}</td>{cell}{_said(finding)}</td></tr>"
        for check, own in report.by_check.items()
        for finding in own
    )
    return f'<table id="checks">{rows}</table>'
