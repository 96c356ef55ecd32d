"""A filter's checks that it has not removed the signal along with the errors.

Each check returns the text of a warning, or None.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import compress, islice
from operator import attrgetter

import numpy as np

from ..._checks import cutoffs
from ..._checks.analysis import Analysis
from ..._checks.collinearity import dependency_members
from ..._checks.misfit import overdispersion_note, signs_in_removed_rows, signs_of_misfit
from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.cholesky import try_cholesky
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole, add, count_true
from ..._linalg.rows import Rows, drop_rows
from ..._linalg.sampling import draw_sample
from ..._linalg.whitened import affordable_steps, gram, largest_share
from ..._models.capabilities import HasRecords, HasSquares, has
from ..._models.least_squares.downdate import LeastSquaresPlane
from ..._text.phrases import listing, number

_FIX = "Use criterion='gross_error', which removes only records that look wrong."
_SAMPLE_ROWS = 3000  # bound: kept rows that are examined

# The limits below are chosen by judgement.
_NEARLY_ALL = 0.9  # of the rows off y's commonest value, whose removal would leave y constant
# A misfit is reported if the inliers removed reach both this count and this share of the rows.
_MANY_ROWS, _MANY_SHARE = 4, 0.005
# From these higher limits on, the removed rows are searched for signs of misfit too.
_VERY_MANY_ROWS, _VERY_MANY_SHARE = 10, 0.02

_LOST_MEAN = 0.1  # the share of y's mean that may go with the removed rows without a warning
# Removed y continue the tail if their mean is under this many times the largest kept y.
_CONTINUING = 2.5
_SKEWED, _VERY_SKEWED = 1.0, 2.0  # the kept y must be this skewed if they do, and if not

_LEAK_ROWS, _MOST_COLUMNS = 300, 50  # bounds on the search for columns that were made from y
_SPARE_ROWS = 20  # rows that this search needs, beyond two for each column
_EXACT_SHARE = 0.01  # a fit is all but exact if it leaves under this share of y's spread
_SOURCE_SHARE = 0.03  # a column is a source of y if it accounts for this share of y's spread
_MOST_SOURCES = 3  # more sources are a good model, and not a leak


def gross_among(first: Analysis, removed: Parts[Mask]) -> Parts[Mask]:
    return cutoffs.flags(first, "gross_error").zip(removed).map(lambda pair: pair[0] & pair[1])


def declined(first: Analysis, criterion: str) -> str | None:
    """Warn if the gross-error rule had too few rows, unless the fit has warned already."""
    if not (criterion == "gross_error" and first.fit.df > 1 and first.lacks_spare_rows):
        return None
    return (
        f"{first.fit.factor.n:,} rows are too few for {first.fit.factor.rank:,} coefficients to "
        "tell a gross error, so the filter removed nothing. Add rows or drop features."
    )


def flattened_response(first: Analysis, removed: Parts[Mask]) -> str | None:
    """Warn if y is mostly one value, and nearly all rows with another value were flagged."""
    sample = draw_sample(drop_rows(first.data, removed), first.fit.factor.n, _SAMPLE_ROWS).y
    mode = float(np.median(sample))
    if 2 * np.count_nonzero(sample == mode) <= len(sample):
        return None

    def counts(pair: tuple[Rows, Mask]) -> tuple[int, int]:
        others = pair[0].y != mode
        return int(np.count_nonzero(others)), int(np.count_nonzero(others & pair[1]))

    others, lost = first.data.zip(removed).map(counts).reduce(add)
    if not lost > _NEARLY_ALL * others:
        return None
    return (
        f"y is {number(mode)} in most rows, and the filter flagged {lost:,} of the {others:,} "
        "others. It stopped before y turned constant, and removed only records that look wrong. A "
        "linear model with normal noise does not fit such a y. " + _FIX
    )


def inliers_removed(
    first: Analysis, removed: Parts[Mask], n_removed: int, plane: LeastSquaresPlane | None
) -> str | None:
    """Warn if the outlier test removed many inliers, because the linear model does not fit.

    `plane` is least squares on the kept rows, if it is known.
    """
    n = first.fit.factor.n
    many = max(_MANY_ROWS, _MANY_SHARE * n)
    if n_removed < many:
        return None
    if not has(first.fit, HasSquares):
        return (
            overdispersion_note(first.without(gross_among(first, removed)))
            if first.can_judge_records
            else None
        )
    gone = draw_sample(
        drop_rows(first.data, removed.map(np.logical_not)), n_removed, _SAMPLE_ROWS // 4
    )
    kept = draw_sample(drop_rows(first.data, removed), n, _SAMPLE_ROWS)
    plane = plane or LeastSquaresPlane.of(Whole(kept))
    signs = signs_of_misfit(plane, kept, gone)
    if not signs and n_removed >= (very_many := max(_VERY_MANY_ROWS, _VERY_MANY_SHARE * n)):
        many, signs = very_many, signs_in_removed_rows(plane, kept, gone, very_many / n_removed)
    n_inliers = n_removed - count_true(gross_among(first, removed)) if signs else 0
    if n_inliers < many:
        return None
    return (
        f"The outlier test removed {n_removed:,} of {n:,} rows, but {n_inliers:,} of them do not "
        f"look like errors: the linear model does not fit, as its residuals are {listing(signs)}. "
        f"Removing them may worsen predictions. {_FIX}"
    )


def lost_mean(first: Analysis, removed: Parts[Mask]) -> str | None:
    """Warn if a skewed y has lost so much of its tail that totals will be predicted too low."""

    def sums(part: tuple[Rows, Mask]) -> Floats:
        rows, gone = part
        weights, y = rows.weights, rows.y
        lost = weights[gone] * y[gone]
        return np.array(
            [weights.sum(), weights @ y, weights[gone].sum(), lost.sum(), lost @ y[gone]]
        )

    found = first.data.zip(removed).map(sums).reduce(np.add)
    weight, total, weight_gone, total_gone, squares_gone = found
    mean, mean_kept = total / weight, (total - total_gone) / (weight - weight_gone)
    if not 0 < mean_kept < (1 - _LOST_MEAN) * mean:
        return None
    y = draw_sample(drop_rows(first.data, removed), first.fit.factor.n).y
    top = max(np.abs(y).max(), 1e-300)
    # The ratio is the mean of the removed y, each weighted by its own size.
    least = _SKEWED if squares_gone / total_gone < _CONTINUING * top else _VERY_SKEWED
    if (y := y / top).min() < 0 or not np.mean((y - y.mean()) ** 3) > least * y.std() ** 3:
        return None
    return (
        f"y is skewed, and without the removed rows its mean falls from {number(mean)} to "
        f"{number(mean_kept)}. If they are true, the model will predict totals too low by as much. "
        "Check removed_rows(), and compare with criterion=None by squared error or deviance: an "
        "absolute error rewards the loss of a tail."
    )


def erased_columns(first: Analysis, removed: Parts[Mask], features: Sequence[str]) -> str | None:
    """Warn if all rows of some level were removed. A level with a single row does not count."""
    factor = first.fit.factor
    shared = removed.zip(first.measure("leverage")).map(lambda pair: pair[0] & (pair[1] < 1))
    gone = first.measures.map(attrgetter("working")).zip(shared).map(lambda x: x[0].take(x[1]))
    if not _may_determine_a_coefficient(gone, factor):
        return None
    left = factorise(drop_rows(first.data, shared), factor.shift)
    if left.rank >= factor.rank:
        return None
    # A column that is now all zeros is a dependency by itself. If instead the reference level went,
    # the other levels' dummies now sum to the intercept.
    members = dependency_members(left)
    emptied = members.sum(axis=0) == 1
    known = dependency_members(factor)
    emptied &= ~members[known[:, known.sum(axis=0) == 1].any(axis=1)].any(axis=0)
    members = members[:, emptied if emptied.any() else factor.kept[~left.kept]]
    names = [repr(name) for name in compress(features, np.ravel(members.any(axis=1)))]
    return (
        f"The filter removed every row that the coefficient of {listing(names)} rests on, such as "
        "a whole category, so the next model cannot learn that effect. Check those rows: if they "
        "are true, raise the threshold or choose another criterion."
    )


def _may_determine_a_coefficient(data: Parts[Rows], factor: Factor) -> bool:
    """A cheap screen: whether these rows hold nearly all the information in some direction.

    The eigenvalues of their Q'Q are those shares. The caller confirms by the rank of the rest.
    """
    if (rows := data.at_hand()) and affordable_steps(rows, factor):
        return largest_share(rows, factor) > 0.9
    held = data.map(partial(gram, factor=factor)).reduce(np.add)
    return bool(np.trace(held) >= 0.999) and try_cholesky(0.999 * np.eye(len(held)) - held) is None


def leak_warning(first: Analysis, features: Sequence[str]) -> str | None:
    """Warn if y is almost exactly a sum, product or ratio of a few of the columns."""
    n = first.fit.factor.n
    if n < _SPARE_ROWS or len(features) < 2 or not has(first.fit, HasRecords):
        return None
    sample = draw_sample(first.data, n, _LEAK_ROWS)
    varied = (
        (j, x) for j, x in enumerate(sample.columns()) if ((x > x.min()) & (x < x.max())).any()
    )
    if not (chosen := dict(islice(varied, _MOST_COLUMNS))):
        return None
    columns, X, y = np.array(list(chosen)), np.transpose(list(chosen.values())), sample.y
    sources = columns[_sources(X, y)]
    if not len(sources) and y.min() > 0:
        positive = X.min(axis=0) > 0
        sources = columns[positive][_sources(np.log(X[:, positive]), np.log(y))]
    if not 0 < len(sources) <= min(_MOST_SOURCES, len(features) - 1):
        return None
    return (
        f"X all but determines y, by {listing([repr(features[j]) for j in sources])}. If such a "
        "column was made from y, a wrong y looks right to the filter. Name the columns to judge by "
        "with columns=, or drop that one."
    )


@quiet
def _sources(X: Floats, y: Floats) -> Ints:
    """Return the columns that a linear fit needs, if that fit is all but exact in most rows."""
    spread = np.median(np.abs(y - np.median(y)))
    if not (X.shape[1] and spread > 0 and len(y) >= 2 * X.shape[1] + _SPARE_ROWS):
        return np.empty(0, dtype=np.intp)
    Z, centred = (X - X.mean(axis=0)) / np.ptp(X, axis=0), y - y.mean()
    coef = np.linalg.lstsq(np.nan_to_num(Z), centred, rcond=1e-10)[0]
    is_exact = np.median(np.abs(centred - Z @ coef)) < _EXACT_SHARE * spread
    return np.flatnonzero(is_exact & (np.abs(coef) * Z.std(axis=0) > _SOURCE_SHARE * y.std()))
