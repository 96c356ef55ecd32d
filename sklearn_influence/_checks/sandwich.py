"""Sandwich standard errors, for heteroscedasticity (White), clusters and autocorrelation.

The covariance is A^-1 M A^-1, where M sums the outer products of the rows' or the groups' scores.
In whitened coordinates A is the identity, and a row's score is q r. A robust fit has its
loss's Hessian in the place of A, and s psi(r / s) in the place of r.

For two crossed groupings M is that of the first, plus that of the second, less that of their cells.
Newey and West's M, with Bartlett's weights up to L lags, is the mean over the L + 1 ways of cutting
the rows into groups of L + 1 in a row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import signal, sparse

from .._linalg.arrays import Floats, Ints, Mask, quiet, spans
from .._linalg.parts import Parts, Whole, add
from .._linalg.whitened import band_gram, gram, split_flat
from .._models import inference
from .._models.capabilities import HasSandwich, HasScores, has, require
from .._models.interface import Fit, RowMeasures, TestedFit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._models.score_models import ScoreMeasures
from .._text.alerts import Unavailable
from .._text.phrases import join, listing
from .analysis import Analysis
from .group_deletion import held_terms, one_step, pinned_terms, unknown_terms
from .score_groups import group_scores, group_sizes, group_steps, group_sums

COVARIANCES = ("model", "hc0", "hc1", "hc2", "hc3", "cr1", "cr3", "hac")
_FEW_GROUPS = 20  # clustered errors are too small with fewer groups (Cameron and Miller, 2015)
_BANDED_LAGS = 50  # bound: with fewer lags, a sparse band matrix is the faster way


class StandardErrors(NamedTuple):
    values: Floats
    df: float
    cautions: list[str]
    unseen: Mask  # the terms that rest on one row or group, whose noise cannot be seen
    meat: Floats | None = None  # whitened; None for the model's own errors


class _Meat(NamedTuple):
    """The middle matrix M of the sandwich, in whitened coordinates."""

    matrix: Floats
    unknown: Mask  # the terms whose noise cannot be seen
    df: float
    cautions: list[str]


@dataclass(frozen=True)
class Covariance:
    """A choice of standard errors, for a fit and for its refits."""

    kind: str = "model"
    codes: Any = None  # each row's group, from 0
    count: int = 0  # the number of groups
    # Pairs each part of the rows with its codes. Dask supplies its own.
    attach: Callable[..., Parts[tuple[TestedMeasures, Ints]]] = lambda parts, codes: parts.zip(
        Whole(codes)
    )
    crossed: Covariance | None = None  # a second grouping
    lags: int | None = None

    @property
    def name(self) -> str:
        return f"two-way {self.kind}" if self.crossed else self.kind

    def without(self, ids: Ints) -> Covariance:
        if self.codes is None:
            return self
        crossed = self.crossed and self.crossed.without(ids)
        return replace(self, codes=np.delete(self.codes, ids), crossed=crossed)

    def shared(self, values: Floats) -> Floats:
        """Return for each row the weighted sum of `values` over the rows it is correlated with.

        If `values` are the rows' changes to an estimate, its variance is about the sum of `values *
        shared(values)`.
        """
        if self.kind == "hac":
            width = min(_lags(self.lags, len(values)) + 1, len(values))
            weights = 1 - np.abs(np.arange(1 - width, width)) / width
            return signal.oaconvolve(values, weights[:, None], "same", axes=0)
        if self.codes is None:
            return values
        members = sparse.csr_array((np.ones(len(values)), self.codes, np.arange(len(values) + 1)))
        own = members @ (members.T @ values)
        if self.crossed is None:
            return own
        return own + self.crossed.shared(values) - self._cells.shared(values)

    @property
    def _cells(self) -> Covariance:
        """The grouping by both labels at once."""
        assert self.crossed is not None
        pairs = self.codes * self.crossed.count + self.crossed.codes
        cells, codes = np.unique(pairs, return_inverse=True)
        return Covariance(self.kind, codes, len(cells), self.attach)

    def errors(self, analysis: Analysis, names: Sequence[str] = ()) -> StandardErrors:
        fit = analysis.fit
        if self.kind == "model":
            values = inference.standard_errors(fit)
            return StandardErrors(values, inference.test_df(fit), [], np.zeros(len(values), bool))
        fit, parts = require_errors(fit, self.kind), analysis.tested(f"covariance={self.kind!r}")
        meat, unknown, df, cautions = self._meat(fit, parts)
        root, known = fit.information.term_root, ~np.isnan(fit.unit_errors)
        if (hessian := fit.whitened_hessian(cast(Parts[RowMeasures], parts))) is not None:
            inverse, flat = split_flat(hessian)
            meat, is_flat = inverse @ meat @ inverse, known & unknown_terms(fit.information, flat)
            known = known & ~is_flat
            if is_flat.any():
                cautions.append(
                    f"Too few rows within the loss's cut-off bear on "
                    f"{listing(list(compress(names, is_flat)))}, so its {self.kind} error is NaN."
                )
        variances = np.einsum("ij,ij->i", root @ meat, root)
        values = np.sqrt(np.maximum(variances, 0.0))
        if self.crossed and (negative := known & (variances < 0)).any():
            cautions.append(
                f"The two-way variance of {listing(list(compress(names, negative)))} is negative, "
                "so its standard error is NaN. Cluster by the grouping with fewer groups alone."
            )
            values[negative] = np.nan
        unknown &= known
        if unknown.any():
            undefined = self.kind in ("hc2", "hc3", "cr3")
            cause = "a row of leverage 1" if self.codes is None else "a single group"
            terms = listing(list(compress(names, unknown)))
            cautions.append(
                f"The estimate of {terms} rests on {cause}, whose noise cannot be seen, so its "
                f"{self.kind} standard error is {'NaN' if undefined else 'too small'}."
            )
            values[unknown & undefined] = np.nan
        return StandardErrors(np.where(known, values, np.nan), df, cautions, unknown, meat)

    def _meat(self, fit: HasSandwich, parts: Parts[TestedMeasures]) -> _Meat:
        if self.kind == "hac":
            measures = parts.gather("covariance='hac'", "Use 'cr1', with spells of time as groups.")
            return _by_lags(fit, measures, self.lags)
        if self.codes is None:
            return _by_rows(fit, parts, int(self.kind[2]))
        first = _by_groups(fit, self.attach(parts, self.codes), self.count, self.kind)
        if self.crossed is None:
            return first
        second, both = self.crossed._meat(fit, parts), self._cells._meat(fit, parts)
        return _Meat(
            first.matrix + second.matrix - both.matrix,
            first.unknown | second.unknown,
            min(first.df, second.df),
            min(first, second, key=lambda one: (not one.cautions, one.df)).cautions,
        )


def require_errors(fit: Fit, kind: str) -> HasSandwich:
    fit = require(fit, HasSandwich, f"covariance={kind!r}")
    if kind in fit.IN_PLACE_OF:
        how = ", with spells of time as groups" if kind == "hac" else ""
        raise Unavailable(
            f"There is no covariance={kind!r} for {fit.method.kind}. Use "
            f"{fit.IN_PLACE_OF[kind]!r}{how}."
        )
    return fit


@quiet
def _by_rows(fit: HasSandwich, parts: Parts[TestedMeasures], kind: int) -> _Meat:
    def sums(measures: TestedMeasures) -> tuple[Floats, Floats]:
        return measures.score_products(max(kind - 1, 0)), pinned_terms(measures).astype(np.float64)

    meat, unknown = parts.map(sums).reduce(add)
    meat = meat * (np.float64(fit.factor.n) / fit.df if kind == 1 else 1)
    return _Meat(meat, unknown > 0, fit.test_df, [])


def _lags(given: int | None, n: int) -> int:
    """Return the given number of lags, or Newey and West's (1994) rule of thumb."""
    return int(4 * (n / 100) ** (2 / 9)) if given is None else given


def _by_lags(fit: HasSandwich, measures: TestedMeasures, lags: int | None) -> _Meat:
    factor, n = fit.information, len(measures.rows)
    lags, unknown = _lags(lags, n), pinned_terms(measures)
    if not has(fit, HasScores) and lags < min(_BANDED_LAGS, n):
        band = partial(_bartlett, cast(ScaledMeasures, measures).weighted_residuals, lags)
        if (found := band_gram(measures.working, factor, band)) is not None:
            return _Meat(found, unknown, fit.test_df, [])
    totals = np.cumsum(measures.whitened_scores(slice(0, n)), axis=0)
    # The sums of all runs of lags + 1 rows, with those that the ends cut short.
    # Any that are longer than the data hold every score, and those sum to 0.
    run_length, meat = min(lags + 1, n), np.zeros((factor.rank,) * 2)
    for span in spans(n + run_length - 1):
        ends = np.arange(span.start, span.stop)
        before = np.where(
            (ends >= run_length)[:, None], totals[np.maximum(ends - run_length, 0)], 0.0
        )
        runs = totals[np.minimum(ends, n - 1)] - before
        meat += runs.T @ runs
    return _Meat(meat / (lags + 1), unknown, fit.test_df, [])


def _bartlett(residuals: Floats, lags: int) -> Any:
    n, offsets = len(residuals), range(-lags, lags + 1)
    pairs = [
        residuals[abs(k) :] * residuals[: n - abs(k)] * (1 - abs(k) / (lags + 1)) for k in offsets
    ]
    return sparse.diags_array(pairs, offsets=offsets, format="csr")


@quiet
def _by_groups(
    fit: TestedFit, pairs: Parts[tuple[TestedMeasures, Ints]], labels: int, kind: str
) -> _Meat:
    factor, unknown = fit.information, np.zeros(len(fit.coef), dtype=bool)
    sums = pairs.map(partial(_group_sums, count=labels, with_scores=kind == "cr1"))
    size, leverage, scores = sums.reduce(add)
    count = int(np.count_nonzero(size))
    if count < 2:
        raise ValueError("Clustered errors need two groups or more, among the rows in use.")
    by_scores = has(fit, HasScores)
    # A group can determine a term only if its leverages sum to about 1 or more.
    if by_scores or (kind == "cr1" and leverage.max() > 0.99):
        unknown = held_terms(fit, _held_by_one_group(fit, pairs, labels))
    if kind == "cr1":
        meat = scores.T @ scores * (count / (count - 1) * np.float64(factor.n - 1) / fit.df)
    else:
        measures, codes = pairs.gather("covariance='cr3'", "Use 'cr1'.")
        if by_scores:
            moves = group_steps(cast(ScoreMeasures, measures), codes, labels)
        else:
            steps = one_step(cast(ScaledMeasures, measures), codes, labels)
            moves = steps.moves
            for lost in steps.lost.values():
                unknown |= unknown_terms(factor, lost)
        meat = moves.T @ moves
    return _Meat(meat, unknown, count - 1, group_cautions(leverage[size > 0]))


def _held_by_one_group(
    fit: TestedFit, pairs: Parts[tuple[TestedMeasures, Ints]], labels: int
) -> Floats:
    """Return a basis of the whitened directions d that the rows of one group alone determine.

    Give each group a random number, in the diagonal D. For such a d, and for no other, D Q d stays
    in the span of Q, so that d is in the null space of Q'D^2 Q - (Q'DQ)^2. One draw rules out at
    most n - p directions, so a small table needs several.
    """
    factor, rng = fit.row_factor, np.random.default_rng(0)

    def moments(pair: tuple[TestedMeasures, Ints], numbers: Floats) -> tuple[Floats, ...]:
        return tuple(gram(pair[0].working, factor, numbers[pair[1]] ** k) for k in (1, 2))

    leak = np.zeros((factor.rank,) * 2)
    for _ in range(min(2 * factor.rank // max(int(fit.df), 1) + 1, 20)):
        numbers = rng.permutation(np.linspace(1, 2, labels))
        first, second = pairs.map(partial(moments, numbers=numbers)).reduce(add)
        leak += second - first @ first
    values, vectors = np.linalg.eigh(leak)
    return vectors[:, values < 1e-10]


def group_cautions(leverage: Floats) -> list[str]:
    """Warn of few groups, or of one that dominates.

    It dominates with over 20% of the leverage and 2.5 times its fair share; both are chosen.
    """
    count, most = len(leverage), leverage.max() / leverage.sum()
    reasons = [f"there are only {count} groups"] if count < _FEW_GROUPS else []
    reasons += (
        [f"one group holds {most:.0%} of the leverage"] if most > max(0.2, 2.5 / count) else []
    )
    fix = "Prefer 'cr3' to 'cr1', and see group_influence."
    return (
        [f"Clustered standard errors are unreliable here, as {join(reasons)}. {fix}"]
        if reasons
        else []
    )


def _group_sums(
    pair: tuple[TestedMeasures, Ints], count: int, with_scores: bool
) -> tuple[Ints, Floats, Floats]:
    measures, codes = pair
    scores = group_scores(measures, codes, count) if with_scores else np.zeros(0)
    leverage = group_sums(measures, measures.leverage, codes, count)
    return group_sizes(measures, codes, count), leverage, scores
