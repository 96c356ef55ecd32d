"""Whether the columns of a new batch differ from those of the training rows.

A column has drifted if it has far more missing or changed cells, if its median has moved, or if its
values have shrunk to a narrow range. Each difference must be large, and too large for chance in a
random batch of the training rows.

The limits are chosen by judgement. The `drift` benchmark measures their false alarms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.robust_scales import MAD_CONSTANT
from ..._linalg.sampling import drawn
from .cell_model import Suspects

LEAST_ROWS = 5  # fewer rows, or fewer missing or changed cells, never count as drift
# A share of missing or changed cells must be this many times that of training, and this much more.
_SHARE_FACTOR, _SHARE_MARGIN = 2.0, 0.075
_LARGE_SHIFT = 1.0  # the median must move by this many robust standard deviations
_NARROW = 0.1  # the batch's range must be under this share of the middle 95% of training
_CHANCE = 0.002  # the chance of a false alarm in any column, for each of the four tests
_STEPS = 40  # the training quantiles at 1/40, 2/40 and so on are kept
_SAMPLE_ROWS = 5000  # of a batch or a partition, from which its median and range are taken


class Batch(NamedTuple):
    """What is needed of a batch to compare it with training. Counts have one entry per column."""

    n_rows: int
    missing: Ints
    changed: Ints  # of the cells that are not missing
    sample: Floats  # some of the rows, with NaN for a placeholder

    @classmethod
    def of(cls, values: Any, found: Suspects, is_changed: Mask) -> Batch:
        changed = found.columns[is_changed & ~np.isnan(found.values)]
        rows = _some_of(len(values), _SAMPLE_ROWS / len(values))
        sample, codes = np.array(values[rows], np.float64), found.take(found.is_placeholder)
        codes = codes.take(np.isin(codes.ids, rows))
        sample[np.searchsorted(rows, codes.ids), codes.columns] = np.nan
        sample[np.isinf(sample)] = np.nan
        missing = np.isnan(values).sum(axis=0)
        return cls(len(values), missing, np.bincount(changed, minlength=len(missing)), sample)

    @classmethod
    def joined(cls, parts: Sequence[Batch]) -> Batch:
        """Join the partitions of a batch. Their samples are thinned to one sampling rate."""
        n_rows, missing, changed, _ = zip(*parts, strict=True)
        rates = np.array([len(part.sample) / part.n_rows for part in parts])
        samples = [
            part.sample[_some_of(len(part.sample), rates.min() / rate)]
            for part, rate in zip(parts, rates, strict=True)
        ]
        return cls(sum(n_rows), np.sum(missing, 0), np.sum(changed, 0), np.concatenate(samples))


class Drift(NamedTuple):
    """The result of the comparison. Each array has one entry per column."""

    shift: Floats
    has_more_missing: Mask
    has_more_changed: Mask
    has_shifted: Mask
    has_shrunk: Mask

    @property
    def drifted(self) -> Mask:
        return self.has_more_missing | self.has_more_changed | self.has_shifted | self.has_shrunk


@dataclass(frozen=True, eq=False)
class Profile:
    """A summary of each column of the training rows. What is not known is NaN."""

    n_rows: int
    missing: Floats  # shares of the rows
    changed: Floats
    centre: Floats  # the median
    scale: Floats  # from the median absolute deviation, or if that is 0 the standard deviation
    quantiles: Floats  # (_STEPS - 1, columns), in scales from the centre

    @classmethod
    @quiet
    def of(cls, batch: Batch) -> Profile:
        (centre,) = _quantiles(batch.sample, [0.5])
        deviations = np.abs(batch.sample - centre)
        scale = _quantiles(deviations, [0.5])[0] / MAD_CONSTANT
        count = np.sum(~np.isnan(deviations), axis=0)
        scale = np.where(scale > 0, scale, np.sqrt(np.nansum(deviations**2, axis=0) / count))
        quantiles = _quantiles(batch.sample, np.arange(1, _STEPS) / _STEPS)
        shares = batch.missing / batch.n_rows, batch.changed / batch.n_rows
        return cls(batch.n_rows, *shares, centre, scale, _in_scales(quantiles, centre, scale))

    @classmethod
    def of_counts(cls, n_rows: int, changed: Ints) -> Profile:
        """Build a profile for an imputer of format version 4, which only counted its changes."""
        unknown = np.full(len(changed), np.nan)
        return cls(n_rows, unknown, changed / n_rows, unknown, unknown, unknown[None])

    @quiet
    def compare(self, batch: Batch, is_watched: Mask, may_move: Mask) -> Drift:
        """Test each watched column. One that `may_move`, such as a year, may shift or shrink."""
        level = _CHANCE / max(is_watched.sum(), 1)
        count = np.sum(~np.isnan(batch.sample), axis=0)
        ends = _quantiles(batch.sample, [0.0, 0.5, 1.0])
        low, shift, high = _in_scales(ends, self.centre, self.scale)

        def share_of_training(is_within: Mask) -> Floats:
            """Return the largest share of training values in a range that holds these quantiles."""
            return np.minimum((is_within.sum(axis=0) + 1) / _STEPS, 1.0)

        # For the median to get so far, half of the batch must come from that tail.
        tail = share_of_training(
            np.where(shift > 0, self.quantiles >= shift, self.quantiles <= shift)
        )
        chance_of_shift = 2 * special.bdtrc((count - 1) // 2, count, tail)
        within = share_of_training((self.quantiles >= low) & (self.quantiles <= high))
        # The chance that all values of the batch fall within so small a share of training.
        chance_of_range = count * within ** (count - 1.0)
        is_narrow = high - low < _NARROW * (self.quantiles[-1] - self.quantiles[0])
        is_compared = is_watched & ~may_move & (count >= LEAST_ROWS)
        return Drift(
            shift,
            is_watched & self._far_more(batch.missing, batch.n_rows, self.missing, level),
            is_watched & self._far_more(batch.changed, batch.n_rows, self.changed, level),
            is_compared & (np.abs(shift) >= _LARGE_SHIFT) & (chance_of_shift < level),
            is_compared & is_narrow & (chance_of_range < level),
        )

    def _far_more(self, counts: Ints, n_rows: int, usual: Floats, level: float) -> Mask:
        """Mark the counts that are a far larger share than `usual`, and too large for chance."""
        # A share that is high already cannot double, so half of the way to 1 is enough.
        large = np.minimum(_SHARE_FACTOR * usual + _SHARE_MARGIN, (1 + usual) / 2)
        # The training share is itself uncertain, and may be 0.
        chances = (usual * self.n_rows + 1) / (self.n_rows + 2)
        is_unlikely = special.bdtrc(np.maximum(counts - 1, 0), n_rows, chances) < level
        return is_unlikely & (counts >= np.maximum(LEAST_ROWS, large * n_rows))


def _some_of(count: int, rate: float) -> Ints:
    """Sample row positions by lot. Even steps could pick the same month of every year."""
    rows = np.arange(count)
    return rows if rate >= 1 else rows[drawn(rows, rate)]


def _quantiles(sample: Floats, shares: Any) -> Floats:
    """Return each column's quantiles, ignoring NaN. `np.nanquantile` is far slower, and warns."""
    ordered, last = np.sort(sample, axis=0), np.maximum(np.sum(~np.isnan(sample), axis=0) - 1, 0)
    places = np.outer(shares, last)
    below, above = (
        np.take_along_axis(ordered, f(places).astype(int), 0) for f in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


def _in_scales(values: Floats, centre: Floats, scale: Floats) -> Floats:
    """Standardise the values. Any change in a constant column comes out as infinite."""
    return np.where(values == centre, 0.0, (values - centre) / scale)
