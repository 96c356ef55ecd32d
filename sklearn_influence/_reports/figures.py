"""The plots of the HTML report, each as an image with a line on how to read it."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._models.capabilities import HasCollinearity, has
from .._results.diagnostics import Diagnostics
from .._results.findings.finding import Finding
from .._results.findings.question import Question
from .._text.alerts import import_optional
from .._text.phrases import number, short_label
from ..plot._bars import GroupInfluenceDisplay
from ..plot._coefficients import CoefficientDisplay, figure_size, forest
from ..plot._display import FIX, PANEL_SIZE, Display
from ..plot._hazards import martingale_panel, schoenfeld_panels, takes_many_values
from ..plot._index import index_panels
from ..plot._influence import influence_panel
from ..plot._partial import component_panel, joint_panel
from ..plot._residuals import classic_panels
from ..plot._subject import Subject
from ..plot._vif_bars import CollinearityDisplay, vif_bars

_DPI, _PARTIAL_PLOTS, _MOST_BARS = 130, 3, 12
_INDEX_HINT = (
    "Look for rows that tower over the rest. Clean data also have some rows over the line."
)
_WEIGHT_HINT = "The fit gives a row with a low weight little say, and one with weight 0 none."
_ADDED_HINT = "The line's slope is the coefficient. Far-out rows can create it, or hide it."
_JOINT_HINT = (
    "All the columns of one variable. Rows far to the left or right weigh most in its test."
)
_CURVE_HINT = "Where the trend leaves the line, the feature's effect is not straight."
_TIME_HINT = "If the hazards are proportional, the coefficient stays within the band."
_MARTINGALE_HINT = "More events than expected lie above 0. A curved trend asks for a curved term."
_GROUP_HINT = "A group with a long bar moves the coefficients, even if none of its rows does alone."
_VIF_HINT = "A VIF over 10 means that other features blur this one's coefficient."


class Picture(NamedTuple):
    title: str
    hint: str
    uri: str


def pictures(d: Diagnostics, question: Question, findings: list[Finding]) -> Iterator[Picture]:
    subject, first = Subject(d, n_labels=4), question.first
    curved, changing = (
        _features_in(question, findings, check)
        for check in ("nonlinearity", "proportional_hazards")
    )
    classic = [influence_panel(subject), *classic_panels(subject)]
    panels = [(panel, panel.hint) for panel in {panel.title: panel for panel in classic}.values()]
    panels.insert(1, (index_panels(subject, "cooks_distance")[0], _INDEX_HINT))
    if subject.own.is_robust:
        panels += [(index_panels(subject, "robust_weights")[0], _WEIGHT_HINT)]
    shown = question.shown or list(question.view.leading(question.strengths, _PARTIAL_PLOTS))
    shown = [j for j in shown if question.view.fit.estimable[j]]
    if subject.own.analysis.has_design and "schoenfeld" in subject.fit.RESIDUALS:
        known = dict.fromkeys([*shown, *changing])
        panels += [(panel, _TIME_HINT) for panel in schoenfeld_panels(subject, list(known))]
        varied = [
            j
            for j in dict.fromkeys([*curved, *shown])
            if question.focus[j] and takes_many_values(subject, j)
        ]
        varied = varied if question.named else varied[:_PARTIAL_PLOTS]
        panels += [(martingale_panel(subject, j), _MARTINGALE_HINT) for j in varied]
    elif subject.own.analysis.has_design and has(subject.fit, HasCollinearity):
        for variable, j in {subject.own.variable_of(j - first): j for j in shown}.items():
            hint = _added_hint(question, j) if len(variable.features) == 1 else _JOINT_HINT
            panels += [(joint_panel(subject, variable), hint)]
        curves = [subject.own.variable_of(j) for j in curved if question.focus[j + first]]
        for variable in list(dict.fromkeys(curves))[:_PARTIAL_PLOTS]:
            panels += [(component_panel(subject, variable), _CURVE_HINT)]
    for panel, hint in panels:
        yield Picture(panel.title, hint, _render(Display([panel]).plot))
    for groups in question.groups if subject.own.analysis.has_design else []:
        feature = shown[0] - first if question.named and shown else None
        draw: Callable[..., Any] = partial(
            GroupInfluenceDisplay.from_estimator, d, groups, feature=feature, n_groups=_MOST_BARS
        )
        hint = _GROUP_HINT + (
            " DFBETAS is in the model's own errors." if feature is not None else ""
        )
        yield Picture("Influence of whole groups", hint, _render(draw))
    if has(subject.fit, HasCollinearity) and len(subject.own.terms) > 1:
        named = {question.view.owners[j] for j in question.shown}
        display = CollinearityDisplay(*vif_bars(subject, _MOST_BARS, named))
        yield Picture("Variance inflation factors", _VIF_HINT, _render(display.plot))


def with_and_without(question: Question, findings: list[Finding]) -> Iterator[Picture]:
    """For each check that found rows which move an estimate, the first such refit."""
    table, drawn = question.tested.table, set[str]()
    for finding in findings:
        if finding.without is None or finding.check in drawn:
            continue
        drawn.add(finding.check)
        what = "the group" if finding.check == "groups" else "those rows"
        what = f"row {short_label(finding.rows[0])}" if len(finding.rows) == 1 else what
        before = np.array([table.estimate, table.lower, table.upper])
        fits = {"all rows": before, f"without {what}": finding.without}
        arguments = forest(question, fits, question.covariance.name)
        uri = _render(CoefficientDisplay(*arguments).plot, figure_size(arguments[0]))
        yield Picture(f"Estimates with and without {what}", finding.message, uri)


def _features_in(question: Question, findings: list[Finding], check: str) -> list[int]:
    """The first column of each term that a check found fault with."""
    terms = question.view.terms
    named = (one.subject for one in findings if one.check == check and one.status != "ok")
    return [terms[name][0] for name in named if name in terms]


def _added_hint(question: Question, term: int) -> str:
    table = question.tested.table
    if np.isnan(table.std_error[term]):
        return _ADDED_HINT
    ends = f"{number(table.lower[term], 3)} to {number(table.upper[term], 3)}"
    return f"{_ADDED_HINT} Its 95% interval is {ends}, with {question.errors}."


def _render(draw: Callable[..., Any], size: tuple[float, float] = PANEL_SIZE) -> str:
    """Without pyplot, so that no window opens and the user's figures are left alone."""
    import_optional("matplotlib", "The HTML report", FIX)
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context("default"):  # the page is white, whatever style the user has set
        figure = Figure(size, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
