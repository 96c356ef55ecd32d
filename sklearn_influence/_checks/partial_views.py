"""One term's view of the fit: added-variable and partial-residual coordinates.

In a generalised linear model they are on the link's scale, with the working weights and residuals.
"""

from __future__ import annotations

from .._linalg.arrays import Floats, lengths
from .._linalg.factor import Factor
from .._models.row_measures import ScaledMeasures


def added_variable(measures: ScaledMeasures, weighted: Factor, term: int) -> tuple[Floats, Floats]:
    """The term and the response, each less its regression on the other terms.

    The first is X C e_j / C_jj, and the second is that times b_j plus the residuals. `weighted` is
    the factor under the fit's final weights, so that the weighted slope is b_j for every method.
    """
    size = lengths(weighted.whitener[term], axis=0)
    combination = weighted.whitener @ (weighted.whitener[term] / size) / size
    x = measures.working.unweigh(measures.working.times(weighted.shift, combination))
    return x, measures.working.unweigh(measures.weighted_residuals) + measures.fit.coef[term] * x


def partial_residuals(measures: ScaledMeasures, term: int) -> tuple[Floats, Floats]:
    x = measures.rows.feature(term - measures.rows.intercept)
    return x, measures.working.unweigh(measures.weighted_residuals) + measures.fit.coef[term] * x
