"""Who is at risk when, and sums over those sets that never subtract.

The event times of all strata stand in one list, and a row is at risk during a stretch of it. A
stretch from its stratum's start is a prefix. Any other is cut at its roundest position, into a part
that runs backward from there and one that runs forward. Parts with a common anchor share one
running sum. A difference of running sums would lose all digits where the risk scores drift over
time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask, lazy
from ..._linalg.rows import Rows


@dataclass(frozen=True, eq=False)
class TimedRows(Rows):
    """y is the time. Each further vector has one value per row in use."""

    event: Any = None
    entry: Floats | None = None
    strata: Ints | None = None

    @lazy
    def risk_sets(self) -> RiskSets:
        return RiskSets(self)

    def take(self, which: Ints | Mask) -> TimedRows:
        own = {name: getattr(self, name) for name in ("event", "entry", "strata")}
        taken: dict[str, Any] = {k: None if v is None else v[which] for k, v in own.items()}
        return replace(cast(TimedRows, super().take(which)), **taken)


def snapped(values: Floats, tolerance: float) -> Floats:
    """With those made equal that differ by no more than this share of their size."""
    distinct, places = np.unique(values, return_inverse=True)
    # What should be 0 may have the rounding error of a typical value.
    sizes = np.maximum(np.abs(distinct), 1e-6 * np.median(np.abs(distinct)))
    apart = np.diff(distinct, prepend=-np.inf) > tolerance * sizes
    return values if apart.all() else distinct[apart][np.cumsum(apart) - 1][places]


def time_keys(rows: TimedRows) -> tuple[Ints, Ints, Ints]:
    """Whole numbers in the order of stratum and then time: of each row's exit, of its entry, and
    of its stratum's start.
    """
    n = len(rows)
    both = rows.y if rows.entry is None else np.r_[rows.y, rows.entry]
    ranks = np.unique(both, return_inverse=True)[1] + 1
    starts = np.zeros(n, np.intp) if rows.strata is None else rows.strata * (ranks.max() + 1)
    return starts + ranks[:n], starts + (0 if rows.entry is None else ranks[n:]), starts


class _Runs(NamedTuple):
    """Running sums of one length, which lie one after another in a buffer."""

    times: Ints  # (runs, length); past a run's end, any
    rows: Ints
    slots: Ints  # in the buffer, where each row's part ends
    starts: Ints  # for every row, the number of `rows` before it


class RiskSets:
    def __init__(self, rows: TimedRows) -> None:
        exits, entries, starts = time_keys(rows)
        keys, at = np.unique(exits[rows.event], return_index=True)
        self.n_times, self.firsts = len(keys), np.flatnonzero(rows.event)[at]  # a row for each
        passed = (
            np.cumsum(np.bincount(keys, minlength=exits.max() + 1))
            if exits.max() < 8 * len(rows)
            else None
        )
        low, self.last, first = (
            keys.searchsorted(v, "right") if passed is None else passed[v]
            for v in (entries, exits, starts)
        )
        self.last -= 1
        self.at_risk, is_prefix = low <= self.last, low == first
        bits = np.maximum(np.frexp(low ^ self.last)[1] - 1, 0) if rows.entry is not None else 0
        cut = np.where(is_prefix, low, self.last >> bits << bits)
        forward, backward = np.flatnonzero(self.at_risk), np.flatnonzero(self.at_risk & (low < cut))
        self._runs = [
            *self._gather(forward, cut[forward], (self.last - cut)[forward], 1),
            *self._gather(backward, cut[backward] - 1, (cut - 1 - low)[backward], -1),
        ]

    def _gather(self, rows: Ints, anchors: Ints, reaches: Ints, side: int) -> list[_Runs]:
        lengths, found = np.zeros(self.n_times, dtype=np.intp), []
        np.maximum.at(lengths, anchors, reaches + 1)
        classes = np.frexp(lengths)[1]
        for size in np.unique(classes[lengths > 0]):
            chosen, own = classes == size, classes[anchors] == size
            length, numbers = lengths[chosen].max(), np.cumsum(chosen) - 1
            times = np.flatnonzero(chosen)[:, None] + side * np.arange(length)
            starts = np.r_[0, np.cumsum(np.bincount(rows[own], minlength=len(self.last)))]
            slots = numbers[anchors[own]] * length + reaches[own]
            places = np.clip(times, 0, self.n_times - 1), rows[own], slots, starts
            small = np.int32 if max(times.size, len(starts)) < 2**31 else np.intp
            found.append(_Runs._make(one.astype(small) for one in places))
        return found

    def over_rows(self, weights: Floats, values: Floats | None = None) -> Floats:
        """For each event time, the sum of weights times values over the rows at risk."""
        total = np.broadcast_to(0.0, (self.n_times, *(() if values is None else values.shape[1:])))
        for runs in self._runs:
            size, own = runs.times.size, weights[runs.rows]
            if values is None:
                sums = np.bincount(runs.slots, own, size)
            else:
                sums = (
                    sparse.csc_array((own, runs.slots, runs.starts), (size, len(weights))) @ values
                )
            backward = sums.reshape(*runs.times.shape, -1)[:, ::-1]
            np.cumsum(backward, axis=1, out=backward)
            if self._is_one_run:
                return np.asarray(sums)
            entries = (np.ones(size), runs.times.ravel(), np.arange(size + 1))
            sums = sparse.csc_array(entries, (self.n_times, size)) @ sums
            total = np.add(sums, total, out=sums)
        return total if self._runs else total.copy()

    def over_times(self, values: Floats) -> Floats:
        """For each row, the sum of the values over its times at risk."""
        total = np.zeros(len(self.last))
        for runs in self._runs:
            total[runs.rows] += np.cumsum(values[runs.times], axis=1).take(runs.slots)
        return total

    def running_sums(self, values: Floats) -> Callable[[Ints], Floats]:
        """The same for a vector at each time, and any few rows. It may overwrite `values`."""
        buffers, width = [], values.shape[1]
        for runs in self._runs:
            sums = values[None] if self._is_one_run else values.take(runs.times, axis=0)
            buffers.append(np.cumsum(sums, axis=1, out=sums).reshape(-1, width))

        def of_rows(rows: Ints) -> Floats:
            if len(buffers) == 1 and len(self._runs[0].rows) == len(self.last):  # it has every row
                return buffers[0].take(self._runs[0].slots[rows], axis=0)
            total = np.zeros((len(rows), width))
            for runs, sums in zip(self._runs, buffers, strict=True):
                at = np.flatnonzero(runs.starts[rows + 1] > runs.starts[rows])
                total[at] += sums.take(runs.slots[runs.starts[rows[at]]], axis=0)
            return total

        return of_rows

    @property
    def _is_one_run(self) -> bool:
        return len(self._runs) == 1 and self._runs[0].times.shape == (1, self.n_times)
