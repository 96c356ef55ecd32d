"""The deviances of many smaller models at once, for tests of terms.

In coordinates in which the full fit's information is the identity, a smaller model is a subspace.
The nearest point in it to the full fit is a close start, and the identity a close Hessian. So each
step needs only gradients, which the models share one pass for. The BFGS update corrects the Hessian
from those gradients (Nocedal and Wright, 2006, algorithm 7.4), which matters for a strong term.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, quiet, row_squares, spans
from .newton_method import next_size

# Each takes whitened coefficients, with a row for each model.
OfModels = Callable[[Floats], Floats]

_MOST_STEPS = 25
_AT_ONCE = 256  # models
_SOARS = 100.0  # a gain that grows by this factor shows that the last step overshot


def reduced_deviances(
    whitened: Floats,
    constraints: Sequence[Floats],
    scores: OfModels,
    deviances: OfModels,
    tolerance: float,
) -> Floats:
    """The least deviance under each `constraint @ coefficients == 0`; NaN if the steps are slow.

    `scores` is minus half the gradient of `deviances`, and `tolerance` is the error allowed.
    """
    found = np.full(len(constraints), np.nan)
    for span in spans(len(constraints), _AT_ONCE):
        bases = [np.linalg.qr(one.T)[0] for one in constraints[span]]
        ends, converged = _search(whitened, bases, scores, tolerance)
        if converged.any():
            found[span][converged] = deviances(ends[converged])
    return found


@quiet
def _search(
    whitened: Floats, bases: list[Floats], scores: OfModels, tolerance: float
) -> tuple[Floats, Mask]:
    """Each basis is orthonormal, and spans the directions in which its model cannot move."""

    def projected(vectors: Floats, models: Ints) -> Floats:
        return np.array(
            [v - bases[k] @ (v @ bases[k]) for v, k in zip(vectors, models, strict=True)]
        )

    live = np.arange(len(bases))
    points = projected(np.tile(whitened, (len(live), 1)), live)
    converged, last_gain = np.zeros(len(live), dtype=bool), row_squares(points - whitened)
    steps: list[Floats] = []
    gradients: list[Floats] = []
    for _ in range(_MOST_STEPS):
        gradients.append(np.zeros_like(points))
        gradients[-1][live] = projected(scores(points[live]), live)
        steps.append(np.zeros_like(points))
        steps[-1][live] = _bfgs_step([s[live] for s in steps[:-1]], [g[live] for g in gradients])
        points += steps[-1]
        gain = _dots(steps[-1][live], gradients[-1][live])
        left = next_size(gain, last_gain[live])
        converged[live] = (gain >= 0) & (left <= tolerance)
        # Without a line search a step may overshoot. A model whose gain soars is given up.
        is_going = ~converged[live] & (gain > 0) & (gain < _SOARS * last_gain[live])
        last_gain[live] = gain
        if not len(live := live[is_going]):
            break
    return points, converged


def _bfgs_step(steps: list[Floats], gradients: list[Floats]) -> Floats:
    """From the earlier steps, and the gradients before each of them and now."""
    falls = [before - after for before, after in pairwise(gradients)]
    curvatures = [_dots(step, fall)[:, None] for step, fall in zip(steps, falls, strict=True)]
    history, move, shares = list(zip(steps, falls, curvatures, strict=True)), gradients[-1], []
    for step, fall, curvature in reversed(history):
        shares.append(_dots(step, move)[:, None] / curvature)
        move = move - shares[-1] * fall
    for (step, fall, curvature), share in zip(history, reversed(shares), strict=True):
        move = move + (share - _dots(fall, move)[:, None] / curvature) * step
    return move


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
