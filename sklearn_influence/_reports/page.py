"""The HTML report, and its compact form for notebooks. Every piece of text is escaped here."""

from __future__ import annotations

import os
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from .._results.diagnostics import Diagnostics
from .figures import pictures
from .findings import Findings
from .page_tables import coefficients, suspect_records, worst_rows
from .question import Question


class Page(str):
    """A string that does not flood a prompt."""

    def __repr__(self) -> str:
        return f"<HTML report: a str of {len(self):,} characters>"


def to_html(question: Question, path: str | os.PathLike[str] | None) -> str:
    question.view.layout.local("to_html()")
    if path is not None and not Path(path).parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(Path(path).parent)!r} does not exist. Create it first."
        )
    findings = Findings(question)
    figures = "".join(
        f'<figure><img src="{p.uri}" alt="{escape(p.title)}"><figcaption>{escape(p.hint)}'
        "</figcaption></figure>"
        for p in pictures(question, findings)
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        heading=escape(findings.heading),
        formula=f"<p><code>{escape(findings.formula)}</code></p>" if findings.formula else "",
        tone="clean" if findings.clean else "notable",
        verdict="".join(f"<p>{escape(sentence)}</p>" for sentence in findings.verdict),
        sections=_sections(findings),
        figures=figures,
        records=suspect_records(question.view.diagnostics),
        rows=worst_rows(question),
        coefficients=coefficients(question),
    )
    if path is not None:
        Path(path).write_text(page, encoding="utf-8")
    return Page(page)


def compact(d: Diagnostics) -> str:
    findings = Findings(Question(d))
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
        f"<p><b>{escape(' '.join(findings.verdict))}</b></p>{_sections(findings)}"
        f"<p><small>{escape(findings.heading)}. For plots, see to_html().</small></p></div>"
    )


def _sections(findings: Findings) -> str:
    texts = {
        title: "<br>".join(escape(" ".join(one)) for one in lines)
        for title, lines in findings.sections.items()
    }
    texts["Try next"] = f"<ol>{''.join(f'<li>{escape(step)}</li>' for step in findings.steps)}</ol>"
    return (
        f"<dl>{''.join(f'<dt>{title}</dt><dd>{text}</dd>' for title, text in texts.items())}</dl>"
    )
