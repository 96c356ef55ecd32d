"""Harrell's C: of the pairs in which one row is known to outlive the other, the share in which it
has the lower risk. A tie in risk counts half, a pair counts w w', and strata are kept apart, as in
R.
"""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet
from .risk_sets import TimedRows, snapped, time_keys


@quiet
def concordance(rows: TimedRows, eta: Floats) -> float:
    """NaN if no pair can be compared."""
    exits, entries, starts = time_keys(rows)
    ranks = np.unique(snapped(eta - np.median(eta), 1e-13), return_inverse=True)[1]
    weights, event = rows.weights, rows.event
    # A row that is censored at a death outlives it. One that enters later is taken out again.
    places, values, signed = 2 * exits + ~event, ranks, weights
    if rows.entry is not None:
        places = np.r_[places, 2 * entries + 1]
        values, signed = np.r_[ranks, ranks], np.r_[weights, -weights]
    order = np.argsort(places, kind="stable")
    places, values, signed = places[order], values[order], signed[order]
    ends = 2 * (starts + (exits - starts).max()) + 1
    low, high = (places.searchsorted(v[event], "right") for v in (2 * exits, ends))
    totals = np.r_[0.0, np.cumsum(signed)]
    limits = np.r_[ranks[event], ranks[event] + 1]
    lower = _weight_under(values, signed, np.tile(low, 2), np.tile(high, 2), limits)
    return float(
        np.tile(weights[event], 2) @ lower / 2 / (weights[event] @ (totals[high] - totals[low]))
    )


def _weight_under(values: Ints, weights: Floats, low: Ints, high: Ints, limits: Ints) -> Floats:
    """For each range of places, the weight of its values under its limit, a bit at a time."""
    found = np.zeros(len(limits))
    for bit in reversed(range(int(max(values.max(), limits.max(initial=0))).bit_length())):
        clear, passes = (values >> bit) & 1 == 0, (limits >> bit) & 1 == 1
        counts, totals = np.r_[0, np.cumsum(clear)], np.r_[0.0, np.cumsum(weights * clear)]
        found += passes * (totals[high] - totals[low])
        low, high = (np.where(passes, counts[-1] + v - counts[v], counts[v]) for v in (low, high))
        order = np.argsort(~clear, kind="stable")
        values, weights = values[order], weights[order]
    return found
