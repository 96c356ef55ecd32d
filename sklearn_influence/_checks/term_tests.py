"""Tests of whole terms, of type II as in Fox and Weisberg's car::Anova.

A term is tested in the model that lacks its higher-order relatives: a main effect without its
interactions. With C(S) the rise in a chi-squared criterion when the columns S are left out, the
statistic is C(term and relatives) - C(relatives). C is the scaled deviance where the model has a
likelihood and its own errors are used. Otherwise it is Wald's, which under least squares gives the
usual F. Only estimable functions are tested, so with aliased columns the rank decides.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from .._linalg.arrays import Floats, Ints, lazy, lengths, quiet
from .._linalg.factor import Factor
from .._models.capabilities import HasLikelihoodRatio, HasTests, Submodel, has, require
from .._models.t_tests import f_p_value
from .analysis import Analysis
from .collinearity import dependency_members
from .sandwich import Covariance, StandardErrors

_SINGULAR = 1e-10  # a covariance is singular if its eigenvalues differ by more than this ratio


@dataclass(frozen=True, eq=False)
class Term:
    """A term of the model, by the positions of its coefficients."""

    name: str
    own: Ints
    relatives: Ints  # those of the higher-order terms that contain it

    @classmethod
    def of_coefficient(cls, position: int) -> Term:
        return cls(f"\0{position}", np.array([position]), np.empty(0, dtype=np.intp))

    @property
    def both(self) -> Ints:
        return np.union1d(self.own, self.relatives)


class TermTest(NamedTuple):
    df: int
    statistic: float  # F where the scale is estimated and Wald's test is used, else chi-squared
    p_value: float


def estimable_functions(factor: Factor, columns: Ints) -> Floats:
    """Return the linear functions of the coefficients that a test of these columns sets to 0.

    The shape is (functions, coefficients). Without aliasing, there is one for each column.
    """
    basis = np.eye(len(columns))
    if not factor.kept.all():
        sizes = np.maximum(factor.sizes[0][columns], 1e-300)[:, None]
        members = dependency_members(factor)[columns - factor.intercept]
        ties = np.where(members, factor.dependencies[columns] * sizes, 0.0)[:, members.any(axis=0)]
        if ties.size:
            basis = linalg.null_space((ties / lengths(ties, axis=0)).T, 1e-8) * sizes
    functions = np.zeros((basis.shape[1], len(factor.kept)))
    functions[:, columns] = basis.T
    return functions


class Tester:
    """Tests the terms of one fit, and caches what several tests share."""

    def __init__(self, analysis: Analysis, covariance: Covariance, by_wald: bool = False) -> None:
        self.analysis, self.covariance = analysis, covariance
        self.fit = require(analysis.fit, HasTests, "A test of terms")
        is_own = covariance.kind == "model" and not by_wald
        self.by_likelihood = is_own and has(self.fit, HasLikelihoodRatio)
        self._criteria = dict[bytes, tuple[float, int]]()

    @property
    def distrusts_wald(self) -> bool:
        return self.by_likelihood and not require(self.fit, HasLikelihoodRatio, "").TRUSTS_WALD

    @property
    def name(self) -> str:
        if self.by_likelihood:
            return "likelihood-ratio tests"
        is_finite = np.isfinite(self.errors.df)
        kind = "F tests" if is_finite else "Wald's chi-squared tests"
        return (
            kind
            if self.covariance.kind == "model"
            else f"{kind} with {self.covariance.name} errors"
        )

    @lazy
    def errors(self) -> StandardErrors:
        return self.covariance.errors(self.analysis)

    def prepare(self, terms: Sequence[Term]) -> Self:
        """Fit the smaller models of all these terms together, if the model can do that."""
        if self.by_likelihood:
            fit = require(self.fit, HasLikelihoodRatio, "The likelihood ratio")
            sets = {at.tobytes(): at for term in terms for at in (term.relatives, term.both)}
            found = {key: estimable_functions(fit.factor, at) for key, at in sets.items()}
            found = {key: functions for key, functions in found.items() if len(functions)}
            deviances = fit.constrained_deviances(self.analysis.data, list(found.values()))
            for (key, functions), deviance in zip(found.items(), deviances, strict=True):
                if np.isfinite(deviance) and fit.error_scale > 0:
                    self._criteria[key] = deviance / fit.error_scale**2, len(functions)
        return self

    def test(self, term: Term) -> TermTest:
        (larger, lost), (smaller, df) = map(self._without, (term.relatives, term.both))
        return self._result(smaller - larger, df - lost)

    def test_against(self, model: Submodel, functions: Floats) -> TermTest:
        """Test a nested model, in which these functions of the coefficients are 0."""
        if self.by_likelihood:
            rise = self._deviance(model) - self._without(np.empty(0, dtype=np.intp))[0]
            return self._result(rise, len(functions))
        return self._result(self._wald(functions), len(functions))

    def _result(self, chi_squared: float, df: int) -> TermTest:
        if df < 1:
            return TermTest(0, np.nan, np.nan)
        left = np.inf if self.by_likelihood else self.errors.df
        ratio = float(np.maximum(chi_squared, 0.0)) / df
        return TermTest(df, ratio if np.isfinite(left) else ratio * df, f_p_value(ratio, df, left))

    def _without(self, columns: Ints) -> tuple[float, int]:
        """Return the criterion C of the model without these columns, and the rank that it loses."""
        if (key := columns.tobytes()) not in self._criteria:
            functions = estimable_functions(self.fit.factor, columns)
            if self.by_likelihood:
                kept = ~np.isin(np.arange(len(self.fit.coef)), columns if len(functions) else [])
                value = self._deviance(Submodel(kept))
            else:
                value = self._wald(functions)
            self._criteria[key] = value, len(functions)
        return self._criteria[key]

    @quiet
    def _deviance(self, model: Submodel) -> float:
        fit = require(self.fit, HasLikelihoodRatio, "The likelihood ratio")
        return float(np.divide(fit.deviance_of(self.analysis.data, model), fit.error_scale**2))

    @quiet
    def _wald(self, functions: Floats) -> float:
        return float(np.sum(self.whitened(functions, self.fit.estimates) ** 2))

    @quiet
    def whitened(self, functions: Floats, coefs: Floats) -> Floats:
        """Return the functions at `coefs` as independent t values; NaN if errors are unknown."""
        used, errors, fit = functions.any(axis=0), self.errors, self.fit
        unknown = np.full((*coefs.shape[:-1], len(functions)), np.nan)
        if not len(functions) or not (errors.values[used & fit.estimable] > 0).all():
            return unknown
        root = (
            fit.error_scale * fit.error_root if errors.meat is None else fit.information.term_root
        )
        basis, triangle = np.linalg.qr((functions[:, used] @ root[used]).T)
        values = (coefs[..., used] @ functions[:, used].T).T
        found = linalg.solve_triangular(triangle, values, trans="T", check_finite=False).T
        if errors.meat is None:
            return found
        variances, vectors = np.linalg.eigh(basis.T @ errors.meat @ basis)
        is_regular = variances[0] > _SINGULAR * variances[-1]
        return found @ vectors / np.sqrt(variances) if is_regular else unknown

    def squares(self, term: Term, coefs: Floats) -> Floats:
        """Wald's chi-squared of the term at each of these coefficients, with the same errors."""
        both, relatives = (
            np.sum(self.whitened(estimable_functions(self.fit.factor, at), coefs) ** 2, axis=-1)
            for at in (term.both, term.relatives)
        )
        return np.maximum(both - relatives, 0.0)


def terms_to_test(
    members: dict[str, list[int]], factors: Sequence[Sequence[str]] | None, first: int
) -> list[Term]:
    """`factors` are those of each term, if a formula made them. `first` is 1 with an intercept."""
    columns = [np.array(at, dtype=np.intp) + first for at in members.values()]
    sets = [frozenset(one) for one in factors or ()]
    higher = [(one, at) for one, at in zip(sets, columns, strict=False) if len(one) > 1]
    none = np.empty(0, dtype=np.intp)
    return [
        Term(name, own, np.concatenate([none, *(at for one, at in higher if sets[k] < one)]))
        for k, (name, own) in enumerate(zip(members, columns, strict=True))
    ]
