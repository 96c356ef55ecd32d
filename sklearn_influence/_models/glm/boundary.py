"""Keep every mean within its range, where the link does not.

Under Poisson's identity link a mean must be over 0, and under the binomial's log link under 1: in
both, eta must stay on one side of 0. Most rows see to that themselves, as their deviance is
infinite there. A row whose y is at that edge pulls toward it, so the optimum can lie on the
boundary.

A Newton step is then the minimum of the quadratic under those rows' linear constraints. With the
Hessian whitened that is the nearest point of a polytope, which non-negative least squares finds
(Lawson and Hanson's least distance). A row's constraint joins when a trial step first breaks it.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.optimize import nnls

from ..._linalg.arrays import Floats, Mask, largest, lengths
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts, add, count_true
from ..._linalg.rows import Rows
from ..families import Family

# Rows stop this share of the usual eta short of the boundary, so that every formula stays finite.
_MARGIN = 1e-9
_LEAST_CURVATURE = 1e-6


def on_boundary(family: Family, y: Floats, eta: Floats, margin: float) -> Mask:
    return (y == family.edge) & (family.boundary * eta < 10 * margin)


class Boundary:
    def __init__(self, data: Parts[Rows], family: Family, factor: Factor) -> None:
        self.data, self.family, self.factor, self.margin = data, family, factor, 0.0
        # One row per constraint: its terms and its offset, signed so that inward is positive.
        self.known: Floats = np.empty((0, len(factor.shift)))
        if family.boundary:
            total, count = data.map(lambda rows: (rows.y.sum(), len(rows))).reduce(add)
            self.margin = _MARGIN * (total / count if family.link == "identity" and total else 1.0)

    def best_move(self, coef: Floats, gradient: Floats, values: Floats, vectors: Floats) -> Floats:
        """Whitened, given the Hessian's eigenvalues and eigenvectors."""
        root = vectors / np.sqrt(np.maximum(values, _LEAST_CURVATURE * values[-1] or 1.0))
        to_coef, free = self.factor.whitener[:-1], root @ (gradient @ root)
        for _ in range(len(coef) + 50):
            room = self.known @ np.append(coef + to_coef @ free, 1.0) - self.margin
            move = free + root @ _shortest(self.known[:, :-1] @ to_coef @ root, -room)
            look = partial(
                _broken, self.family, self.factor.shift, self.margin, coef + to_coef @ move
            )
            known = np.unique(np.vstack([self.known, *self.data.map(look).collect()]), axis=0)
            if len(known) == len(self.known):
                break
            self.known = known
        return move

    def count(self, coef: Floats) -> int:
        family, shift, margin = self.family, self.factor.shift, self.margin
        return count_true(
            self.data.map(
                lambda rows: on_boundary(family, rows.y, rows.predictor(shift, coef), margin)
            )
        )


def _broken(family: Family, shift: Floats, margin: float, coef: Floats, rows: Rows) -> Floats:
    """The constraints of the few rows that are furthest past the boundary."""
    eta = rows.predictor(shift, coef)
    past = on_boundary(family, rows.y, eta, margin / 20)
    few = rows.take(largest(np.where(past, -family.boundary * eta, np.nan), len(coef)))
    terms = few.unweigh(few.dense(shift).T).T
    terms[:, -1] = 0.0 if few.offset is None else few.offset
    return family.boundary * terms


def _shortest(G: Floats, h: Floats) -> Floats:
    """The shortest u with G u >= h."""
    if not (h > 0).any():
        return np.zeros(G.shape[1])
    sizes = np.maximum(lengths(G, axis=1), 1e-300)
    unit = (h / sizes).max()
    system = np.vstack([G.T / sizes, h / sizes / unit])
    target = np.append(np.zeros(G.shape[1]), 1.0)
    # The answer is the shortest u that meets the binding constraints exactly.
    binding = nnls(system, target, maxiter=50 * len(h) + 100)[0] > 0
    return np.linalg.lstsq(G[binding] / sizes[binding, None], (h / sizes)[binding], rcond=1e-12)[0]
