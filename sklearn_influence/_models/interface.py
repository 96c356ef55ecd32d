"""What measures, tables, filters, reports and plots may ask of a fitted model.

A model is three classes. Its `Method` holds the settings and fits rows. Its `Fit` is the result,
whose size does not grow with the rows, so that it can be sent to where they live. Its `RowMeasures`
join the fit to one part of them. Other code asks what a fit can do, and never which model it is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._linalg.arrays import Floats, Ints, Mask, lazy, lengths
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._text.alerts import InfluenceWarning
from .families import SQUARED_ERROR, Family
from .row_measures import RowMeasures, Vectors


class Condition(NamedTuple):
    """Something about a fit that its user must be told."""

    text: str
    category: type[Warning] = InfluenceWarning
    matters_to_filters: bool = True
    about_refit: str | None = None  # a clause, if it voids a comparison with this fit


@dataclass(frozen=True, eq=False)
class OutlierStatistics:
    t: Parts[Floats]
    eligible: Parts[Mask] | None  # the rows that can be outliers; None for all
    df: float
    n_tests: int


class MeanShift(NamedTuple):
    shift: Floats
    std_error: Floats
    estimates: Floats
    f_statistic: float
    df_tested: int
    df_residual: float
    refit: Fit | bool  # the fit without the rows, or just whether it converged


class Departure(NamedTuple):
    """A way in which the rows may depart from the model."""

    name: str
    p_value: float
    weight: float  # the size of the effect, over the least that is worth acting on
    detail: str
    advice: str | None
    test: str = ""
    statistic: float = np.nan


class Limits(NamedTuple):
    max_iter: int
    tol: float


class Plane(NamedTuple):
    """A least-squares fit, in the coordinates of `shift`."""

    shift: Floats
    coef: Floats
    scale: float


def not_converged(name: str, max_iter: int) -> Condition:
    text = f"The {name} fit did not converge in max_iter={max_iter} steps."
    rough = "Until it does, deletion measures are rough one-step values."
    return Condition(f"{text} Raise max_iter, or loosen tol. {rough}", ConvergenceWarning)


class Method(ABC):
    """All that a refit needs, besides the rows."""

    @property
    def name(self) -> str:
        return self.title.lower()

    @property
    @abstractmethod
    def title(self) -> str:
        """The model's name at the start of a sentence."""

    @abstractmethod
    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        """`factor` is that of `data`, if it is known."""

    @property
    def plain(self) -> Method:
        """The method whose assumptions are tested: this one, less any robustness."""
        return self

    @property
    def response_range(self) -> tuple[str, Callable[[Floats], Mask]] | None:
        """The values that y may take, in words and as a test; None for any."""
        return None

    def check(self, data: Parts[Rows]) -> None:  # noqa: B027
        """Refuse, before any work, rows that this method cannot reach."""


class Fit(ABC):
    """The members with a body are defaults, and suit a linear fit with a scale."""

    method: Method

    downweights = False  # whether `robust_weights` can be under 1

    # The whole fit.

    @property
    @abstractmethod
    def factor(self) -> Factor:
        """Of X'WX, which gives leverage, the rank and the aliased terms."""

    @property
    @abstractmethod
    def coef(self) -> Floats:
        """In the factor's shifted coordinates."""

    @property
    @abstractmethod
    def scale(self) -> float: ...

    @property
    @abstractmethod
    def tau(self) -> float:
        """The coefficients' covariance is tau^2 A^-1."""

    @property
    def n_iter(self) -> int:
        return 1

    @property
    def converged(self) -> bool:
        return True

    @property
    def exact(self) -> bool:
        """Every residual is zero."""
        return False

    @property
    @abstractmethod
    def pinned_ids(self) -> Ints:
        """The rows of leverage 1."""

    @property
    def metric(self) -> Factor:
        """Of A, by which changes of the coefficients are measured."""
        return self.factor

    @property
    def centred(self) -> Factor:
        """For collinearity: the factor with an intercept, if the columns hold one in effect."""
        return self.factor

    @property
    def basis(self) -> Factor:
        """Coordinates in which the objective's Hessian is well scaled."""
        return self.factor

    @property
    def rank(self) -> float:
        """p, the trace of the hat matrix."""
        return self.factor.rank

    @property
    def df(self) -> int:
        return self.factor.n - self.factor.rank

    @property
    def test_df(self) -> float:
        """Of the coefficients' t-tests; infinite where the scale is known."""
        return self.df

    @property
    def studentized_df(self) -> float:
        """Of the t law that studentized residuals follow; infinite for the normal."""
        return self.df - 1

    @lazy
    def estimates(self) -> Floats:
        return self.factor.estimates(self.coef)

    @property
    def error_root(self) -> Floats:
        """The coefficients' covariance is tau^2 times this times its transpose."""
        return self.metric.term_root

    @lazy
    def unit_errors(self) -> Floats:
        """The root of the diagonal of A^-1; NaN for terms that it does not determine."""
        known = self.factor.kept & ~self.metric.redefined_since(self.factor)
        return np.where(known, lengths(self.metric.term_root, axis=1), np.nan)

    @property
    def noise(self) -> float:
        """The length of a change in the fit that rounding, or the solver's stopping, explains."""
        return self.factor.noise(self.coef)

    def effects(self, factor: Factor, coef: Floats) -> Floats:
        """The fit in orthogonal coordinates, less any part that a constant explains."""
        effects = factor.R @ coef
        if self.centred is self.factor:
            return effects[int(factor.intercept) :]
        sums = self.centred.triangle.shifted(np.zeros(len(coef) + 2))[0, 1:-1]
        whitener = self.factor.whitener[:-1]
        constant = factor.R @ whitener @ (sums @ whitener)
        return effects - constant * (constant @ effects) / (constant @ constant)

    @property
    @abstractmethod
    def deviance(self) -> float:
        """The weighted sum of squared residuals, or what stands for it."""

    @property
    @abstractmethod
    def null_deviance(self) -> float:
        """That of a constant fit, or of 0 where the model has no constant; NaN if it is noise."""

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called, if it means something."""
        return None

    @property
    def is_discrete(self) -> bool:
        """Whether y's few values put the raw residuals in bands."""
        return False

    @property
    def is_linear(self) -> bool:
        """Whether y is the linear predictor plus even noise."""
        return True

    @property
    def loss_family(self) -> Family:
        """Whose deviance is the loss of a prediction."""
        return SQUARED_ERROR

    @property
    def unpenalised(self) -> Factor:
        return self.factor

    @property
    def estimable(self) -> Mask:
        """The terms that are not aliased."""
        return self.factor.kept

    def embed(self, X: Any) -> Any:
        """The caller's features as the columns of the fit's own rows."""
        return X

    def to_terms(self, coefs: Floats) -> Floats:
        """Coefficients of those columns, along the last axis, as ones of the caller's features."""
        return coefs

    @property
    def distance_root(self) -> Floats:
        """A step of the coefficients has the length |distance_root @ step|."""
        return self.metric.R

    # What it cannot do, and why.

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        """`names` are those of the terms."""
        return []

    def refusal(self, member: str) -> str | None:
        """Why this member of `Diagnostics` has no meaning here, and what to use."""
        return None

    @property
    def fallback(self) -> Fit | None:
        """The fit that rows must be judged by, if this one cannot judge them."""
        return None

    # Rows.

    @abstractmethod
    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RowMeasures: ...

    @property
    def solves_deletions(self) -> bool:
        """Whether deleting a row takes more than a closed form."""
        return False

    def with_deletions(self, parts: Parts[Any]) -> Parts[Any]:
        """The parts' measures, ready to answer for deletions that all parts must solve together."""
        return parts

    @property
    def deletion(self) -> str:
        """How deletions are found: "closed_form", or the setting of the same name."""
        return "closed_form"

    @property
    def rescales(self) -> bool:
        """Whether a deletion estimates the scale again."""
        return True

    @abstractmethod
    def refit(self, others: Parts[Rows], left: float = 1.0) -> tuple[Floats, bool]:
        """The coefficients on fewer rows, infinite if separated, and whether they settled.

        A robust fit keeps its scale. `left` is the share of a penalty that remains.
        """

    def penalty_share(self, rows: Rows) -> Floats:
        """The share of a penalty that goes with each row."""
        return np.zeros(len(rows))

    def penalty_slope(self, coefs: Floats) -> Floats:
        return np.zeros_like(coefs)

    def outlier_statistics(self, parts: Parts[Any]) -> OutlierStatistics | None:
        """A test other than that of the studentized residuals, if the model has one."""
        return None

    @property
    def resistant_coef(self) -> Floats | None:
        """The coefficients, if bad leverage points cannot have spoiled them."""
        return None

    def later_rounds(
        self, measures: Any, removed: Mask, alpha: float
    ) -> Iterator[tuple[Plane, Ints]]:
        """Further rounds of the outlier test, for as long as they can do without a refit."""
        return iter(())

    def records(self, rows: Rows) -> Rows:
        """The rows as the gross-error rule should see them."""
        return rows

    def departures(self, measures: Any) -> list[Departure] | None:
        """The model's own tests of its assumptions; None if they are those of least squares."""
        return None

    @property
    def as_least_squares(self) -> Fit | None:
        """Least squares on the same rows, if the fit holds it."""
        return None

    @property
    def plane(self) -> Plane | None:
        plain = self.as_least_squares
        return None if plain is None else Plane(plain.factor.shift, plain.coef, plain.scale)

    @abstractmethod
    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift: ...
