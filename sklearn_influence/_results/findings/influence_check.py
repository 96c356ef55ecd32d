"""The `influence` check: whether one row, or a few together, move an estimate or a conclusion."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._checks.fragility import CoefficientTrial, TermTrial, Trial, overturn
from ..._checks.group_deletion import held_terms, pinned_terms
from ..._checks.masking import rejected_distances
from ..._checks.retest import LEVEL, is_row
from ..._checks.single_deletions import Overturned, scan_deletions
from ..._checks.worst_rows import rank_rows
from ..._linalg.arrays import Floats, Ints, Mask, quiet, spans
from ..._linalg.parts import Parts, count_true
from ..._linalg.rows import Rows
from ..._models.inference import standard_errors
from ..._models.interface import TestedMeasures
from ..._text.phrases import counted
from . import calls
from .finding import Finding, NotRun, labels_of, names_text, p_text, rows_text, sentence, size_text
from .moves import Move, intervals_without, largest_move, move_text, p_value_of
from .question import Question

_MOST_REPORTED = 3  # rows or terms, each with a refit of its own
# In standard errors. The closed forms are only a first step for most models, so a row is refitted
# if they move an estimate by the first of these. Under the second, they are not even computed.
_WORTH_A_REFIT, _NEGLIGIBLE = 0.6, 0.1
_DOMINANT = 0.5  # a Cook's distance, where there are no standard errors (Cook and Weisberg, 1982)
_SEARCHED_SHARE = 0.1  # of the rows, among which a set that overturns a conclusion is sought
_NO_MOVE = "No row moves an estimate by a standard error."
_ENTRIES = 2_000_000  # of DFBETA, that are held at once


def influence(question: Question) -> Iterator[Finding]:
    question.needs(noise=True, design=True)
    if not question.view.has_tests:
        yield _without_standard_errors(question)
        return
    if not question.focus.any():
        raise NotRun("Every term is a control. Name one in focus=.")
    if question.covariance.codes is not None and not question.view.layout.is_local:
        raise NotRun("On Dask, rows cannot be left out under clustered errors.")
    if not question.view.fit.converged:
        raise NotRun("The fit has not converged.")
    singles = sorted(_single_rows(question), key=lambda finding: -finding.size)
    moved = [finding for finding in singles if finding.status == "problem"]
    moved = [*_masked_rows(question, moved), *moved]
    # A row that has been reported for moving an estimate is not reported again for its p-value.
    told = {(finding.subject, finding.rows) for finding in moved}
    overturned = [one for one in _conclusions(question) if (one.subject, one.rows) not in told]
    yield from ([*moved, *overturned] or singles[:1] or [Finding("ok", _NO_MOVE)])


def _single_rows(question: Question) -> Iterator[Finding]:
    analysis, tested = question.view.analysis, question.tested
    needed = question.focus & (tested.claims.significant | bool(question.named))
    rows = _holders(question, needed)[:1]
    if (moves := _rough_moves(question)) is not None:
        ranked = rank_rows(analysis.data, moves, _WORTH_A_REFIT)
        rows += list(ranked.ids[: np.clip(ranked.n_beyond, 1, _MOST_REPORTED)])
    for row in dict.fromkeys(rows):
        if move := largest_move(question, analysis.data.map(partial(is_row, row=row)), needed):
            yield _finding(question, np.array([row]), _without_row(question, row), move)


def _finding(question: Question, ids: Ints, without: str, move: Move) -> Finding:
    view, is_large = question.view, move.size >= 1
    term = names_text([view.term_names[move.term]])
    small = f"The most is {size_text(move.size)}, for {term} {without}."
    return Finding(
        "problem" if is_large else "ok",
        sentence(f"{without}, {move_text(question, move)}") if is_large else f"{_NO_MOVE} {small}",
        view.term_names[move.term],
        labels_of(view, ids),
        move.size,
        p_value_of(move),
        calls.without_rows(question, ids) if is_large and move.refit else "",
        intervals_without(question, move),
    )


def _without_row(question: Question, row: int) -> str:
    """Under frequency weights a deletion takes one of a row's cases."""
    data = question.view.analysis.data
    is_repeated = count_true(data.map(partial(_are_cases_of, row))) > 1
    name = rows_text(question.view, np.array([row]))
    return f"without {'one case of ' if is_repeated else ''}{name}"


def _are_cases_of(row: int, rows: Rows) -> Mask:
    return np.isin(rows.positions, rows.positions[rows.ids == row])


def _rough_moves(question: Question) -> Parts[Floats] | None:
    """Each row's largest move of an estimate in focus, by the closed forms; None if tiny."""
    analysis, fit = question.view.analysis, question.view.fit
    errors = np.minimum(question.tested.table.std_error, own := standard_errors(fit))
    terms = np.flatnonzero(question.focus & (errors > 0))
    distances = analysis.measure("cooks_distance")
    cook = distances.map(partial(np.fmax.reduce, initial=0.0)).reduce(max)
    # No estimate moves by more of the model's standard errors than the root of p times Cook's D.
    if not len(terms) or np.sqrt(fit.rank * cook) * np.max((own / errors)[terms]) < _NEGLIGIBLE:
        return None

    def largest_of(measures: TestedMeasures) -> Floats:
        found = np.where(np.isinf(measures.cooks_distance), np.inf, np.nan)  # it separates the rest
        for span in spans(len(terms), _ENTRIES // fit.factor.n + 1):
            changes, _ = measures.effects_on(terms[span])
            found = np.fmax(found, np.fmax.reduce(np.abs(changes) / errors[terms[span]], axis=1))
        return found

    return analysis.tested("findings()", solved=True).map(quiet(largest_of))


def _holders(question: Question, needed: Mask) -> list[int]:
    """The rows of leverage 1 that determine one of these terms, and so have no DFBETA."""

    def holders(measures: TestedMeasures) -> list[int]:
        if not (measures.pinned.any() and (pinned_terms(measures) & needed).any()):
            return []
        factor, at = measures.fit.row_factor, np.flatnonzero(measures.pinned)
        Q = measures.working.take(at).times(factor.shift, factor.whitener)
        pairs = zip(measures.rows.ids_at(at), Q, strict=True)
        return [int(i) for i, q in pairs if held_terms(measures.fit, q[:, None])[needed].any()]

    return question.view.analysis.tested("findings()").map(holders).reduce(operator.add)


def _masked_rows(question: Question, singles: list[Finding]) -> Iterator[Finding]:
    """The rows that MM rejects, if they move an estimate by a standard error more than one does."""
    view, none = question.view, np.zeros_like(question.focus)
    if (distances := rejected_distances(view.analysis, question.trial_of_mm)) is None:
        return
    ranked = rank_rows(view.analysis.data, distances, 0.0)
    move = ranked.n_beyond > 1 and largest_move(question, distances.map(lambda d: d > 0), none)
    labels = labels_of(view, ranked.beyond)
    largest_single = max((one.size for one in singles if one.rows[0] in labels), default=0.0)
    if move and move.size >= largest_single + 1:
        rows = rows_text(view, ranked.beyond, ranked.n_beyond)
        without = f"without {rows}, which a robust fit (MM) rejects"
        found = _finding(question, ranked.beyond, without, move)
        # The call for MM would not show the errors in use, and does not run on Dask.
        suits = not largest_single and question.covariance.kind == "model" and view.layout.is_local
        yield found._replace(remedy=(suits and calls.refit(view, method="mm")) or found.remedy)


def _conclusions(question: Question) -> Iterator[Finding]:
    """Whether single rows carry a p-value across the level, and how few do so for a named term."""
    view, tested = question.view, question.tested
    chosen = question.single & (not tested.distrusts_wald)
    found = [one for one in scan_deletions(tested, chosen).overturned if _is_real(question, one)]
    found.sort(key=lambda one: -abs(one.t - tested.table.t_value[one.term]))
    for one in found[:_MOST_REPORTED]:
        finding = _crossing(
            question,
            view.term_names[one.term],
            one.row,
            tested.table.p_value[one.term],
            one.p_value,
        )
        size = (
            abs(one.estimate - tested.table.estimate[one.term]) / tested.table.std_error[one.term]
        )
        others = f" In all, {one.n_rows:,} rows each do that." if one.n_rows > 1 else ""
        yield finding._replace(message=finding.message + others, size=size)
    if not (question.named and view.layout.is_local):
        return
    left = [j for j in question.shown if question.single[j] and j not in {o.term for o in found}]
    trials: dict[str, Trial] = {
        term.name: TermTrial(view.analysis, question.covariance, term, tested.test(term))
        for term in question.joint[:_MOST_REPORTED]
    }
    for j in left[:_MOST_REPORTED]:
        trials[view.term_names[j]] = CoefficientTrial(view.analysis, question.covariance, j)
    for name, trial in trials.items():
        yield from _fragility(question, name, trial)


def _is_real(question: Question, one: Overturned) -> bool:
    """Not if the estimate grows without the row, and only Wald's test fails (Hauck and Donner)."""
    tested = question.tested
    has_grown = abs(one.estimate) > abs(tested.table.estimate[one.term])
    if question.view.is_linear or not (has_grown and tested.claims.significant[one.term]):
        return True
    return tested.without_row(one.row).wald_fails(one.term) is None


def _crossing(question: Question, term: str, row: int, before: float, after: float) -> Finding:
    ids, change = np.array([row]), "significant" if after < LEVEL else "not significant"
    change = "significant with the other sign" if max(before, after) < LEVEL else change
    return Finding(
        "problem" if question.named else "note",
        sentence(
            f"{_without_row(question, row)}, {names_text([term])} is {change}: "
            f"{p_text(before)} becomes {p_text(after)}"
        ),
        term,
        labels_of(question.view, ids),
        p_value=after,
        remedy=calls.without_rows(question, ids),
    )


def _fragility(question: Question, term: str, trial: Trial) -> Iterator[Finding]:
    if np.isnan(trial.p_value):
        return
    if (found := overturn(trial, "significance", LEVEL, _SEARCHED_SHARE)) is None:
        return
    count, after = len(found.rows), found.trial.p_value
    if count == 1:
        yield _crossing(question, term, found.rows[0], trial.p_value, after)
        return
    yield Finding(
        "note",
        f"Leaving out {counted(count, 'row')} ({count / question.view.fit.factor.n:.1%}), chosen "
        f"to that end, takes {names_text([term])} from {p_text(trial.p_value)} to {p_text(after)}.",
        term,
        labels_of(question.view, found.rows),
        p_value=after,
        remedy=calls.without_rows(question, found.rows),
    )


def _without_standard_errors(question: Question) -> Finding:
    view, analysis = question.view, question.view.analysis
    ids = rank_rows(analysis.data, analysis.measure("cooks_distance")).ids[:1]
    if not len(ids):
        raise NotRun("No row has a Cook's distance.")
    size = float(analysis.measure("cooks_distance").gather("findings()")[ids[0]])
    message = f"The largest Cook's distance is {size_text(size)}, of {rows_text(view, ids)}."
    return Finding("note" if size > _DOMINANT else "ok", message, "", labels_of(view, ids), size)
