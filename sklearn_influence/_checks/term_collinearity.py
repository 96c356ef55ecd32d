"""Collinearity by whole terms, such as all the dummies of one category."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .collinearity import Elimination, log_gvif, scaled_root, subset

Terms = Sequence[Sequence[int]]  # each one's features


def term_inflation(factor: Factor, terms: Terms) -> Floats:
    """GVIF^(1/df), which for one column is its VIF. It is taken over the columns that have a
    coefficient, and is NaN for a term with none.
    """
    first, found = int(factor.intercept), np.full(len(terms), np.nan)
    for k, members in enumerate(terms):
        at = np.array(members, dtype=np.intp) + first
        if len(at := at[factor.kept[at]]):
            found[k] = max(np.exp(min(log_gvif(factor, at) / len(at), 700)), 1.0)
    return found


def partners_of(factor: Factor, terms: Terms, k: int, threshold: float, most: int = 3) -> list[int]:
    """The few other terms without which term k is no longer inflated, or else least so.

    Dropping a term projects its rows out of the root of the inverse correlation matrix.
    """
    root, found = scaled_root(factor), list[int]()

    def basis(j: int) -> Floats:
        _, values, vectors = np.linalg.svd(root[list(terms[j])], full_matrices=False)
        return vectors[values > 1e-6]

    while len(found) < most and row_squares(own := root[list(terms[k])]).max() > threshold:
        relief = [np.square(own @ basis(j).T).sum() * (j != k) for j in range(len(terms))]
        if not max(relief) > 0:
            break
        found.append(int(np.argmax(relief)))
        root = root - root @ (gone := basis(found[-1])).T @ gone
    return found


def eliminate_terms(factor: Factor, terms: Terms, threshold: float, protected: Mask) -> Elimination:
    """As `eliminate`, with a new factor for each term that goes."""

    def inflation(chosen: list[int]) -> Floats:
        """Of the chosen terms among themselves; infinite where earlier ones reproduce a column."""
        columns = np.array([j for k in chosen for j in terms[k]], dtype=np.intp)
        own, ends = subset(factor, columns + 1), np.cumsum([len(terms[k]) for k in chosen])
        members = np.split(np.arange(len(columns)), ends[:-1])
        whole = [bool(len(at) and own.kept[at + 1].all()) for at in members]
        found = np.full(len(terms), np.nan)
        found[chosen] = np.where(whole, term_inflation(own, [list(at) for at in members]), np.inf)
        return found

    # With protected terms first, a dependency aliases one of the others if it can.
    left = np.argsort(~protected, kind="stable").tolist()
    curable = inflation(left[: protected.sum()]) < threshold if protected.any() else protected
    dropped, at_drop = [], []
    while len(others := [k for k in left if not protected[k]]) + protected.sum():
        vif = inflation(left)
        if others and vif[others].max() >= threshold:
            worst = [k for k in others if vif[k] >= vif[others].max() * (1 - 1e-9)][-1]
        elif others and (vif[curable] >= threshold).any():
            sore = np.where(curable, vif, 0.0).argmax()
            worst = min(others, key=lambda k: inflation([j for j in left if j != k])[sore])
        else:
            break
        left.remove(worst)
        dropped.append(worst)
        at_drop.append(vif[worst])
    return Elimination(np.array(dropped, dtype=np.intp), np.array(at_drop), vif)


def dummy_sets(sample: Rows, known: Collection[int]) -> list[Ints]:
    """The runs of neighbouring two-valued columns that never hold together, as one category's do.

    None of them has a column whose category is `known`.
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
