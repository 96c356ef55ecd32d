"""Deletions without a closed form: a Newton step for every row, and solutions for a few."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .interface import Fit


class Chosen(NamedTuple):
    """The rows to solve exactly, one entry each."""

    ids: Ints
    Q: Floats  # whitened
    slope: Floats  # the curvature of the row's loss
    force: Floats  # what the model's iteration starts from
    share: Floats  # of a penalty
    distance: Floats  # by the Newton step; infinite where that is no guide

    @classmethod
    def of(cls, rows: Rows, factor: Factor, count: int, *columns: Floats) -> Chosen:
        at = _most_influential(columns[-1], count)
        Q = rows.take(at).times(factor.shift, factor.whitener)
        return cls(rows.ids_at(at), Q, *(column[at] for column in columns))

    def take(self, which: Ints | Mask) -> Chosen:
        return Chosen._make(column[which] for column in self)

    def merge(self, other: Chosen, count: int) -> Chosen:
        both = Chosen._make(map(np.concatenate, zip(self, other, strict=True)))
        return both.take(_most_influential(both.distance, count))


def _most_influential(distance: Floats, count: int) -> Ints:
    """`count` rows, besides those whose distance is not known to be finite."""
    return largest(distance, count and count + int(np.isposinf(distance).sum()))


@dataclass(frozen=True, eq=False)
class SolvedDeletions:
    """What all parts share: the whitened inverse Hessian H^-1, and b - b(i) for some rows."""

    inverse: Floats
    ids: Ints
    steps: Floats  # (ids, q); infinite where the other rows are separated
    converged: Mask
    drift: Floats | None = None  # the whitened step for losing all of a penalty


@dataclass(frozen=True, eq=False)
class Deletion:
    """One part's deletions: Newton steps, but for the rows that were solved."""

    fit_change: Floats  # sqrt(w) x'(b - b(i))
    distance: Floats  # (b - b(i))' A (b - b(i))
    is_exact: Mask
    push: Floats  # the Newton step is H^-1 q times this
    solved: SolvedDeletions  # with positions in the part as ids
    share: Floats | None = None  # of the drift, that each Newton step adds

    @classmethod
    @quiet
    def of(
        cls,
        rows: Rows,
        fit: Fit,
        newton: tuple[Floats, Floats, Mask, Floats],
        solved: SolvedDeletions,
    ) -> Deletion:
        """`newton` holds the first four fields by the Newton step, and is overwritten."""
        fit_change, distance, is_exact, push = newton
        here = rows.holds(solved.ids)
        at, steps = solved.ids[here] - rows.origin, solved.steps[here]
        for span, Z in rows.take(at).blocks(fit.factor.shift):
            fit_change[at[span]] = np.einsum("ij,ij->i", Z[:, :-1], steps[span])
        distance[at], is_exact[at] = (
            row_squares(steps @ fit.distance_root.T),
            solved.converged[here],
        )
        endless = at[np.isinf(steps).any(axis=1)]
        fit_change[endless], distance[endless] = np.nan, np.inf
        steps = np.where(np.isinf(steps), np.nan, steps)
        local = replace(solved, ids=at, steps=steps, converged=solved.converged[here])
        return cls(fit_change, distance, is_exact, push, local)

    def coefficient_changes(self, factor: Factor, rows: Rows) -> Floats:
        solved = self.solved
        changes = rows.times(factor.shift, factor.whitener @ solved.inverse @ factor.term_root.T)
        changes *= self.push[:, None]
        if self.share is not None and solved.drift is not None:
            changes += np.outer(self.share, factor.term_root @ solved.drift)
        changes[solved.ids] = factor.unshift(solved.steps.T).T
        return changes

    def repeated(self, counts: Ints) -> Deletion:
        """For each row's cases as rows of their own."""
        solved, row = self.solved, np.repeat(np.arange(len(counts)), counts)
        entry = np.full(len(counts), -1)
        entry[solved.ids] = np.arange(len(solved.ids))
        ids = np.flatnonzero(entry[row] >= 0)
        at = entry[row[ids]]
        steps = solved.steps[at] if solved.steps.size else solved.steps
        solved = replace(solved, ids=ids, steps=steps, converged=solved.converged[at])
        vectors = self.fit_change[row], self.distance[row], self.is_exact[row], self.push[row]
        return Deletion(*vectors, solved)

    def without_steps(self) -> Deletion:
        return replace(self, solved=replace(self.solved, steps=np.empty((0, 0))))
