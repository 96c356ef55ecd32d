"""What every model has. What only some have is in `capabilities`.

A model is three classes. Its `Method` holds the settings and fits rows. Its `Fit` is the result,
whose size does not grow with the rows, so that it can be sent to where they live. Its `RowMeasures`
join the fit to one part of them. Other code asks what a fit can do, and never which model it is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .._linalg.arrays import Floats, Ints, Mask, lazy, lengths, quiet
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._text.alerts import InfluenceWarning
from .families import Family

SEPARATED = "the data are separated"
M = TypeVar("M")
T = TypeVar("T")


class Condition(NamedTuple):
    """Something about a fit that its user must be told. The texts are whole sentences."""

    finding: str  # just one
    effect: str = ""
    fix: str = ""
    category: type[Warning] = InfluenceWarning
    matters_to_filters: bool = True
    about_refit: str | None = None  # a clause, if it voids a comparison with this fit
    kind: Literal["failure", "too_few_rows", "caution"] = "failure"  # after a caution, results hold

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self.finding, self.effect, self.fix]))


class Limits(NamedTuple):
    max_iter: int
    tol: float


class Vectors(NamedTuple):
    """Per-row by-products of a fit, kept where the rows are at hand to save a pass."""

    residuals: Floats | None = None
    leverage: Floats | None = None


def not_converged(name: str, max_iter: int) -> Condition:
    return Condition(
        f"The {name} fit did not converge in max_iter={max_iter} steps.",
        "Until it does, deletion measures are rough one-step values.",
        "Raise max_iter, or loosen tol.",
        ConvergenceWarning,
    )


def measure(formula: Callable[[M], T]) -> lazy[T]:
    return lazy(quiet(formula))


class Method(ABC):
    """All that a refit needs, besides the rows."""

    @property
    @abstractmethod
    def title(self) -> str:
        """The model's name at the start of a sentence."""

    @property
    def name(self) -> str:
        return self.title.lower()

    @property
    def kind(self) -> str:
        """What it is, in an error about something that it lacks."""
        return f"the {self.title} fit"

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called, if it means something."""
        return None

    @property
    def response_family(self) -> Family | None:
        """The family whose range y must lie in."""
        return None

    def holding(self) -> Method:
        """The same with any estimated shape held, so that deviances can be compared."""
        return self

    def check(self, data: Parts[Rows]) -> None:  # noqa: B027
        """Refuse, before any work, rows that this method cannot reach."""

    @abstractmethod
    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        """`factor` is that of `data`, if it is known."""


class Fit(ABC):
    """The coefficients, and the information A about them. Their covariance is tau^2 A^-1."""

    method: Method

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
    def deviance(self) -> float: ...

    @abstractmethod
    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RowMeasures: ...

    @abstractmethod
    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        """The coefficients on fewer rows, infinite if separated, and whether they settled."""

    @property
    def n_iter(self) -> int:
        return 1

    @property
    def converged(self) -> bool:
        return True

    @property
    def information(self) -> Factor:
        return self.factor

    @property
    def error_scale(self) -> float:
        """tau."""
        return 1.0

    @property
    def distance_root(self) -> Floats:
        """A step of the coefficients has the length |distance_root @ step|."""
        return self.information.R

    @property
    def rank(self) -> float:
        """p, the trace of the hat matrix."""
        return self.factor.rank

    @property
    def df(self) -> float:
        return self.factor.n - self.rank

    @lazy
    def estimates(self) -> Floats:
        return self.factor.estimates(self.coef)

    @property
    def estimable(self) -> Mask:
        """The terms that are not aliased."""
        return self.factor.kept

    @lazy
    def unit_errors(self) -> Floats:
        """The root of the diagonal of A^-1; NaN for terms that it does not determine."""
        known = self.factor.kept & ~self.information.redefined_since(self.factor)
        return np.where(known, lengths(self.information.term_root, axis=1), np.nan)

    def renumbered(self, new_ids: Callable[[Ints], Ints]) -> Self:
        """The same fit, where the rows have other ids."""
        return self

    def without_row_facts(self) -> Self:
        """The same fit, without anything that it holds of single rows."""
        return self

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        """`names` are those of the terms."""
        return []

    def obstacle(self, capability: type[Fit]) -> str | None:
        """Why these data rule out a capability that the model has, and what to use."""
        return None


class RowMeasures(ABC):
    """Each is computed on first use, for the rows of positive weight."""

    # What cannot be computed again without X, and so is kept when X is not.
    NEEDS_DESIGN: ClassVar[tuple[str, ...]] = ()
    leverage: lazy[Floats]
    residuals: lazy[Floats]
    cooks_distance: lazy[Floats]
    deletion_is_exact: lazy[Mask]

    def __init__(self, fit: Fit, rows: Rows, vectors: Vectors | None = None) -> None:
        self.fit, self.rows, self.vectors = fit, rows, vectors or Vectors()

    @abstractmethod
    def coefficient_changes(self) -> Floats:
        """b - b(i), for the columns of the fit's own rows."""

    @measure
    def dfbeta(self) -> Floats:
        return self.coefficient_changes()

    @measure
    def dfbetas(self) -> Floats:
        return self.coefficient_changes() / (self.fit.error_scale * self.fit.unit_errors)

    @measure
    def largest_dfbetas(self) -> Floats:
        """Each row's largest |DFBETAS| over the terms."""
        return np.fmax.reduce(np.abs(self.dfbetas), axis=1)


class TestedFit(Fit):
    """What robust errors and the reports ask of a fit. Its measures are `TestedMeasures`."""

    instead: ClassVar[str] = (
        "has no single mean and scale. Use leverage, cooks_distance or dfbetas."
    )
    # What a report says of rows without which no estimate is finite.
    UNBOUNDED: ClassVar[str] = SEPARATED
    CAN_RUN_OFF: ClassVar[bool] = True  # whether separation makes its estimates meaningless
    RESIDUALS: ClassVar[tuple[str, ...]] = ()  # the kinds that it has beyond the usual ones

    @property
    def row_factor(self) -> Factor:
        """By which its measures' `working` rows are whitened."""
        return self.information

    def of_design(self, columns: NDArray[Any]) -> NDArray[Any]:
        """For each term, the entry of its column of `row_factor`."""
        return columns

    def informative_share(self, usual_response: Callable[[], Floats]) -> float:
        """Of the rows, those that bear information: events, or those off y's commonest value."""
        return float(np.mean(usual_response() != 0))

    def facts(self, measures: Callable[[], RowMeasures]) -> list[str]:
        """For a report's heading, besides any scale or deviance."""
        return []


class TestedMeasures(RowMeasures):
    """What robust errors, `fragility` and the reports ask of a fit's rows."""

    fit: TestedFit
    pinned: lazy[Mask]  # the rows that alone determine a coefficient
    determinant_ratio: lazy[Floats]  # the determinant of A without the row, over that with it
    deleted_error_scale: lazy[Floats]

    @property
    def working(self) -> Rows:
        """The rows as the formulas see them, with the weights W."""
        return self.rows

    def outcomes(self) -> dict[str, NDArray[Any]]:
        """For a report's table of rows, what was observed, if no residual tells it."""
        return {}

    @abstractmethod
    def whitened_scores(self, span: slice) -> Floats:
        """Of some neighbouring rows, in the coordinates in which A is the identity."""

    @abstractmethod
    def score_products(self, power: int) -> Floats:
        """The sum of the whitened scores' outer products, each over (1 - h) to this power."""

    @abstractmethod
    def effects_on(self, terms: Ints, refits: bool = True) -> tuple[Floats, Floats]:
        """As (rows, terms): b - b(i), and the factor by which each entry of diag(A^-1) grows.

        Without `refits`, none is started for this.
        """
