"""Deletions without a closed form: a Newton step for every row or group, and refits for a few.

Every model goes the same way. `choose` or `count_to_solve` says which get more than the Newton
step, by the `deletion` setting. `refit_each` then runs the model's refit on them, and gives up if
too many fail to converge.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares, spans
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._linalg.threads import in_threads
from .._text.alerts import track
from .interface import Fit

# After this many refits that do not converge, the others keep their Newton steps.
_GIVE_UP_AFTER = 10
_MOST_DISTRIBUTED, _MOST_THREADS = 2000, 8


class Refits(NamedTuple):
    ids: Ints
    steps: Floats  # (ids, coefficients); infinite where the other rows have no finite fit
    converged: Mask


def choose(setting: str, count: int, all_up_to: int, leaders: Callable[[], Iterable[Ints]]) -> Ints:
    """Of `count` rows or groups: none, all, or under "auto" with many, those that lead."""
    if setting == "one_step":
        return np.empty(0, dtype=np.intp)
    if setting == "exact" or count <= all_up_to:
        return np.arange(count)
    return np.unique(np.concatenate(list(leaders()))).astype(np.intp)


def count_to_solve(
    parts: Parts[Any], setting: str, n: int, all_up_to: int, affordable: float
) -> int:
    """The same where the rows may be distributed, and so must be chosen part by part."""
    if setting != "exact" and n > all_up_to:
        return int(np.clip(affordable, 20, 200))
    if n > _MOST_DISTRIBUTED:
        fix = "Use deletion='auto', which is exact for the most influential."
        parts.gather(f"deletion='exact' on more than {_MOST_DISTRIBUTED:,} rows", fix)
    return n


def refit_each(
    ids: Ints,
    width: int,
    refit: Callable[[int], tuple[Floats, bool]],
    at_once: int = 1,
    what: str = "rows",
) -> Refits:
    """`refit` gives a step, and whether it converged. Light ones may run `at_once`, in threads."""
    steps, converged, done = np.empty((len(ids), width)), np.zeros(len(ids), dtype=bool), 0

    def work(batch: range, share: slice) -> None:
        for k in batch[share]:
            steps[k], converged[k] = refit(int(ids[k]))

    counted = f"{what} refitted" if at_once == 1 else "batches of refits"
    for span in track("deletion", counted, list(spans(len(ids), at_once))):
        batch, done = range(span.start, span.stop), span.stop
        in_threads(partial(work, batch), len(batch), most=min(at_once, _MOST_THREADS), least=2)
        if np.count_nonzero(~converged[:done]) >= _GIVE_UP_AFTER:
            break
    return Refits(ids[:done], steps[:done], converged[:done])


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

    def completed(
        self, refit: Callable[[int], tuple[Floats, bool]], at_once: int = 1
    ) -> SolvedDeletions:
        """With the rows that did not converge refitted, by their places here, or else left out."""
        steps, converged, known = self.steps.copy(), self.converged.copy(), self.converged.copy()
        at, found, settled = refit_each(np.flatnonzero(~known), steps.shape[1], refit, at_once)
        steps[at], converged[at], known[at] = found, settled, True
        return replace(self, ids=self.ids[known], steps=steps[known], converged=converged[known])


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
