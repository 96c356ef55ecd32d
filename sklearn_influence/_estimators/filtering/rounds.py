"""The rounds of flagging, removing and refitting that every filter runs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import cutoffs
from ..._checks.analysis import Analysis
from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.parts import Parts, count_true
from ..._linalg.robust_scales import choose_largest
from ..._linalg.rows import Rows, drop_rows
from ..._models.capabilities import HasLeastSquares, has
from ..._models.least_squares.downdate import LeastSquaresPlane, downdated_rounds
from ..._results import fit_warnings
from ..._results.removed_rows import Removals
from ..._text.alerts import say
from . import safeguards


class Rule(NamedTuple):
    """The filter's parameters that decide which rows are removed."""

    criterion: str | None
    threshold: cutoffs.Threshold
    max_rounds: int | str
    max_fraction: float


class Rounds:
    """Flags, removes and refits until the rule stops. The constructor does the work.

    Afterwards `removed` marks rows of the first fit, `count` is the number of rounds, and
    `warnings` lists what the user must be told.
    """

    def __init__(self, first: Analysis, features: Sequence[str], rule: Rule) -> None:
        criterion, threshold, max_rounds, max_fraction = rule
        self.first, self._criterion, self._threshold = first, criterion or "", threshold
        self._max_fraction, self.n_removed = max_fraction, 0
        # The small addition keeps 0.29 * 100 from rounding down to 28.
        self._allowed = min(int(max_fraction * first.fit.factor.n + 1e-9), int(first.fit.df) - 1)
        self._last_round = max_rounds
        # "auto" repeats only the outlier test. A rule of thumb flags some rows in every round, and
        # the gross-error rule refits by itself.
        if max_rounds == "auto" and criterion != "outlier_test":
            self._last_round = 1
        self._plane: LeastSquaresPlane | None = None
        self.removed: Parts[Mask] = first.data.map(lambda rows: np.zeros(len(rows), dtype=bool))
        self.count, self._excess = 0, ""
        analysis = first
        while criterion is not None and self._run(analysis):
            analysis = Analysis.of(self._kept(), first.fit.method)
            fit_warnings.warn_of_refit(analysis.fit, features)
        self.warnings = list(filter(None, self._review(features)))

    def least_squares(self) -> LeastSquaresPlane:
        """Least squares on the kept rows."""
        return self._plane or LeastSquaresPlane.of(self._kept())

    def replay(self) -> Removals:
        return replay(self.first, self._criterion, self._threshold, self.count)

    def _kept(self) -> Parts[Rows]:
        return drop_rows(self.first.data, self.removed)

    def _review(self, features: Sequence[str]) -> list[str | None]:
        """Return the safeguards' warnings. If y would become constant, put rows back too."""
        first = self.first
        if not self.n_removed:
            return [self._excess, safeguards.declined(first, self._criterion)]
        if flattened := safeguards.flattened_response(first, self.removed):
            self.removed, self._plane = safeguards.gross_among(first, self.removed), None
            if safeguards.flattened_response(first, self.removed):
                self.removed = self.removed.map(np.zeros_like)
            return [flattened]
        tested = self._criterion == "outlier_test"
        misfit = (
            safeguards.inliers_removed(first, self.removed, self.n_removed, self._plane)
            if tested
            else None
        )
        return [
            " ".join(filter(None, [misfit, self._excess])),
            None if misfit else safeguards.lost_mean(first, self.removed),
            safeguards.erased_columns(first, self.removed, features),
        ]

    def _run(self, analysis: Analysis) -> bool:
        """Run this fit's round, and later ones that need no refit. Return whether to refit."""
        self.count += 1
        fit = analysis.fit
        start = analysis.least_squares.fit
        self._plane = (
            LeastSquaresPlane(start.factor.shift, start.coef, start.scale)
            if has(start, HasLeastSquares)
            else None
        )
        if fit.df <= 1:
            return False
        limit = cutoffs.cutoff(analysis, self._criterion, self._threshold)
        scores = cutoffs.scores(analysis, self._criterion)
        flagged: Parts[Mask] = scores.map(lambda part: part > limit)
        found, removals_left = count_true(flagged), self._removals_left
        say("filter", f"round {self.count}: {found:,} rows flagged")
        if not found:
            return False
        if found > removals_left:
            self._excess = (
                f"{self.n_removed + found:,} of {self.first.fit.factor.n:,} rows were flagged, "
                f"but max_fraction={self._max_fraction} lets only the worst {self._allowed:,} go. "
                "So many flags suggest a wrong model or a low threshold; if not, raise "
                "max_fraction."
            )
            flagged = choose_largest(
                scores, analysis.data.map(lambda rows: rows.ids), removals_left
            )
        self._plane, self.n_removed = None, self.n_removed + min(found, removals_left)
        needs_refit = found <= removals_left and self.count != self._last_round
        if (
            needs_refit
            and self._criterion == "outlier_test"
            and (held := flagged.at_hand()) is not None
        ):
            needs_refit = self._downdate(analysis, held)
        self.removed = self.removed.zip(flagged).map(_add_flags)
        return needs_refit

    def _downdate(self, analysis: Analysis, flagged: Mask) -> bool:
        """Run further rounds by downdating least squares, and add their rows to `flagged`.

        Return whether a refit is needed to go on.
        """
        alpha = float(self._threshold or cutoffs.RULES["outlier_test"].default)
        for plane, outliers in downdated_rounds(
            analysis.measures.gather("A downdate"), flagged, alpha
        ):
            if len(outliers) > self._removals_left:
                break
            self.count += 1
            say("filter", f"round {self.count}: {len(outliers):,} rows flagged")
            self.n_removed += len(outliers)
            flagged[outliers] = True
            if not len(outliers):
                self._plane = plane
            if not len(outliers) or self.count == self._last_round:
                return False
        return True

    @property
    def _removals_left(self) -> int:
        return self._allowed - self.n_removed


def replay(first: Analysis, criterion: str, threshold: cutoffs.Threshold, count: int) -> Removals:
    """The rows that each of `count` rounds flagged, and their scores.

    A filter's own rounds take shortcuts that give no scores, so these are found by refits.
    """

    def flagged_in(part: tuple[tuple[Rows, Mask], Floats], limit: float) -> tuple[Ints, Floats]:
        (rows, gone), scores = part
        return rows.ids[~gone][scores > limit], scores[scores > limit]

    found = [Removals(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
    gone = first.data.map(lambda rows: np.zeros(len(rows), dtype=bool))
    for number in range(1, count + 1):
        analysis = first.without(gone) if number > 1 else first
        if analysis.fit.df <= 1:
            break
        limit, scores = (
            cutoffs.cutoff(analysis, criterion, threshold),
            cutoffs.scores(analysis, criterion),
        )
        parts = first.data.zip(gone).zip(scores).map(partial(flagged_in, limit=limit)).collect()
        found += [Removals(ids, np.full(len(ids), number), values) for ids, values in parts]
        gone = gone.zip(scores.map(partial(np.less, limit))).map(_add_flags)
    return Removals(*map(np.concatenate, zip(*found, strict=True)))


def _add_flags(pair: tuple[Mask, Mask]) -> Mask:
    """Join the rows removed so far with flags on the rows that were left."""
    removed = pair[0].copy()
    removed[~removed] = pair[1]
    return removed
