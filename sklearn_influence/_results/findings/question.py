"""What the user asks of a fit: about which terms, and under which standard errors."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..._checks.masking import trial_of_mm
from ..._checks.retest import Tested
from ..._checks.sandwich import Covariance, require_errors
from ..._checks.term_collinearity import dummy_sets
from ..._checks.term_tests import Term
from ..._inputs.accepted import Feature, Native
from ..._inputs.containers.rows_and_columns import column_at
from ..._inputs.per_row.group_labels import Grouping
from ..._linalg.arrays import Floats, Ints, Mask, largest, lazy
from ..._linalg.rows import Rows
from ..._linalg.sampling import draw_sample
from ..._models.capabilities import HasLeastSquares, HasSandwich, HasScale, has
from ..._text.phrases import counted
from ..._text.terms import one_or_several
from ..covariance_choice import choose_covariance, is_two_way
from ..fit_view import FitView
from .basis import Basis
from .finding import Finding, NotRun, labels_of, rows_text

_MANY_LEVELS = 8  # from which a category is taken for a control
_SAMPLE_ROWS = 2000  # enough to see what kind of values a column holds
_SHOWN_LEVELS = 6
_ROUNDING = 1e-5  # a scale under this share of y's spread may be no more than y's rounding


class Question:
    """Masks and positions are over the coefficients, with any intercept first.

    The checks share what it computes, and none of them changes it.
    """

    def __init__(
        self,
        view: FitView,
        groups: Native = None,
        focus: Feature | Iterable[Feature] | None = None,
        covariance: str | None = None,
        argument: str = "focus",  # the name under which the user gave `focus`
    ) -> None:
        self.view, self.first = view, int(view.fit.factor.intercept)
        self.named = [] if focus is None else self._read(focus, argument)
        self.groups = [groups] if groups is not None else []
        if is_two_way(groups):
            self.groups = [column_at(groups, j) for j in range(2)]
        self.groupings: list[Grouping] = [view.layout.grouping(labels) for labels in self.groups]
        if covariance is None:
            clustered = self.groups and has(view.fit, HasSandwich) and view.analysis.has_design
            kind = "cr3" if view.layout.is_local and len(self.groups) == 1 else "cr1"
            covariance = self.nearest(kind) if clustered else "model"
        clusters = groups if str(covariance).startswith("cr") else None
        self.covariance: Covariance = choose_covariance(view.layout, covariance, clusters, None)
        if covariance != "model":
            require_errors(view.fit, covariance)

    def nearest(self, kind: str) -> str:
        """This kind of standard errors, or the one that the fit has in its place."""
        fit = self.view.fit
        return fit.IN_PLACE_OF.get(kind, kind) if has(fit, HasSandwich) else kind

    def needs(self, *, noise: bool = False, design: bool = False, tests: bool = False) -> None:
        """Stop the check that calls it, unless the fit has these."""
        if noise and not self.has_noise:
            raise NotRun("The fit leaves no residuals to judge by.")
        if design and not self.view.analysis.has_design:
            raise NotRun("It needs X, which keep_data=False discarded.")
        if tests and not self.view.has_tests:
            raise NotRun("It needs standard errors, which a penalised fit lacks.")

    @lazy
    def is_computed(self) -> bool:
        """Whether the residuals may be the rounding in a y that was computed from X."""
        fit = self.view.fit
        if not (has(fit, HasLeastSquares) and fit.scale > 0):
            return False
        sizes = np.abs(self.view.analysis.usual_response)
        return bool(sizes.any() and fit.scale < _ROUNDING * np.median(sizes[sizes > 0]))

    @lazy
    def has_noise(self) -> bool:
        fit = self.view.fit
        if self.is_computed or (has(fit, HasScale) and (fit.has_zero_residuals or not fit.scale)):
            return False
        return not self.view.has_tests or (fit.df > 1 and not np.isnan(fit.unit_errors).all())

    @lazy
    def basis(self) -> Basis:
        self.needs(noise=True, design=True, tests=True)
        return Basis(self.tested, self.trial_of_mm)

    @lazy
    def trial_of_mm(self) -> HasScale | None:
        return trial_of_mm(self.view.analysis)

    def blame(self, finding: Finding, clause: str, ids: Ints) -> Finding:
        """Turn a finding into a note, because it rests on these few rows of the `basis`."""
        if self.basis.tested is self.tested:
            rows, labels = rows_text(self.view, ids), labels_of(self.view, ids)
        else:
            rows, labels = counted(len(ids), "outlying row"), ()
        message = f"{clause}, but that is mostly due to {rows}."
        return finding._replace(status="note", message=message, rows=labels, remedy="")

    def _read(self, focus: Feature | Iterable[Feature], argument: str) -> list[Ints]:
        """A column's name stands for every term that is made from it."""
        view, given, found = self.view, one_or_several(focus), []
        if not given:
            raise ValueError(f"{argument} is empty. Name a column or a term, or leave it out.")
        for one in given:
            if view.classes and one in view.names.names:  # a single class's coefficient
                found.append(np.array(view.names.positions(one)))
            else:
                made = dict(view.column_names.columns).get(str(one), ())
                found.append(view.terms_of([*view.column_names.positions(one, argument), *made]))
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
        """The terms in focus that have several columns or lie in an interaction."""
        terms = self.view.whole_terms if self.view.has_tests else []
        return [t for t in terms if self.focus[t.own].all() and len(t.both) > 1]

    @lazy
    def single(self) -> Mask:
        """The coefficients in focus that are judged by a test of their own."""
        judged_jointly = [j for term in self.joint for j in term.own]
        return self.focus & ~np.isin(np.arange(len(self.focus)), judged_jointly)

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
        """The name of the standard errors in use."""
        name = self.covariance.name
        return "the model's own errors" if name == "model" else f"{name} errors"
