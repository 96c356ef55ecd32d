"""Target leakage: X holds y, or a column made from it, so that a wrong y looks right."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..._checks.analysis import Analysis
from ..._linalg.arrays import Floats, Ints, quiet
from ..._linalg.sampling import draw_sample
from ..._models.capabilities import HasRecords, has
from ..._text.phrases import listing

_SAMPLE_ROWS, _MOST_COLUMNS, _SPARE_ROWS = 300, 50, 20
# y follows from some columns if they leave this share of its spread, and a column is one of them if
# it accounts for the second share.
_LEFT, _PART = 0.01, 0.03
_MOST_SOURCES = 3


def leak_warning(first: Analysis, features: Sequence[str]) -> str | None:
    """If a few columns give y as their sum, or as their product or ratio, and the rest are idle."""
    n = first.fit.factor.n
    if n < _SPARE_ROWS or len(features) < 2 or not has(first.fit, HasRecords):
        return None
    sample = draw_sample(first.data, n, _SAMPLE_ROWS)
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
    """The columns that a linear fit needs, if it is all but exact in most rows."""
    spread = np.median(np.abs(y - np.median(y)))
    if not (X.shape[1] and spread > 0 and len(y) >= 2 * X.shape[1] + _SPARE_ROWS):
        return np.empty(0, dtype=np.intp)
    Z, centred = (X - X.mean(axis=0)) / np.ptp(X, axis=0), y - y.mean()
    coef = np.linalg.lstsq(np.nan_to_num(Z), centred, rcond=1e-10)[0]
    is_exact = np.median(np.abs(centred - Z @ coef)) < _LEFT * spread
    return np.flatnonzero(is_exact & (np.abs(coef) * Z.std(axis=0) > _PART * y.std()))
