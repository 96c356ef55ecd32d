"""The chord method for tall data: Newton's steps with one Hessian, which comes from a sample.

Such a step needs only the gradient, so it is one light pass. The sample's Hessian is taken relative
to the sample's own X'X, and applied relative to that of all rows. That removes most of its noise,
and each step then gains about two digits. With rare levels or near separation it does not, and the
caller goes on with exact steps.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._linalg.arrays import Floats, quiet
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.whitened import gram
from ..._text.alerts import say
from ..families import Family
from ..interface import Limits
from ..newton_method import Optimum

_MOST_STEPS = 8
_LEAST_FALL = 0.02  # of the gain, in each step
_CLOSE = 1e-9  # the gain that is left, over a row's mean deviance
_LEAST_CURVATURE = 1e-3  # of the largest


@quiet
def chord_steps(
    data: Parts[Rows],
    family: Family,
    design: Factor,
    pilot: tuple[Parts[Rows], Factor],
    rough: Optimum,
    limits: Limits,
) -> Optimum | None:
    """From the `rough` optimum of the `pilot` sample. None if they do not converge fast."""
    sample, own, coef = pilot[0].gather("A pilot fit"), pilot[1], rough.coef
    eta = sample.predictor(design.shift, coef)
    values, vectors = np.linalg.eigh(gram(sample, own, family.slopes(sample.y, eta).curvature))
    if not values[0] > _LEAST_CURVATURE * values[-1]:
        return None
    mean = sample.total(sample.weights * family.deviance(sample.y, eta)) / own.n
    close, last = mean * min(_CLOSE, limits.tol * design.n), np.inf
    for n_iter in range(1, min(_MOST_STEPS, limits.max_iter) + 1):
        gradient = data.map(partial(_gradient, family, design.shift, coef)).reduce(np.add)
        gradient = gradient @ design.whitener
        move = vectors @ (gradient @ vectors / values)
        say("fit", f"step {n_iter}, with the Hessian of a sample")
        if not (gain := float(move @ gradient)) < _LEAST_FALL * last:
            return None
        coef = coef + design.whitener[:-1] @ move
        if n_iter > 1 and gain * gain / last <= close:
            return Optimum(coef, n_iter, True, mean * design.n)
        last = gain
    return None


@quiet
def _gradient(family: Family, shift: Floats, coef: Floats, rows: Rows) -> Floats:
    def scores(span: slice, weighted: Floats) -> Floats:
        root = None if rows.root_weight is None else rows.root_weight[span]
        eta = weighted if root is None else weighted / root
        found = family.score(rows.y[span], eta if rows.offset is None else eta + rows.offset[span])
        return np.asarray(rows.tally(found if root is None else found * root, span))

    return rows.products(shift).there_and_back(np.append(coef, 0.0), scores)
