"""What only some fits have. A fit has a capability by subclassing it.

Ask with `has`. `require` gives the user's error, from the capability's `instead`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeGuard, TypeVar

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, Matrix
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._text.alerts import Unavailable
from .families import SQUARED_ERROR, Family
from .interface import Fit, RowMeasures, TestedFit

C = TypeVar("C", bound=Fit)


def has(fit: Fit, capability: type[C]) -> TypeGuard[C]:
    return capability in type(fit).__mro__ and not fit.obstacle(capability)


def require(fit: Fit, capability: type[C], member: str) -> C:
    if has(fit, capability):
        return fit
    if isinstance(fit, capability):
        raise Unavailable(fit.obstacle(capability))
    # Of the capabilities that this one builds on, the most basic that is missing is the cause.
    lacking = (c for c in capability.__mro__[::-1] if not isinstance(fit, c))
    instead = next(vars(c)["instead"] for c in lacking if "instead" in vars(c))
    raise Unavailable(f"{member} has no meaning for {fit.method.kind}, which {instead}")


class HasScale(TestedFit):
    """One linear predictor gives y's mean, and the noise has a scale. See `ScaledMeasures`."""

    instead = TestedFit.instead

    @property
    @abstractmethod
    def scale(self) -> float: ...

    @property
    @abstractmethod
    def pinned_ids(self) -> Ints:
        """The rows of leverage 1."""

    @property
    def family(self) -> Family:
        """Whose deviance is the loss of a prediction."""
        return SQUARED_ERROR

    @property
    def has_zero_residuals(self) -> bool:
        return False

    @property
    def studentized_df(self) -> float:
        """Of the t law that studentized residuals follow; infinite for the normal."""
        return np.inf

    @property
    def deletion_holds_scale(self) -> bool:
        return False


class HasSquares(HasScale):
    """y is the linear predictor plus even noise, so that its sum of squares splits in two."""

    instead = "has no sums of squares. Use deviance, deleted_predictions or the estimator's score."

    @property
    @abstractmethod
    def total_squares(self) -> float:
        """About a constant, or about 0 where the model has no constant; NaN if it is noise."""


class HasLeastSquares(HasSquares):
    """It holds the least-squares fit to the same rows."""

    instead = "holds no least-squares fit. Fit InfluenceRegressor."

    @property
    @abstractmethod
    def as_least_squares(self) -> HasSquares: ...


class HasRecords(HasScale):
    """A row's y can be so far from the others' that its record looks wrong."""

    instead = "cannot tell a gross error from an unlikely one. Use 'cooks_distance'."


class HasCollinearity(Fit):
    instead: ClassVar[str] = "has no one design whose columns could be compared. Use dfbeta."

    @property
    @abstractmethod
    def collinearity_factor(self) -> Factor:
        """Without any penalty, and with an intercept if the columns hold one in effect."""


class HasTests(TestedFit):
    instead: ClassVar[str] = (
        "has no p-values or standard errors. Use cooks_distance, studentized_residuals or "
        "loss_influence, or fit without a penalty."
    )

    @property
    def test_df(self) -> float:
        """Of the coefficients' t-tests; infinite where the scale is known."""
        return self.df

    @property
    def error_root(self) -> Floats:
        """The coefficients' covariance is tau^2 times this times its transpose."""
        return self.information.term_root

    @property
    def noise(self) -> float:
        """The length of a change in the fit that rounding, or the solver's stopping, explains."""
        return self.factor.noise(self.coef)

    def functions_of_terms(self, functions: Floats) -> Floats:
        """Linear functions of the design's columns, as the same of the coefficients."""
        return functions

    @abstractmethod
    def slope_test(self) -> tuple[float, int]:
        """Wald's chi-squared for all slopes being zero, and their number."""


class HasSandwich(HasTests):
    instead = "has only covariance='model'."
    # The kinds of errors that it lacks, each with the nearest that it has.
    IN_PLACE_OF: ClassVar[Mapping[str, str]] = {}

    def whitened_hessian(self, parts: Parts[RowMeasures]) -> Floats | None:
        """The objective's Hessian in the coordinates that whiten A; None if it is A itself."""
        return None


class Submodel(NamedTuple):
    """A model within a fit's own: some of its coefficients, or else other columns in their span."""

    kept: Mask | None = None
    rows: Parts[Rows] | None = None
    basis: Floats | None = None  # of those columns, as coefficients of the fit's design


class HasLikelihoodRatio(HasTests):
    instead = "has no likelihood. Use Wald's test."
    TRUSTS_WALD = True  # if not, a conclusion about one coefficient goes by the likelihood ratio

    @abstractmethod
    def deviance_of(self, data: Parts[Rows], model: Submodel) -> float:
        """That of its best fit, with any shape held; NaN if the solver fails."""

    def constrained_deviances(self, data: Parts[Rows], functions: Sequence[Floats]) -> Floats:
        """The same for many models at once. In each, these functions of the estimates are 0.

        It is a shortcut, and is NaN for a model that needs a refit.
        """
        return np.full(len(functions), np.nan)


class MeanShift(NamedTuple):
    shift: Floats
    std_error: Floats
    estimates: Floats
    f_statistic: float
    df_tested: int
    df_residual: float
    refit: Fit | bool  # the fit without the rows, or just whether it converged


class HasMeanShift(HasTests, HasScale):
    instead = "cannot give a row a shift of its own. Use sensitivity."

    @abstractmethod
    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift: ...


class Departure(NamedTuple):
    """The test of a way in which the rows may depart from the model."""

    test: str
    statistic: float
    p_value: float


class Zeros(NamedTuple):
    """The number of rows whose y is 0."""

    seen: int
    expected: float
    z: float


class HasOwnChecks(HasTests):
    """Its assumptions are not those of least squares."""

    @abstractmethod
    def departures(self, measures: RowMeasures) -> list[Departure]: ...

    @abstractmethod
    def overdispersion(self) -> Departure | None:
        """Pearson's dispersion over the model's; None unless the model takes its own as known."""

    @abstractmethod
    def zeros(self, measures: RowMeasures) -> Zeros | None:
        """Against those that this very model expects; None unless y is a count."""


class SolvesDeletions(Fit):
    """Deleting a row takes more than a closed form. Without this the one-step formula is exact."""

    REFITS_EACH_ROW = False  # if so, a search should rank the rows by one step

    @property
    @abstractmethod
    def deletion(self) -> str:
        """The setting of that name, or "one_step" where nothing can be solved."""

    @property
    def has_deletions_to_solve(self) -> bool:
        return self.deletion != "one_step"

    @property
    def preconditioner(self) -> Factor:
        """In whose whitened coordinates the objective's Hessian is well scaled."""
        return self.factor

    @abstractmethod
    def with_deletions(self, parts: Parts[RowMeasures]) -> Parts[RowMeasures]:
        """The parts' measures, with the deletions that all parts must solve together."""


@dataclass(frozen=True, eq=False)
class OutlierStatistics:
    t: Parts[Floats]
    eligible: Parts[Mask] | None  # the rows that can be outliers; None for all
    df: float
    n_tests: int


class HasRobustWeights(HasLeastSquares):
    """It listens less to some rows. With a scale of 0 it leaves the judging to least squares."""

    @property
    @abstractmethod
    def resistant_coef(self) -> Floats | None:
        """The coefficients, if bad leverage points cannot have spoiled them."""

    @abstractmethod
    def outlier_statistics(self, parts: Parts[RowMeasures]) -> OutlierStatistics: ...


class HasPenalty(HasScale):
    @abstractmethod
    def penalty_share(self, rows: Rows) -> Floats:
        """The share of the penalty that goes with each row."""

    @abstractmethod
    def penalty_slope(self, coefs: Floats) -> Floats: ...

    @abstractmethod
    def embed(self, X: Matrix) -> Matrix:
        """The caller's features as the columns of the fit's own rows."""

    @abstractmethod
    def to_terms(self, coefs: Floats) -> Floats:
        """Coefficients of those columns, along the last axis, as ones of the caller's features."""


class HasScores(TestedFit):
    """Each row has a score vector, and no one residual stands for it. See `ScoreMeasures`.

    Its `factor` is that of the information, with no intercept and no shift.
    """

    design: Factor  # of X with a constant, which tells what single rows or groups determine
    effective_rows: float  # the number of rows that bear information, such as events

    @property
    @abstractmethod
    def deletion(self) -> str:
        """The setting of that name, or "one_step" where nothing can be solved."""

    @property
    def row_factor(self) -> Factor:
        return self.design

    def informative_share(self, usual_response: Callable[[], Floats]) -> float:
        return self.effective_rows / self.factor.n


class HasHazards(HasScores):
    instead = "has no times and events. Use residuals, or check_assumptions."


class HasLikelihood(Fit):
    instead: ClassVar[str] = "maximises no likelihood. Compare models by cross-validation."

    @abstractmethod
    def aic(self, parts: Parts[RowMeasures]) -> float:
        """Akaike's criterion, as R counts it."""


class HasClasses(HasScores):
    """Its terms are the design's, for each class but the first, against which they stand."""

    instead = "has no classes."

    @property
    @abstractmethod
    def classes(self) -> Sequence[str]: ...
