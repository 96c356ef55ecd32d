"""What the user asks of a fit: about which terms, and under which standard errors."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy

import numpy as np

from .._checks.retest import Tested, affordable_refits
from .._checks.sandwich import Covariance
from .._checks.term_collinearity import dummy_sets
from .._checks.term_tests import Term
from .._inputs.accepted import Feature, Native
from .._inputs.containers.rows_and_columns import column_at
from .._inputs.per_row.group_labels import Grouping
from .._linalg.arrays import Floats, Ints, Mask, largest, lazy
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasSandwich, has, require
from .._results.covariance_choice import choose_covariance, is_two_way
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.terms import one_or_several

_MANY_LEVELS = 8
_SAMPLE_ROWS = 2000
_SHOWN_LEVELS = 6


class Question:
    """Masks and positions are over the terms, with any intercept first."""

    def __init__(
        self,
        diagnostics: Diagnostics,
        groups: Native = None,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
    ) -> None:
        self.view = view = Inspection(diagnostics)
        self.first = int(view.fit.factor.intercept)
        self.named = [] if focus is None else self._read(focus)
        self.groups = [groups] if groups is not None else []
        if is_two_way(groups):
            self.groups = [column_at(groups, j) for j in range(2)]
        self.groupings: list[Grouping] = [
            view.layout.local("A summary of groups").grouping(labels) for labels in self.groups
        ]
        if covariance is None:
            clustered = self.groups and has(view.fit, HasSandwich) and view.analysis.has_design
            covariance = ("cr1" if is_two_way(groups) else "cr3") if clustered else "model"
        clusters = groups if str(covariance).startswith("cr") else None
        self.covariance: Covariance = choose_covariance(view.layout, covariance, clusters, None)
        if covariance != "model":
            require(view.fit, HasSandwich, f"covariance={covariance!r}")

    def of(self, view: Inspection) -> Question:
        """The same, of another fit to the same rows. Nothing must have been computed yet."""
        other = copy(self)
        other.view = view
        return other

    def _read(self, focus: Feature | Iterable[Feature]) -> list[Ints]:
        """A column's name stands for every term that is made from it."""
        view, given, found = self.view, one_or_several(focus), []
        if not given:
            raise ValueError("focus is empty. Name a column or a term, or leave focus out.")
        for one in given:
            if view.classes and one in view.names.names:  # a single class's coefficient
                found.append(np.array(view.names.positions(one)))
            else:
                made = dict(view.column_names.columns).get(str(one), ())
                found.append(view.terms_of([*view.column_names.positions(one, "focus"), *made]))
        return found

    @lazy
    def sample(self) -> Rows | None:
        analysis = self.view.analysis
        if not analysis.has_design:
            return None
        sample = draw_sample(analysis.data, analysis.fit.factor.n, _SAMPLE_ROWS)
        # A wide penalised fit works in other columns than the user's.
        return sample if sample.X.shape[1] == len(self.view.features) else None

    @lazy
    def categories(self) -> list[Ints]:
        """The design's columns for each term of several, or set of dummies that the user coded."""
        found = [np.array(at) for at in self.view.terms.values() if len(at) > 1]
        if self.sample is not None:
            found += dummy_sets(self.sample, {j for at in found for j in at})
        return found

    @lazy
    def focus(self) -> Mask:
        terms = np.arange(len(self.view.fit.estimates))
        if self.named:
            return np.isin(terms, np.concatenate(self.named))
        controls = [j for at in self.categories if len(at) >= _MANY_LEVELS - 1 for j in at]
        return ~np.isin(self.view.columns, [-1, *controls])

    @lazy
    def tested(self) -> Tested:
        return Tested(self.view.analysis, self.covariance)

    @lazy
    def joint(self) -> list[Term]:
        """The terms in focus that a t-test cannot judge.

        They have several columns, or lie in an interaction, or Wald's test fails for them.
        """
        if not self.view.has_tests:
            return []
        terms = [term for term in self.view.whole_terms if self.focus[term.own].all()]
        several = [term for term in terms if len(term.own) > 1 or len(term.relatives)]
        others, always = [t for t in terms if t not in several], self.tested.distrusts_wald
        large = [t for t in others if always or self._is_large(t.own[0])]
        tried = large[: affordable_refits(self.view.fit)]
        failing = [t for t in tried if always or self.tested.wald_fails(t.own[0])]
        return [term for term in terms if term in several or term in failing]

    def _is_large(self, j: int) -> bool:
        """Wald's test fails only for an effect that is large on the link's scale."""
        if self.sample is None or self.view.is_linear or not self.view.fit.estimable[j]:
            return False
        return bool(
            abs(self.view.fit.estimates[j]) * np.ptp(self.sample.feature(self.view.columns[j])) > 3
        )

    @lazy
    def single(self) -> Mask:
        """The coefficients in focus that their own t-test judges."""
        return self.focus & ~np.isin(
            np.arange(len(self.focus)), [j for t in self.joint for j in t.own]
        )

    @lazy
    def strengths(self) -> Floats:
        """|t| for the terms in focus that are estimated, and NaN for the others."""
        fit, table = self.view.fit, self.tested.table
        with np.errstate(all="ignore"):
            t = table.t_value if self.view.has_tests else table.estimate / fit.unit_errors
        return np.where(self.focus & fit.estimable, np.nan_to_num(np.abs(t)), np.nan)

    @lazy
    def shown(self) -> list[int]:
        """The terms that were named, but of a large category only the clearest."""
        strengths = np.nan_to_num(self.strengths, nan=-1.0)
        chosen = (np.sort(at[largest(strengths[at], _SHOWN_LEVELS)]) for at in self.named)
        return list(dict.fromkeys(int(j) for at in chosen for j in at))

    @property
    def errors(self) -> str:
        """Their name."""
        name = self.covariance.name
        return "the model's own errors" if name == "model" else f"{name} errors"
