"""The mean-shift model, in which each row of a group has a free parameter of its own.

The parameters absorb their rows' residuals whatever the loss, so the coefficients are those of the
fit without the group, and each shift is a prediction error of that fit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, lengths, quiet
from .bisquare import basis_for
from .factor import factorise, reveal_rank
from .fit import Fit, refit_at_scale
from .least_squares import solve
from .parts import Whole
from .rows import Rows
from .triangle import Triangle, absorb


class MeanShift(NamedTuple):
    shift: Floats
    std_error: Floats
    estimates: Floats
    f_statistic: float
    df_tested: int
    df_residual: int
    converged: bool


@quiet
def mean_shift(fit: Fit, rows: Rows, which: Ints) -> MeanShift:
    shift, group, others = fit.factor.shift, rows.take(which), Whole(rows.drop(which))
    factor = factorise(others, shift)
    solution = solve(others, factor)
    coef, scale, converged = solution.coef, solution.scale, True
    if fit.collapsed:
        coef, scale = fit.coef, np.nan
    elif fit.robust:
        # Without the group more terms may be aliased; restate the full fit in those that are left.
        lost = ~factor.kept
        start = fit.coef - factor.dependencies @ fit.coef[lost]
        basis = factor
        if fit.settings.method == "mm":
            weights = fit.settings.loss.weight(fit.residuals(others.value) / fit.scale)
            tame = 1 / np.maximum(fit.estimate.basis.leverage(others.value), 1.0)
            basis = basis_for(others.value, factor, weights == 0, tame)
        refit = refit_at_scale(others, fit.settings, basis, start, fit.scale)
        coef, scale, converged = refit.coef, fit.scale, refit.converged

    errors = np.zeros(len(group)) if fit.exact else group.residuals(shift, coef)
    predictable = np.where(factor.predicts(group), 1.0, np.nan)
    std_error = scale * np.sqrt(1 + factor.leverage(group))

    # d'(I + X C X')^-1 d is the SSE of regressing (0, d) on (R, X), with no k x k matrix.
    matrix = factor.triangle.matrix.copy()
    matrix[:, -1], size = 0.0, lengths(errors, axis=0) or 1.0
    for span, Z in group.blocks(shift):
        matrix = absorb(matrix, np.column_stack([Z[:, :-1], errors[span] / size]))
    joint = reveal_rank(Triangle(matrix, np.append(shift[:-1], 0.0), rows.intercept, len(rows)))
    df_tested = len(group) - (fit.factor.rank - factor.rank)
    wald = np.square(joint.triangle.matrix[-1, -1] * size / np.float64(scale))
    return MeanShift(
        group.unweigh(errors) * predictable,
        group.unweigh(std_error) * predictable,
        factor.estimates(coef),
        float(wald / df_tested) if df_tested > 0 else np.nan,
        df_tested,
        solution.df,
        converged,
    )
