"""Collinearity by whole terms, such as all the dummies of one category."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .collinearity import Elimination, log_gvif, scaled_root, subset

Terms = Sequence[Sequence[int]]  # the positions of each term's features


def term_inflation(factor: Factor, terms: Terms) -> Floats:
    """Return each term's GVIF^(1/df), which for a single column is its VIF.

    Aliased columns are left out, and a term with no other column gets NaN.
    """
    first, found = int(factor.intercept), np.full(len(terms), np.nan)
    for k, members in enumerate(terms):
        at = np.array(members, dtype=np.intp) + first
        if len(at := at[factor.kept[at]]):
            found[k] = max(np.exp(min(log_gvif(factor, at) / len(at), 700)), 1.0)
    return found


def partners_of(factor: Factor, terms: Terms, k: int, threshold: float, most: int = 3) -> list[int]:
    """Return the few other terms whose removal lowers term k's inflation most.

    Dropping a term projects its rows out of the root of the inverse correlation matrix.
    """
    root, found = scaled_root(factor), list[int]()

    def basis(j: int) -> Floats:
        _, values, vectors = np.linalg.svd(root[list(terms[j])], full_matrices=False)
        return vectors[values > 1e-6]

    while len(found) < most and row_squares(own := root[list(terms[k])]).max() > threshold:
        fall_in_vif = [np.square(own @ basis(j).T).sum() * (j != k) for j in range(len(terms))]
        if not max(fall_in_vif) > 0:
            break
        found.append(int(np.argmax(fall_in_vif)))
        root = root - root @ (gone := basis(found[-1])).T @ gone
    return found


def eliminate_terms(factor: Factor, terms: Terms, threshold: float, protected: Mask) -> Elimination:
    """Do for whole terms what `eliminate` does for columns, with a new factor after each drop."""

    def inflation(chosen: list[int]) -> Floats:
        """Return the inflation among the chosen terms; infinite for one with an aliased column."""
        columns = np.array([j for k in chosen for j in terms[k]], dtype=np.intp)
        own, ends = subset(factor, columns + 1), np.cumsum([len(terms[k]) for k in chosen])
        members = np.split(np.arange(len(columns)), ends[:-1])
        whole = [bool(len(at) and own.kept[at + 1].all()) for at in members]
        found = np.full(len(terms), np.nan)
        found[chosen] = np.where(whole, term_inflation(own, [list(at) for at in members]), np.inf)
        return found

    # With protected terms first, a dependency aliases one of the others if it can.
    left = np.argsort(~protected, kind="stable").tolist()
    can_be_lowered = (
        inflation(left[: protected.sum()]) < threshold if protected.any() else protected
    )
    dropped, at_drop = [], []
    while len(others := [k for k in left if not protected[k]]) + protected.sum():
        vif = inflation(left)
        if others and vif[others].max() >= threshold:
            worst = [k for k in others if vif[k] >= vif[others].max() * (1 - 1e-9)][-1]
        elif others and (vif[can_be_lowered] >= threshold).any():
            most_inflated = np.where(can_be_lowered, vif, 0.0).argmax()
            worst = min(others, key=lambda k: inflation([j for j in left if j != k])[most_inflated])
        else:
            break
        left.remove(worst)
        dropped.append(worst)
        at_drop.append(vif[worst])
    return Elimination(np.array(dropped, dtype=np.intp), np.array(at_drop), vif)


def dummy_sets(sample: Rows, known: Collection[int]) -> list[Ints]:
    """Find runs of neighbouring dummies that are never 1 together, and so may be one category.

    The columns in `known` belong to a category already, and are skipped.
    """
    runs: list[list[int]] = []
    taken = np.ones(len(sample), dtype=bool)
    for j, column in enumerate(sample.columns()):
        holds = column > column.min()
        if j in known or not (column[holds] == column.max()).all():
            taken = np.ones(len(sample), dtype=bool)
            continue
        if not runs or (holds & taken).any() or taken.all():
            runs.append([])
            taken = np.zeros(len(sample), dtype=bool)
        runs[-1].append(j)
        taken |= holds
    return [np.array(run) for run in runs if len(run) > 1]
