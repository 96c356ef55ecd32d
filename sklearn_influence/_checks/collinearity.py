"""Collinearity measures, all read from the factor.

With an intercept, R less its first row and column is the factor of the centred features. Without
one nothing is centred, since it is the uncentred columns that then inflate the variances.

Condition indices follow Belsley, Kuh and Welsch (1980), and generalized VIFs Fox and Monette
(1992).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lengths, quiet, row_squares
from .._linalg.factor import Factor, reveal_rank
from .._linalg.triangle import Triangle, absorb


def dependency_members(factor: Factor) -> Mask:
    """Mark, as (features, dependencies), the features that take part in each exact dependency."""
    rounding = np.outer(lengths(factor.whitener[:-1], axis=1), factor.dependency_noise)
    return (np.abs(factor.dependencies) > rounding)[int(factor.intercept) :]


def variance_inflation(factor: Factor) -> Floats:
    vif = np.maximum(row_squares(scaled_root(factor)), 1.0)
    if not factor.kept.all():
        vif[dependency_members(factor).any(axis=1)] = np.inf
    return vif


@quiet
def condition_number(factor: Factor) -> float:
    if not factor.kept.all():
        return np.inf
    R = _centred(factor)
    values = np.linalg.svd(R / lengths(R, axis=0), compute_uv=False)
    return float((values[0] / values[-1]) ** 2)


@quiet
def belsley(factor: Factor) -> tuple[Floats, Floats, Floats]:
    """Singular values, condition indices and (p, q) variance proportions.

    As Belsley, Kuh and Welsch prescribe, the columns are scaled but not centred, and the intercept
    is one of them. Aliased terms are left out, with NaN proportions.
    """
    R = factor.triangle.shifted(np.zeros(len(factor.shift)))[:-1, :-1]
    R = R[np.ix_(factor.kept, factor.kept)]
    _, values, vectors = np.linalg.svd(R / lengths(R, axis=0))
    shares = (vectors / values[:, None]) ** 2
    proportions = np.full((factor.rank, len(factor.kept)), np.nan)
    proportions[:, factor.kept] = shares / shares.sum(axis=0)
    return values, values[0] / values, proportions


def generalized_vif(factor: Factor, features: Ints) -> tuple[float, float, int]:
    """Fox and Monette's GVIF, its 2 df-th root, and df.

    A dependency inside the group, as in a full set of one-hot columns, only lowers df. One that
    ties the group to other features makes the GVIF infinite.
    """
    inside = np.zeros(len(factor.kept) - factor.intercept, dtype=bool)
    inside[features] = True
    terms = np.flatnonzero(inside) + factor.intercept
    own = subset(factor, terms)
    df = own.rank - factor.intercept
    members = dependency_members(factor)
    if (members[inside].any(axis=0) & members[~inside].any(axis=0)).any():
        others = subset(factor, np.flatnonzero(~inside) + factor.intercept)
        if others.rank + df > factor.rank:
            return np.inf, np.inf, df
        # The columns are tangled but the spans are not: put the group first, and ask again.
        order = np.concatenate([terms, np.flatnonzero(~inside) + factor.intercept])
        factor, terms = subset(factor, order), np.arange(len(terms)) + factor.intercept
    if df == 0:
        return np.inf, np.inf, 0
    size = log_gvif(factor, terms[factor.kept[terms]])
    with np.errstate(over="ignore"):
        return float(np.exp(size)), float(np.exp(size / (2 * df))), df


def log_gvif(factor: Factor, terms: Ints) -> float:
    """Return log(det(C_gg) det(X_g'X_g)), each factor from the diagonal of a small triangle."""
    blocks = factor.R[int(factor.intercept) :, terms], factor.whitener[terms].T
    return 2 * sum(float(np.log(np.abs(np.diag(np.linalg.qr(b, mode="r")))).sum()) for b in blocks)


class Elimination(NamedTuple):
    dropped: Ints
    dropped_vif: Floats  # at the time of the drop
    vif: Floats  # at the end; NaN for the dropped


def eliminate(factor: Factor, threshold: float, protected: Mask) -> Elimination:
    """Drop the feature with the largest VIF, the last of any tie, until none reaches `threshold`.

    When only protected features are left over it, drop the one that inflates them most, unless
    they are that collinear among themselves. The factor must have an intercept.
    """
    order = np.argsort(~protected, kind="stable")
    if protected.any():
        factor = subset(factor, order + 1)
    protected = protected[order]
    # With protected features first, a dependency aliases one of the others if it can.
    dropped = list(np.flatnonzero(~factor.kept[1:] & ~protected)[::-1])
    at_drop = [np.inf] * len(dropped)
    root = scaled_root(factor)
    can_be_lowered = protected.copy()
    if protected.any():
        alone = variance_inflation(subset(factor, np.flatnonzero(protected) + 1))
        can_be_lowered[protected] = alone < threshold
    while True:
        vif = np.maximum(row_squares(root), 1.0)
        droppable_vif = np.where(protected, 0.0, vif)
        droppable_vif[dropped] = 0.0
        worst = np.flatnonzero(droppable_vif >= droppable_vif.max() * (1 - 1e-9))[-1]
        if droppable_vif[worst] < threshold:
            if not (droppable_vif.any() and (vif[can_be_lowered] >= threshold).any()):
                break
            fall_in_vif = (root @ root[np.where(can_be_lowered, vif, 0.0).argmax()]) ** 2 / vif
            worst = np.where(droppable_vif > 0, fall_in_vif, -1.0).argmax()
        dropped.append(worst)
        at_drop.append(vif[worst])
        # Projecting its row out of the root gives the root of the inverse without the feature.
        unit = root[worst] / np.sqrt(vif[worst])
        root -= np.outer(root @ unit, unit)
    vif[dependency_members(factor)[:, protected[~factor.kept[1:]]].any(axis=1)] = np.inf
    vif[dropped] = np.nan
    return Elimination(order[dropped], np.array(at_drop), vif[np.argsort(order)])


def _centred(factor: Factor) -> Floats:
    first = int(factor.intercept)
    return factor.R[first:, first:]


def scaled_root(factor: Factor) -> Floats:
    """A square root of the inverse correlation matrix, one row per feature."""
    first = int(factor.intercept)
    return factor.whitener[first:-1, first:] * lengths(_centred(factor), axis=0)[:, None]


def subset(factor: Factor, terms: Ints) -> Factor:
    """The factor of the intercept and these terms, in this order."""
    columns = np.concatenate([np.arange(int(factor.intercept)), terms, [-1]])
    matrix = absorb(np.zeros((len(columns),) * 2), factor.triangle.matrix[:, columns])
    return reveal_rank(Triangle(matrix, factor.shift[columns], factor.intercept, factor.n))
