"""Remedies, spelled as calls that can be pasted. Each is empty if no such call would run.

They use the names `model`, `diagnostics`, `np`, `groups`, and those of the arguments of `fit`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..._checks.masking import FEW_ROWS
from ..._inputs.formulas.aliases import ALIAS, UnknownColumn, as_written, split_at, with_aliases
from ..._linalg.arrays import Ints
from ..fit_view import FitView
from .finding import labels_of
from .question import Question


def with_errors(kind: str, groups: str = "") -> str:
    return f"diagnostics.coefficients(covariance={kind!r}{groups and f', groups={groups}'})"


def without_rows(question: Question, ids: Ints) -> str:
    view = question.view
    if not view.layout.is_local or len(ids) > FEW_ROWS:
        return ""
    layout, labels = view.layout.local("sensitivity()"), labels_of(view, ids)
    positions = layout.positions_of(ids)
    if len(layout.ids_of(np.unique(positions))) > len(ids):  # the call would take all their cases
        return ""
    is_plain = all(type(label) in (int, str) for label in labels)
    if is_plain and layout.has_labels and getattr(layout.labels, "is_unique", True):
        return _sensitivity(question, f"labels={list(labels)}")
    return _sensitivity(question, str(np.unique(positions).tolist()))


def without_group(question: Question, label: object) -> str:
    label = label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label
    is_literal = type(label) in (int, float, str, bool) and len(question.groups) == 1
    return _sensitivity(question, f"group={label!r}", by_group=True) if is_literal else ""


def _sensitivity(question: Question, which: str, by_group: bool = False) -> str:
    covariance = question.covariance
    groups = ", groups=groups" if by_group or covariance.codes is not None else ""
    errors = "" if covariance.kind == "model" else f", covariance={covariance.kind!r}"
    return f"diagnostics.sensitivity({which}{groups}{errors})"


def refit(view: FitView, y: str = "y", **parameters: str) -> str:
    intake = view.intake
    if not (intake.arguments and set(parameters) <= set(intake.parameters)):
        return ""
    spelled = {"X": "X", "y": "" if _sides(view)[0] else y}
    arguments = filter(None, (spelled.get(name, f"{name}={name}") for name in intake.arguments))
    changes = ", ".join(f"{name}={value!r}" for name, value in parameters.items())
    return f"model{changes and f'.set_params({changes})'}.fit({', '.join(arguments)})"


def with_term(view: FitView, template: str, terms: Sequence[str]) -> str:
    """`template` makes the new term from these terms of the model."""
    left, right = _sides(view)
    spelled = [_spelled(view, term) for term in terms]
    if not all(spelled):
        return ""
    return refit(view, formula=f"{left} ~ {right} + {template.format(*spelled)}".strip())


def transformed(view: FitView, of_y: str, logged: Sequence[str]) -> str:
    """With the function `of_y`, if any, of the response, and the logarithm of these columns."""
    left, right = _sides(view)
    y = f"np.{of_y}(y)" if of_y else "y"
    if not (left or logged):
        return refit(view, y)
    pieces = [piece.strip() for piece in split_at(right, "+")]
    for name in (_spelled(view, column) for column in logged):
        if not name:
            return ""
        if name in pieces:
            pieces[pieces.index(name)] = f"log({name})"
        else:
            pieces[-1] += f" - {name} + log({name})"
    left = f"{of_y}({left})" if left and of_y else left
    return refit(view, y, formula=f"{left} ~ {' + '.join(pieces)}".strip())


def has_plain_response(view: FitView) -> bool:
    """Whether y is as the user measured it: neither transformed, nor less an offset."""
    left, _ = _sides(view)
    is_column = not left or _is_column(left, table_columns(view))
    return is_column and view.intake.subtracted is None


def table_columns(view: FitView) -> Sequence[str]:
    """Those that a formula could name."""
    coding, rows = view.intake.coding, view.analysis.data.at_hand()
    if coding and coding["formula"]:
        return coding["formula"]["names"]
    is_table = rows is not None and (coding is not None or not sparse.issparse(rows.X))
    return list(view.terms) if is_table and rows is not None and rows.intercept else ()


def _sides(view: FitView) -> tuple[str, str]:
    """Of the formula. The left one is empty if y was passed to `fit`."""
    *lefts, right = split_at(view.formula or ".", "~")
    return "".join(lefts).strip(), right.strip()


def _spelled(view: FitView, term: str) -> str:
    """A term as a formula would have it; empty if its name cannot be kept from running as code."""
    if term in (columns := table_columns(view)):
        return as_written(term) if _is_column(as_written(term), columns) else ""
    return term if term in map(str.strip, _pieces(view)) else ""


def _pieces(view: FitView) -> list[str]:
    """The parts of the formula's right side, as the user wrote them."""
    return [part for piece in split_at(_sides(view)[1], "+") for part in split_at(piece, "*")]


def _is_column(text: str, columns: Sequence[str]) -> bool:
    with suppress(UnknownColumn):
        return bool(ALIAS.fullmatch(with_aliases(text, columns)))
    return False
