"""The public per-row measures, each declared once with the models that have it.

A declaration makes the attribute of `Diagnostics`, its column of `to_frame()`, its index plot, and
the error for every other model. The formula is the member of that name in the model's
`RowMeasures`.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import NDArray

from .._linalg.arrays import lazy
from .capabilities import HasClasses, HasHazards, HasScale, HasScores, HasSquares, has, require
from .interface import Fit

MEASURES: dict[str, Measure] = {}


@dataclass(eq=False)
class Measure(lazy[NDArray[Any]]):
    description: str
    _: KW_ONLY
    models: tuple[type[Fit], ...]  # a fit has the measure if it has any of these capabilities
    needs_deletion: bool = True  # whether it uses b(i), which some models must solve for
    survives_separation: bool = False  # whether it is defined even if b(i) is infinite
    per_term: bool = False  # whether it has a column for each coefficient
    per_class: bool = False  # whether, with three classes or more, it has a column for each
    is_flag: bool = False  # whether it is boolean
    not_in_frame: tuple[type[Fit], ...] = ()  # the models in which it only repeats another column

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, MEASURES[name] = name, self
        self.compute = lambda result: result._per_row(self)
        shape = "(n_samples, n_terms)" if self.per_term else "(n_samples,)"
        self.__doc__ = f"{self.description}\n\nAn array of shape {shape}."

    @property
    def is_vector(self) -> bool:
        return not (self.per_term or self.is_flag)

    def exists_for(self, fit: Fit) -> bool:
        return any(has(fit, capability) for capability in self.models)

    def require(self, fit: Fit) -> None:
        if not self.exists_for(fit):
            require(fit, self.models[0], self.name)


def vectors_of(fit: Fit) -> list[Measure]:
    """Return the fit's measures that have one number for each row, or for each row and class."""
    return [one for one in MEASURES.values() if one.is_vector and one.exists_for(fit)]


def frame_columns(fit: Fit) -> list[Measure]:
    found = [m for m in vectors_of(fit) if not any(has(fit, kind) for kind in m.not_in_frame)]
    if has(fit, HasScores):  # their released order has the fit and the residuals first
        found.sort(key=lambda one: not one.name.endswith(("fitted_values", "residuals")))
    return found


class DeclaredMeasures:
    """A base of `Diagnostics`, whose `_per_row` puts a measure in the caller's form.

    The order here is that of the columns of `to_frame()`, so a new measure goes last.
    """

    fitted_values = Measure(
        "The fit's value for each row: a GLM's mean, or Cox's risk score. Three classes or more "
        "have a column each.",
        models=(HasScale, HasScores),
        needs_deletion=False,
        per_class=True,
    )
    residuals = Measure(
        "y minus the fit, unweighted. In Cox's model, the martingale residual: the event less "
        "the number expected.",
        models=(Fit,),
        needs_deletion=False,
        per_class=True,
        not_in_frame=(HasClasses,),
    )
    leverage = Measure(
        "The hat value h, the weight of a row's own y in its fitted value. It averages p / n. "
        "For a robust fit it is that of the design.",
        models=(Fit,),
        needs_deletion=False,
    )
    semistudentized_residuals = Measure(
        "The residual over the scale, sqrt(w) e / s. It ignores that the fit leans toward a row "
        "of high leverage.",
        models=(HasScale,),
        needs_deletion=False,
    )
    standardized_residuals = Measure(
        "The internally studentized residual, sqrt(w) e / (s sqrt(1 - h)). It has variance 1, "
        "but an outlier inflates its own s.",
        models=(HasScale,),
        needs_deletion=False,
    )
    deleted_residuals = Measure(
        "The leave-one-out error d: y minus the fit without the row.",
        models=(HasScale,),
    )
    deleted_scale = Measure(
        "The scale s(i) of the fit without the row. A robust fit keeps s.",
        models=(HasScale,),
        needs_deletion=False,
    )
    studentized_residuals = Measure(
        "The externally studentized residual, sqrt(w) d sqrt(1 - h) / s(i), which has a t "
        "distribution. For a GLM it is that of Williams (1987).",
        models=(HasScale,),
        survives_separation=True,
    )
    cooks_distance = Measure(
        "How far deleting the row moves all coefficients (Cook, 1977). Near 1, they move to the "
        "edge of their 50% confidence region.",
        models=(Fit,),
    )
    dffits = Measure(
        "How far deleting the row moves its own fitted value, in standard errors (Belsley, Kuh "
        "and Welsch, 1980).",
        models=(HasScale,),
    )
    covratio = Measure(
        "The determinant of the covariance without the row, over that with it (Belsley, Kuh and "
        "Welsch, 1980). Over 1, the row adds precision.",
        models=(HasScale,),
        needs_deletion=False,
    )
    robust_weights = Measure(
        "The weight psi(u) / u that a robust fit gives each row, from 0 to 1. Ones under least "
        "squares.",
        models=(HasScale,),
        needs_deletion=False,
    )
    pearson_residuals = Measure(
        "The residual over the root of the variance function, sqrt(w) e / sqrt(V), where V is 1 "
        "for a linear fit.",
        models=(HasScale,),
        needs_deletion=False,
        not_in_frame=(HasSquares,),
    )
    deviance_residuals = Measure(
        "The signed root of each row's part of the deviance.",
        models=(HasScale, HasScores),
        needs_deletion=False,
        not_in_frame=(HasSquares,),
    )
    deleted_predictions = Measure(
        "The leave-one-out prediction of each row.",
        models=(HasScale, HasClasses),
        per_class=True,
        not_in_frame=(HasSquares,),
    )
    likelihood_displacement = Measure(
        "In Cox's model, twice the fall in the log likelihood at b(i). For a row that is not "
        "refitted, its quadratic approximation.",
        models=(HasHazards,),
    )
    dfbeta = Measure(
        "What the row adds to each coefficient, b - b(i). The columns follow `term_names`.",
        models=(Fit,),
        per_term=True,
    )
    dfbetas = Measure(
        "The same as `dfbeta`, in standard errors (Belsley, Kuh and Welsch, 1980).",
        models=(Fit,),
        per_term=True,
    )
    score_residuals = Measure(
        "In Cox's model, each row's unweighted part of the score.",
        models=(HasHazards,),
        needs_deletion=False,
        per_term=True,
    )
    deletion_is_exact = Measure(
        "Whether the row's deletion measures equal those of a refit.",
        models=(Fit,),
        is_flag=True,
    )
