"""The mean-shift model, in which each row of a group has a free parameter of its own.

The parameters absorb their rows' residuals whatever the loss, so the coefficients are those of the
fit without the group, and each shift is a prediction error of that fit.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._linalg.arrays import Floats, Ints, lengths, quiet
from ..._linalg.factor import factorise, reveal_rank
from ..._linalg.parts import Whole
from ..._linalg.rows import Rows
from ..._linalg.triangle import Triangle, absorb
from ..capabilities import HasScale, MeanShift
from .solver import Solution, solve


@quiet
def linear_mean_shift(
    fit: HasScale,
    rows: Rows,
    which: Ints,
    refit: Callable[[Rows, Solution], tuple[Floats, float, bool]],
) -> MeanShift:
    """`refit` takes the other rows and their least squares, and gives (coef, scale, converged)."""
    shift, group, others = fit.factor.shift, rows.take(which), Whole(rows.drop(which))
    factor = factorise(others, shift)
    solution = solve(others, factor)
    coef, scale, converged = refit(others.value, solution)

    errors = np.zeros(len(group)) if fit.has_zero_residuals else group.residuals(shift, coef)
    predictable = np.where(factor.predicts(group), 1.0, np.nan)
    std_error = scale * np.sqrt(1 + factor.leverage(group))

    # d'(I + X C X')^-1 d is the SSE of regressing (0, d) on (R, X), with no k x k matrix.
    matrix = factor.triangle.matrix.copy()
    matrix[:, -1], size = 0.0, lengths(errors, axis=0) or 1.0
    for span, Z in group.blocks(shift):
        block = np.column_stack([Z[:, :-1], errors[span] / size])
        matrix = absorb(matrix, block * np.sqrt(group.tally(np.ones(len(Z)), span))[:, None])
    joint = reveal_rank(Triangle(matrix, np.append(shift[:-1], 0.0), rows.intercept, rows.n))
    df_tested = group.n - (fit.factor.rank - factor.rank)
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
