"""What a refit without some rows does to the estimates in focus."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks.retest import LEVEL, Tested
from ..._linalg.arrays import Floats, Mask
from ..._linalg.parts import Parts
from ..._models.inference import lost_terms, standard_errors
from ..._models.interface import Fit
from .effects import effect_of
from .finding import p_text, size_text
from .question import Question


class Move(NamedTuple):
    term: int
    size: float  # in standard errors; infinite if the refit has no estimate
    refit: Tested | None  # None if nothing is left to fit


def largest_move(question: Question, gone: Parts[Mask], needed: Mask) -> Move | None:
    """None if the refit does not converge, or has no estimate to compare.

    A term may lose its estimate, as a dummy does with the only rows of its level. That counts as a
    move if the term is `needed`, or if the other rows are separated.
    """
    tested, strengths = question.tested, np.nan_to_num(question.strengths)
    try:
        refit = tested.without(gone)
    except ValueError:  # y is left without variation, such as a second class
        return Move(int(strengths.argmax()), np.inf, None)
    lost = lost_terms(tested.fit, refit.fit) & question.focus
    if (missed := lost & (needed | (_is_separated(refit.fit) > _is_separated(tested.fit)))).any():
        return Move(int(np.where(missed, strengths, -1).argmax()), np.inf, refit)
    # A row or group inflates robust errors by as much as it moves the estimate, so those are the
    # refit's, down to the model's own.
    least = np.fmax(refit.table.std_error, standard_errors(tested.fit))
    sizes = np.abs(refit.table.estimate - tested.table.estimate)
    sizes /= np.minimum(tested.table.std_error, least)
    sizes = np.where(question.focus & ~lost & np.isfinite(sizes), sizes, -1.0)
    if not refit.fit.converged or sizes.max() < 0:
        return None
    return Move(int(sizes.argmax()), float(sizes.max()), refit)


def _is_separated(fit: Fit) -> bool:
    return any(one.about_refit for one in fit.conditions([""] * len(fit.estimates)))


def move_text(question: Question, move: Move) -> str:
    """A clause that follows 'without these rows'."""
    effect = effect_of(question, move.term)
    subject = f"the {effect.ratio or 'estimate'} of {effect.name}"
    if move.refit is None or np.isinf(move.size):
        return f"{subject}, which is {effect.text(effect.estimate)}, has no finite value"
    after, p_value = move.refit.table.estimate[move.term], p_value_of(move)
    text = f"{subject} goes from {effect.text(effect.estimate)} to {effect.text(after)}"
    text += (
        f", by {size_text(move.size)} standard error{'' if size_text(move.size) == '1' else 's'}"
    )
    if crosses(effect.p_value, p_value) and move.refit.wald_fails(move.term) is None:
        text += f", and from {p_text(effect.p_value)} to {p_text(p_value)}"
    return text


def intervals_without(question: Question, move: Move) -> Floats | None:
    """The refit's estimates, lower ends and upper ends as rows, if the move is worth a plot."""
    if move.refit is None or move.size < 1:
        return None
    table, lost = move.refit.table, lost_terms(question.view.fit, move.refit.fit)
    return np.where(lost, np.nan, [table.estimate, table.lower, table.upper])


def p_value_of(move: Move) -> float:
    return np.nan if move.refit is None else float(move.refit.table.p_value[move.term])


def crosses(before: float, after: float) -> bool:
    """Whether the p-values lie on different sides of the usual level."""
    return not np.isnan(before + after) and (before < LEVEL) != (after < LEVEL)
