"""Each row's distance from Huber's regression, in local scales: steps 1 to 4 of the rule.

Rows with a far x are set aside, as they would pull the fit toward themselves. At first so are those
with a far y, which can pull it where a column rests on few rows. The second fit is without the
first one's outliers, which may then return.

The order statistics come from a bounded sample. So does the line, if the sample pins it down well.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Mask, quiet, spans
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole
from ..._linalg.robust_scales import mad_scale, off_mode
from ..._linalg.rows import Rows
from ..._linalg.sampling import draw_by_lot
from ..._linalg.threads import in_threads
from ..._models.interface import Limits
from ..._models.robust.huber_solver import fit_huber
from ..._models.robust.losses import Huber
from . import constants as C
from .column_tails import FarRows, Tails, find_tails, shared_tails
from .fences import Fences, usual_range
from .heavy_tail import HeavyTail
from .local_scale import LocalScale
from .rare_levels import Choice, RareLevels, are_rare, find_rare_rows

_RUN = 64_000  # rows, whose vectors stay in the cache


class Misses(NamedTuple):
    """How far each row lies from the fit. Each array has one entry per row."""

    distances: Floats  # signed, in local scales
    fitted: Floats
    blames_x: Mask  # a far x is isolated, or clipping it undoes most of the residual


@dataclass(frozen=True, eq=False)
class _Line:
    """A robust linear fit, and the rows that were left out of it."""

    factor: Factor
    coef: Floats
    left_out: Choice

    @property
    def slopes(self) -> Floats:
        return self.coef[int(self.factor.intercept) :]

    def view(self, rows: Rows) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the fitted values, residuals, factors that standardise those, and leverage."""
        fitted = rows.unweigh(rows.times(self.factor.shift, np.append(self.coef, 0.0)))
        leverage = self.factor.leverage(rows)
        variance = np.where(
            self.left_out(rows), 1 + leverage, np.maximum(1 - leverage, C.LEAST_VARIANCE)
        )
        return fitted, rows.y - self.factor.shift[-1] - fitted, rows.weigh(variance**-0.5), leverage


@dataclass(frozen=True, eq=False)
class _Judge:
    """All that is needed to compute a row's distance."""

    line: _Line
    noise: LocalScale
    fences: Fences
    tails: Tails
    rare: RareLevels | None
    heavy_tail: HeavyTail | None = None

    @quiet
    def misses(self, rows: Rows) -> Misses:
        fitted, residuals, factors, leverage = self.line.view(rows)
        scales = self.noise.between(fitted, residuals) / factors
        # A row counts as near if it is near either the line or the running median.
        sizes = np.minimum(np.abs(residuals), np.abs(residuals - self.noise.median(fitted)))
        blames_x = _none(rows)
        if len(at := np.flatnonzero(self.fences.far(rows))):
            found, r = FarRows.of(rows.take(at), self.fences, self.line.slopes), residuals[at]
            strict = np.minimum(np.sqrt(1 + leverage[at]), C.FAR_STRICTNESS)
            # In a real tail the truth may lie anywhere from the line to its value at the bulk's
            # edge, so that part of the residual is forgiven.
            levelling = np.clip(r, np.minimum(-found.overshoot, 0), np.maximum(-found.overshoot, 0))
            sizes[at] = np.abs(r - levelling * found.within(self.tails.nonlinear)) * strict
            is_explained = 2 * np.abs(r + found.overshoot) < np.abs(r)
            is_explained &= ~found.within(self.tails.turning)
            blames_x[at] = is_explained | ~found.within(self.tails.unbroken)
        distances = sizes / scales
        if self.rare is not None and len(at := np.flatnonzero(are_rare(rows, self.rare.others))):
            # A row of a rare level must disagree with its level's other row, if any, and also lie
            # further from the line than a typical level's effect explains.
            few = rows.take(at)
            in_level = few.unweigh(self.rare.disagreement(few, self.line.coef)) / scales[at]
            alone = sizes[at] / np.hypot(scales[at], self._level_spread())
            distances[at] = np.minimum(alone, in_level)
        if self.heavy_tail is not None:
            shares = self.heavy_tail.shares(rows.y, fitted, residuals)
            distances = np.minimum(distances, np.where(blames_x, np.inf, C.GROSS * shares))
        return Misses(np.copysign(distances, residuals), fitted, blames_x)

    def _level_spread(self) -> float:
        """Estimate the size of an unknown level's effect, from the effects of the dummies."""
        effects = np.abs(self.line.slopes * self.fences.step)
        return mad_scale(effects[effects > 0]) if effects.any() else 0.0


class _Remembered:
    """Caches a choice of rows for the `often` used ones, as each round builds on the last."""

    def __init__(self, choice: Choice, *often: Rows | None) -> None:
        self._choice, self._often, self._known = choice, often, dict[int, Mask]()

    def __call__(self, rows: Rows) -> Mask:
        if not any(rows is one for one in self._often):
            return self._choice(rows)
        if id(rows) not in self._known:
            self._known[id(rows)] = self._choice(rows)
        return self._known[id(rows)].copy()

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle only the choice.

        The cache is keyed by identity, which is lost in another process.
        """
        return partial, (self._choice,)


def has_rows_to_spare(n: int, rank: int) -> bool:
    """Whether the rule can judge.

    With fewer rows the fit is nearly exact, and has no real scale.
    """
    return n - rank > max(1, rank * C.SPARE_ROWS)


def find_misses(
    data: Parts[Rows], factor: Factor, lots: Parts[Floats], pilot: Floats | None
) -> Parts[Misses]:
    """Compute every row's distance.

    `factor` and `lots` are those of all rows. `pilot` is the coefficients of a fit that resists bad
    leverage points, if there is one.
    """
    sample = draw_by_lot(data, lots, factor.n)
    fences = Fences.of(sample)
    by_sample = len(sample) < factor.n and _suffices(sample.drop(fences.far(sample)), factor)
    training = Whole(sample) if by_sample or len(sample) == factor.n else data
    often = sample, training.at_hand()
    is_far = _Remembered(fences.far, *often)
    # Set aside the far rows and those of rare levels. `inner` is the factor of the rest.
    far, inner = _set_aside(training, is_far, factor)
    if inner.n < inner.rank + 3:
        far, inner = _none, factor
    others = find_rare_rows(_without(training, far), inner)
    aside = far if others is None else partial(_either, far, partial(are_rare, others=others))
    aside = _Remembered(aside, *often)
    inner = inner if others is None else factorise(_without(training, aside), factor.shift)
    floor, low, _, high, ceiling = usual_range(sample.y)

    def refit(chosen: Choice, last: _Line | None = None) -> _Line:
        """Fit without the rows set aside and the `chosen` ones.

        Reuse `last` if it has the same rows.
        """
        chosen = _Remembered(partial(_either, aside, chosen), *often)
        if last and (rows := often[1]) and np.array_equal(chosen(rows), last.left_out(rows)):
            return last
        left_out, kept = _set_aside(training, chosen, inner, aside)
        if last and np.array_equal(kept.triangle.matrix, last.factor.triangle.matrix):
            return last
        return _fit(training, _Remembered(left_out, *often), kept, last)

    line = refit(partial(_beyond, floor, ceiling)) if pilot is None else _Line(inner, pilot, aside)
    usable = inside = ~aside(sample)
    shared = shared_tails(sample, is_far(sample), fences)
    for turn, quantile in enumerate(C.SCALE_QUANTILES):
        fitted, residuals, _ = view = line.view(sample)[:3]
        noise = _noise(line, sample, usable, view, quantile, high - low)
        scales = sample.unweigh(noise.between(fitted, residuals))
        tails = find_tails(sample, is_far(sample), fences, line.slopes, residuals, scales, shared)
        rare = None if others is None else RareLevels.of(training, others, line.coef)
        judge = _Judge(line, noise, fences, tails, rare)
        distances = np.abs(judge.misses(sample).distances)
        inliers = distances <= max(C.GROSS, np.median(distances))
        if turn + 1 < len(C.SCALE_QUANTILES):
            usable = inside & inliers
            line = refit(partial(_are_gross, judge), None if line.coef is pilot else line)
    heavy_tail = HeavyTail.of(sample.y, fitted, inliers, factor.n)
    judge = replace(judge, heavy_tail=heavy_tail)
    if by_sample:  # leverage is so low that it does not matter which rows were fitted
        judge = replace(judge, line=replace(line, left_out=far))
    return data.map(partial(_all_misses, judge))


def _all_misses(judge: _Judge, rows: Rows) -> Misses:
    def work(share: slice) -> list[Misses]:
        runs = spans(share.stop, _RUN, share.start)
        return [judge.misses(rows.run(span)) for span in runs]

    if len(rows) <= 2 * _RUN or sparse.issparse(rows.X):
        return judge.misses(rows)
    found = chain.from_iterable(in_threads(work, len(rows)))
    return Misses(*map(np.concatenate, zip(*found, strict=True)))


def _noise(
    line: _Line, sample: Rows, usable: Mask, view: tuple[Floats, ...], share: float, spread: float
) -> LocalScale:
    """Estimate the local scale from the `usable` rows. `spread` is the width of y's bulk."""
    usable = usable if usable.any() else ~usable
    fitted, residuals, factors = (values[usable] for values in view)
    factor = line.factor
    # Huber's line passes close to as many rows as it has coefficients, and those do not count.
    skipped = factor.rank / factor.n
    noise = LocalScale.of(fitted, residuals, factors, off_mode(sample.y)[usable], share, skipped)
    # A scale from few rows is often too small.
    scales = noise.scales * (1 + C.FEW_ROWS / max(noise.n_distinct - factor.rank, 1))
    rounding = 100 * factor.noise(line.coef) / np.sqrt(factor.n)
    typical = float(np.median(factors)) * spread
    # The scale is 0 if most rows fit exactly, and any rounding error would then be flagged.
    if scales.min() <= max(rounding, 1e-9 * typical):
        least = max(C.EXACT_SCALE * typical, rounding, 1e-300)
        # Where many rows are off an exact line by ordinary amounts, that is how y varies.
        sizes = np.abs(view[1] * view[2])
        off = sizes[sizes > least]
        if len(off) > max(C.MOST_IN_TAIL * len(sizes), C.WINDOW_ROWS) and np.median(off) < typical:
            least = mad_scale(off)
        scales = np.maximum(scales, least)
    return replace(noise, scales=scales)


def _suffices(rows: Rows, factor: Factor) -> bool:
    """Whether this sample is enough for the fit: it has full rank and no high leverage."""
    if factor.rank >= C.SAMPLE_LEVERAGE * len(rows):  # even the mean leverage is too high
        return False
    own = factorise(Whole(rows), factor.shift)
    return own.rank == factor.rank and np.sort(own.leverage(rows))[-1] < C.SAMPLE_LEVERAGE


def _fit(data: Parts[Rows], left_out: Choice, factor: Factor, last: _Line | None) -> _Line:
    rows = _without(data, left_out).when_held(lambda part: part.prepare(factor.shift))
    is_near = last is not None and np.array_equal(last.factor.kept, factor.kept)
    start = last.coef if last and is_near else factor.solve()
    estimate = fit_huber(
        rows, factor, start, Huber(C.HUBER), Limits(C.HUBER_STEPS, C.HUBER_TOLERANCE)
    )
    return _Line(factor, estimate.coef, left_out)


def _set_aside(
    data: Parts[Rows], chosen: Choice, full: Factor, always: Choice | None = None
) -> tuple[Choice, Factor]:
    """The rows to leave out, and the factor of the others, which keeps the rank of `full`.

    Chosen rows that the others cannot predict, such as a whole category, stay in.
    """
    if (rows := data.at_hand()) is not None and len(rows) - chosen(rows).sum() == full.n:
        return chosen, full
    factor = factorise(_without(data, chosen), full.shift)
    if factor.rank < full.rank:
        chosen = partial(_either, always or _none, partial(_predicted, chosen, factor))
        factor = factorise(_without(data, chosen), full.shift)
    return chosen, factor


def _without(data: Parts[Rows], chosen: Choice) -> Parts[Rows]:
    return data.map(lambda rows: rows.drop(chosen(rows)))


def _none(rows: Rows) -> Mask:
    return np.zeros(len(rows), dtype=bool)


def _beyond(floor: float, ceiling: float, rows: Rows) -> Mask:
    return (rows.y < floor) | (rows.y > ceiling)


def _either(first: Choice, second: Choice, rows: Rows) -> Mask:
    return first(rows) | second(rows)


def _predicted(chosen: Choice, factor: Factor, rows: Rows) -> Mask:
    mask = chosen(rows)
    mask[mask] = factor.predicts(rows.take(mask))
    return mask


def _are_gross(judge: _Judge, rows: Rows) -> Mask:
    return np.abs(judge.misses(rows).distances) > C.GROSS
