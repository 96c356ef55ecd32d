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
    weight = scaled.map(lambda part: part.rows.total(part.rows.weights)).reduce(np.add)
    means = fit.deviance / np.array([fit.factor.n, weight])

    def density(part: ScaledMeasures) -> float:
        rows = part.rows
        return rows.total(family.log_density(rows.y, part.fitted_values, rows.weights, means))

    return float(
        2 * (fit.rank + bool(family.dispersion_is_free) - scaled.map(density).reduce(np.add))
    )
