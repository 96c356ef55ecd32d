"""The rounds of flagging and refitting that the three filters share."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .._numerics.analysis import Analysis
from .._numerics.arrays import Floats, Mask
from .._numerics.least_squares import Solution, solve
from .._numerics.parts import Parts
from .._numerics.rows import Rows
from .._numerics.selection import choose_largest
from .._results import notices, rules
from .._results.messages import is_integer, is_number, warn
from .._results.rules import Threshold
from .base import Estimator
from .inputs import Problem, record_features
from .regressor import METHODS, InfluenceRegressor

PARAMETERS = """method : {"ols", "huber", "mm"} or InfluenceRegressor, default="ols"
        The fit that rows are judged by.
    criterion : str, default="outlier_test"
        Or `"studentized_residual"`, `"leverage"`, `"cooks_distance"`, `"dffits"`, `"dfbetas"`,
        `"covratio"`. These rules of thumb remove some rows from clean data too.
    threshold : float, str or None, default=None
        As in `Diagnostics.flag`.
    max_rounds : int or "auto", default="auto"
        `"auto"` repeats the outlier test until it flags nothing, and applies a rule of thumb once.
    max_fraction : float, default=0.3
        The largest share of rows to remove. If more are flagged the worst go, with a warning."""

ATTRIBUTES = """outlier_mask_ : ndarray of shape (n_samples,)
        True for the training rows that were removed.
    threshold_ : float
        The first round's cut-off.
    n_rounds_ : int
        The number of fits that rows were judged by.
    diagnostics_ : Diagnostics
        Of the first round, on all training rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names."""


@dataclass(frozen=True, eq=False)
class Screening:
    problem: Problem
    kept: Parts[Rows]
    last: Solution  # least squares on the rows of the last round
    n_kept: int

    def solution(self) -> Solution:
        """Least squares on the kept rows."""
        return self.last if self.last.factor.n == self.n_kept else solve(self.kept)


class Filter(Estimator):
    def __init__(
        self,
        method: str | InfluenceRegressor = "ols",
        *,
        criterion: str = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
    ) -> None:
        self.method = method
        self.criterion = criterion
        self.threshold = threshold
        self.max_rounds = max_rounds
        self.max_fraction = max_fraction

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            # Python 3.13 and later strip a docstring's indentation.
            indent = "\n    " if "\n    {parameters}" in cls.__doc__ else "\n"
            for name, text in (("{parameters}", PARAMETERS), ("{attributes}", ATTRIBUTES)):
                cls.__doc__ = cls.__doc__.replace(name, text.replace("\n    ", indent))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _screen(self, X: Any, y: Any, sample_weight: Any) -> Screening:
        """Find the rows to remove, and set the shared attributes."""
        regressor = self._regressor()
        problem, first = regressor._analyse(self, X, y, sample_weight)
        notices.warn_of(first.fit, problem.layout, filtering=True)
        screening, n_rounds = self._run_rounds(problem, first)
        record_features(self, problem.template)
        removed = problem.data.zip(screening.kept).map(_removed)
        self.outlier_mask_ = problem.layout.publish(removed, fill=False).copy()
        self.threshold_ = rules.cutoff(first, self.criterion, self.threshold)
        self.n_rounds_ = n_rounds
        self.diagnostics_ = regressor._diagnose(problem, first)
        return screening

    def _run_rounds(self, problem: Problem, analysis: Analysis) -> tuple[Screening, int]:
        n_kept = n = analysis.fit.factor.n
        # The small addition keeps 0.29 * 100 from rounding down to 28.
        allowed = min(int(self.max_fraction * n + 1e-9), analysis.fit.df - 1)
        repeats = self.criterion == "outlier_test"
        last_round = (None if repeats else 1) if self.max_rounds == "auto" else self.max_rounds
        for n_rounds in count(1):
            kept = analysis.data
            if analysis.fit.df <= 1:
                break
            limit = rules.cutoff(analysis, self.criterion, self.threshold)
            scores = rules.scores(analysis, self.criterion)
            flagged = _beyond(scores, limit)
            found = int(flagged.map(np.count_nonzero).reduce(np.add))
            room = allowed - (n - n_kept)
            if found > room:
                warn(
                    f"{n - n_kept + found:,} of {n:,} rows were flagged, but max_fraction="
                    f"{self.max_fraction} lets only the worst {allowed:,} go. So many flags "
                    "suggest a wrong model or a low threshold; if not, raise max_fraction."
                )
                flagged = choose_largest(scores, kept.map(lambda rows: rows.ids), room)
            if found:
                kept = kept.zip(flagged).map(lambda pair: pair[0].drop(pair[1]))
                n_kept -= min(found, room)
            if not found or found > room or n_rounds == last_round:
                break
            analysis = Analysis.of(kept, analysis.fit.settings)
            notices.warn_unless_converged(analysis.fit)
        return Screening(problem, kept, analysis.fit.least_squares, n_kept), n_rounds

    def _regressor(self) -> InfluenceRegressor:
        """Check the parameters, and return the configuration to fit with."""
        method, rounds, share = self.method, self.max_rounds, self.max_fraction
        rules.check_rule(self.criterion, self.threshold)
        valid = rounds == "auto" if isinstance(rounds, str) else is_integer(rounds) and rounds > 0
        self._expect("max_rounds", valid, "'auto' or an integer > 0")
        self._expect("max_fraction", is_number(share) and 0 <= share <= 1, "between 0 and 1")
        if isinstance(method, InfluenceRegressor):
            return method
        valid = isinstance(method, str) and method in METHODS
        self._expect("method", valid, "'ols', 'huber', 'mm' or an InfluenceRegressor")
        return InfluenceRegressor(method)


def _beyond(scores: Parts[Floats], limit: float) -> Parts[Mask]:
    return scores.map(lambda part: part > limit)


def _removed(pair: tuple[Rows, Rows]) -> Mask:
    rows, kept = pair
    removed = np.ones(rows.X.shape[0], dtype=bool)
    removed[kept.positions] = False
    return removed if rows.index is None else removed[rows.index]
