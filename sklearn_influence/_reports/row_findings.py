"""The findings about single rows.

Rules of thumb flag about 5% of clean rows, so they inform the sections but never the verdict. That
takes a record that looks wrong, an outlier by the Bonferroni test, a leverage over 0.5 and 3p/n, or
a dominant Cook's distance.
"""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from .._checks import cutoffs
from .._checks.gross_errors.rare_levels import are_rare, find_rare_rows
from .._checks.worst_rows import Check, rank_rows
from .._linalg.arrays import Mask
from .._linalg.factor import factorise
from .._linalg.parts import Parts, count_true, zip_all
from .._text.phrases import counted, join, name_rows, number, quoted
from .cell_findings import CellFindings
from .draft import Draft

_NAMED = 3
# Beyond this share of the rows, even records that look wrong are more likely a population.
_POPULATION = 0.25
_CHECK = "check the records of the rows named; a flag is no reason to delete"
_LOOK_UP = "look up the rows that look wrong, and keep the others"


class RowFindings:
    def __init__(self, draft: Draft, has_noise: bool) -> None:
        self.draft, self.analysis = draft, draft.view.analysis
        self.ranked = rank_rows(self.analysis.data, self._checks(has_noise))
        ids = np.unique(np.concatenate([ranking.ids for ranking in self.ranked.values()]))
        self._names = dict(zip(ids, map(quoted, draft.view.layout.names_at(ids)), strict=True))
        n, wrong = self.analysis.fit.factor.n, self.count("wrong")
        self.misfit = self.count("sound") >= max(4, 0.005 * n) or wrong > max(_POPULATION * n, 3)
        if has_noise:
            self._outliers()
        self._leverage(has_noise)
        if has_noise:
            self._influence()
            self._records()

    def count(self, name: str) -> int:
        return self.ranked[name].count if name in self.ranked else 0

    def mask(self, *names: str) -> Parts[Mask]:
        """The rows that fail any of these checks."""
        masks = [self.ranked[name].check.mask for name in names if self.count(name)]
        none = self.analysis.data.map(lambda rows: np.zeros(len(rows), dtype=bool))
        return zip_all(none, *masks).map(lambda parts: np.any(parts, axis=0))

    def name(self, ids: Any, total: int) -> str:
        names = [self._names[i] for i in ids[:total]]
        return f"row{'s' * (total != 1)} {join(names, total, _NAMED)}"

    def _checks(self, has_noise: bool) -> dict[str, Check]:
        analysis, fit = self.analysis, self.analysis.fit

        def check(criterion: str, threshold: cutoffs.Threshold = None) -> Check:
            limit = cutoffs.cutoff(analysis, criterion, threshold)
            rule = cutoffs.describe(criterion, threshold)
            return Check(cutoffs.scores(analysis, criterion, limit), limit, rule)

        extreme = check("leverage", max(0.5, cutoffs.cutoff(analysis, "leverage", "3p/n")))
        checks = {"leverage": check("leverage"), "extreme": self._without_rare_levels(extreme)}
        if not has_noise:
            return checks
        # With under ten rows per coefficient, clean data often reach a Cook's distance of 0.5.
        roomy = fit.factor.n >= 10 * fit.rank
        checks["cook"] = check("cooks_distance")
        checks["dominant"] = check("cooks_distance", 0.5 if roomy else "f_median")
        if self.draft.view.has_tests:
            checks["outlier"] = check("outlier_test")
        checks["residual"] = Check(analysis.outlier_statistics.t.map(np.abs), np.inf)
        if analysis.can_judge_records and not analysis.lacks_spare_rows:
            checks["wrong"] = wrong = check("gross_error")
            checks["spared"] = Check(
                analysis.spared().map(lambda mask: np.where(mask, 1.0, 0.0)), 0.5
            )
            if "outlier" in checks:
                both = checks["outlier"].scores.zip(wrong.mask)
                sound = both.map(lambda pair: np.where(pair[1], np.nan, pair[0]))
                checks["sound"] = Check(sound, checks["outlier"].limit)
        return checks

    def _without_rare_levels(self, check: Check) -> Check:
        """A row that is one of a category's only two has high leverage, but is not far out."""
        analysis = self.analysis
        rare = analysis.measures.map(attrgetter("pinned"))
        if analysis.has_design and count_true(check.mask):
            others = find_rare_rows(analysis.data, factorise(analysis.data))
            if others is not None:
                found = analysis.data.map(partial(are_rare, others=others))
                rare = rare.zip(found).map(lambda pair: pair[0] | pair[1])
        return check._replace(
            scores=check.scores.zip(rare).map(lambda x: np.where(x[1], np.nan, x[0]))
        )

    def _outliers(self) -> None:
        draft = self.draft
        if "outlier" not in self.ranked:
            draft.add(
                "Outliers", f"largest studentized residuals: {self._worst('residual', _NAMED)}"
            )
            return
        found = self.ranked["outlier"]
        rule = f"{found.check.rule}: |t| > {number(found.check.limit, 3)}"
        if not found.count:
            draft.add("Outliers", f"none ({rule})", f"worst: {self._worst('residual', 1)}")
            return
        draft.add("Outliers", f"{found.count:,} ({rule})", f"worst: {self._worst('outlier')}")
        if self.misfit:
            share = f"{found.count:,} of the {self.analysis.fit.factor.n:,} rows"
            draft.find(f"the model does not fit {share}, which fail the outlier test")
        else:
            self._find("outlier", "is an outlier", "are outliers", found.check.rule)

    def _leverage(self, notable: bool) -> None:
        self.draft.add("Leverage", *self._rule_of_thumb("leverage", "leverage"))
        if pinned := len(self.draft.view.fit.pinned_ids):
            self.draft.add("Leverage", f"{pinned:,} with leverage 1 cannot be tested")
            self.draft.reservations.append(f"{counted(pinned, 'row')} cannot be tested")
        if notable:
            rule = f"leverage over {self._limit('extreme')}"
            if self.draft.view.is_linear:
                self._find("extreme", "is extreme in X", "are extreme in X", rule)
            else:  # a large mean or exposure gives leverage too
                self._find("extreme", "largely fits itself", "largely fit themselves", rule)

    def _influence(self) -> None:
        rule = f"Cook's distance over {self._limit('dominant')}"
        if len(ids := self.analysis.separating_ids):
            rows = name_rows(self.draft.view.layout.labels_at(ids[:3]), len(ids), word="or")
            self.draft.find(f"without {rows} the data are separated")
        self._find("dominant", "dominates the fit", "dominate the fit", rule)
        self.draft.add("Influence", *self._rule_of_thumb("cook", "Cook's distance"))

    def _records(self) -> None:
        draft, wrong, sound = self.draft, self.count("wrong"), self.count("sound")
        cells = CellFindings(draft) if self.analysis.has_design else None
        if "wrong" not in self.ranked:
            if self.analysis.can_judge_records:
                draft.skip("Records", "there are too few rows for so many columns")
            elif self.count("outlier"):
                draft.skip("Records", draft.lacks_design)
        elif wrong:
            self._wrong_records(cells)
        elif cells is None:
            draft.add("Records", "no y looks wrong")
        elif not len(cells.others):
            draft.add("Records", "none looks wrong, in any column")
        if cells is not None:
            cells.add_others()
        elif "wrong" in self.ranked:
            draft.add("Records", f"the cells are not checked, as {draft.lacks_design}")
        if sound:
            subject = counted(sound, "outlier").removeprefix("1 ")
            other = "other " * (self.count("outlier") > sound)
            verb, them = ("does", "it") if sound == 1 else ("do", "them")
            clause = f"the {other}{subject} {verb} not look wrong: the model does not fit {them}"
            draft.add("Records", clause)

    def _wrong_records(self, cells: CellFindings | None) -> None:
        described = cells.describe(cells.flagged[:_NAMED]) if cells else []
        draft, wrong = self.draft, self.count("wrong")
        verb, rule = (
            "looks" if wrong == 1 else "look",
            f"over {self._limit('wrong')} local scales out",
        )
        worst = [f"row {row}: {cells}" for row, cells in described] or [
            f"worst: {self._worst('wrong')}"
        ]
        draft.add("Records", f"{wrong:,} {verb} wrong ({rule})", *worst)
        if wrong > max(_POPULATION * self.analysis.fit.factor.n, 3):
            draft.find(f"{wrong:,} records stand apart, so many that they may be another group")
            return
        ids = cells.flagged if cells else self.ranked["wrong"].ids[:wrong]
        names = list(map(quoted, draft.view.layout.names_at(ids[: _NAMED + 1])))
        plural = "s" * (wrong > 1)
        clause = f"the record{plural} of row{plural} {join(names, wrong, _NAMED)} {verb} wrong"
        if described:
            clause += f": {f'in row {described[0][0]}, ' * (wrong > 1)}{described[0][1]}"
        draft.find(clause, _LOOK_UP if self.misfit else _CHECK)

    def _find(self, name: str, singular: str, plural: str, rule: str) -> None:
        if count := self.count(name):
            rows = self.name(self.ranked[name].ids, count)
            cleared = name == "outlier" and "wrong" in self.ranked
            advice = None if self.misfit or cleared else _CHECK
            self.draft.find(f"{rows} {singular if count == 1 else plural} ({rule})", advice)

    def _worst(self, name: str, count: int | None = None) -> str:
        found = self.ranked[name]
        shown = min(count or found.count or 1, _NAMED)
        values = ("infinite" if np.isinf(v) else number(v, 3) for v in found.values)
        pairs = zip(found.ids[:shown], values, strict=False)
        return ", ".join(f"row {self._names[i]} ({value})" for i, value in pairs) or "none"

    def _limit(self, name: str) -> str:
        check = self.ranked[name].check
        return " = ".join(filter(None, [check.rule, number(check.limit, 2)]))

    def _rule_of_thumb(self, name: str, measure: str) -> tuple[str, str]:
        count = counted(self.count(name), "row") if self.count(name) else "no row"
        return f"{count} with {measure} over {self._limit(name)}", f"highest: {self._worst(name)}"
