"""Akaike's criterion for the fits that have a family."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._linalg.parts import Parts
from .capabilities import HasScale
from .interface import RowMeasures
from .row_measures import ScaledMeasures


def family_aic(fit: HasScale, parts: Parts[RowMeasures]) -> float:
    """As R does, it takes any dispersion from the deviance, and counts it as a parameter."""
    family, scaled = fit.family, cast(Parts[ScaledMeasures], parts)
    weight = scaled.map(lambda part: part.rows.weights.sum()).reduce(np.add)
    means = fit.deviance / np.array([fit.factor.n, weight])

    def density(part: ScaledMeasures) -> float:
        return family.log_density(part.rows.y, part.fitted_values, part.rows.weights, means)

    return float(
        2 * (fit.rank + bool(family.dispersion_is_free) - scaled.map(density).reduce(np.add))
    )
