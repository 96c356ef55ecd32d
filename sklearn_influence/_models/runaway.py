"""Which terms run off, when a likelihood has no maximum."""

from __future__ import annotations

import numpy as np

from .._linalg.arrays import Floats

RUNS_OFF = 1e-3  # the least part of a term that does
_ROUNDING = 1e-7


def term_parts(direction: Floats, spreads: Floats, errors: Floats) -> Floats:
    """Each term's signed part in the direction, as a share of the largest.

    Nearly dependent columns turn rounding into large parts that cancel. Such a part is next to
    nothing in units of the term's standard error under the design, which `errors` gives.
    """
    own = np.abs(direction) / np.where(errors > 0, errors, np.inf)
    parts = direction * spreads * (own >= _ROUNDING * own.max())
    return parts / np.abs(parts).max()
