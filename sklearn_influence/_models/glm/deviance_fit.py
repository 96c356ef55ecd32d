"""What a generalised linear fit shares with a penalised one: a minimum of the deviance."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._linalg.arrays import Floats, Mask, lazy, lengths
from ..._linalg.factor import Factor
from ..._text.phrases import counted
from ..capabilities import HasRecords
from ..families import Family
from ..interface import Condition, Fit, Limits, Method
from ..least_squares.solved import SolvedFit
from ..newton_method import RUNS_OFF, Optimum, term_parts


@dataclass(frozen=True)
class DevianceMethod(Method):
    label: str
    family: Family
    dispersion: float | None  # None to estimate it
    deletion: str
    max_iter: int
    tol: float
    # Of y = 0 and y = 1. The rows' weights include them, but they add no information.
    class_weight: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    def title(self) -> str:
        return self.label

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iter, self.tol)

    @property
    def ratio(self) -> str | None:
        return self.family.ratio

    @property
    def response_family(self) -> Family:
        return self.family


@dataclass(frozen=True, eq=False)
class DevianceFit(SolvedFit):
    """`least_squares` is that of the working rows."""

    method: DevianceMethod
    optimum: Optimum
    total_deviance: float
    pearson_squares: float
    is_binary: bool
    design: Factor | None  # under the prior weights; kept only if the data are separated
    # Whitened, the variance of the score; kept only if class weights part it from the identity.
    score_variance: Floats | None = field(default=None, kw_only=True)
    # Of the working rows but those on a boundary, whose weights have no bound; kept if there are
    # any.
    interior: Factor | None = field(default=None, kw_only=True)
    weights_follow_classes: bool = field(default=False, kw_only=True)

    @property
    def distance_root(self) -> Floats:
        return (self.interior or self.factor).R

    @property
    def family(self) -> Family:
        return self.method.family

    @property
    def coef(self) -> Floats:
        return self.optimum.coef

    @property
    def known_scale(self) -> bool:
        return self.method.dispersion is not None

    @property
    def scale(self) -> float:
        if self.score_variance is not None:  # the mean design effect
            return float(np.sqrt(np.trace(self.score_variance) / self.rank))
        estimated = self.pearson_squares / self.df if self.df > 1e-6 else np.nan
        return float(np.sqrt(self.method.dispersion or estimated))

    @property
    def error_scale(self) -> float:
        return self.scale

    @property
    def deletion_holds_scale(self) -> bool:
        return self.known_scale

    @property
    def n_iter(self) -> int:
        return self.optimum.n_iter

    @property
    def converged(self) -> bool:
        return self.optimum.converged

    @property
    def has_zero_residuals(self) -> bool:
        return self.pearson_squares == 0

    @property
    def deviance(self) -> float:
        return self.total_deviance

    @lazy
    def noise(self) -> float:
        return self.factor.noise(self.coef) + 1e-11 * float(np.sqrt(self.pearson_squares))

    # Separation.

    @lazy
    def _contributions(self) -> Floats:
        """Each term's part in the direction of separation, as a share of the largest."""
        if self.design is None or self.optimum.direction is None:
            return np.zeros(len(self.coef))
        direction = self.design.unshift(self.optimum.direction)
        errors = lengths(self.design.term_root, axis=1)
        return np.abs(term_parts(direction, self.design.sizes[0][:-1], errors))

    @property
    def wholly_separated(self) -> bool:
        return self.design is not None and self.deviance < 1e-6 * (
            self.optimum.first_deviance or np.nan
        )

    @lazy
    def diverging(self) -> Mask:
        """The terms that have no finite estimate."""
        return (self._contributions > RUNS_OFF) | self.wholly_separated

    @lazy
    def free_directions(self) -> Floats | None:
        """Whitened: those in which separation has left the information."""
        if self.design is None:
            return None
        vectors, values, _ = np.linalg.svd(
            self.factor.R @ self.design.whitener[:-1], full_matrices=False
        )
        return vectors[:, values > 1e-3 * values[0]]

    def _boundary(self) -> list[Condition]:
        count = self.optimum.boundary_rows
        found = Condition(
            f"The optimum is on the boundary: the {self.family.link} link holds the mean of "
            f"{counted(count, 'row')} at {self.family.edge:g}, the edge of its range.",
            "Standard errors and p-values are only rough there, and new rows can be predicted "
            "outside that range.",
            "Prefer the family's default link.",
            kind="caution",
        )
        return [found] if count else []

    def obstacle(self, capability: type[Fit]) -> str | None:
        if capability is HasRecords and self.is_binary:
            return "A binary response has no gross errors to find. Use 'cooks_distance'."
        return None
