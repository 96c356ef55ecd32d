"""Catch an alias that holds only because a few rows dwarf all the others.

Two columns that share a value of 1e30 in one row are parallel to working precision. Calling the
second aliased would silently drop a real feature, and no robust fit could bring it back.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .factor import Factor, MagnitudeError, factorise, reveal_rank
from .parts import Parts
from .rows import Rows
from .triangle import Triangle, merge, triangulate

_SUSPECT = 1e9
_FAR = 1e6


class FillValueError(MagnitudeError):
    """Next to a column's largest values, its usual ones are lost in rounding."""


def factorise_checked(data: Parts[Rows]) -> Factor:
    """One pass, and a second only if an aliased column is far longer than its usual values."""
    triangle, sampler = data.map(partial(_first_look, held=data.at_hand() is not None)).reduce(
        _merge
    )
    factor = reveal_rank(triangle)
    if factor.kept.all():
        return factor
    sample = sampler.sample()
    shift, aliased = sample.centre(), np.flatnonzero(~factor.kept)
    sizes = np.abs(sample.dense(shift)[:, aliased])
    usual = np.array([np.median(c[c > 0]) if c.any() else np.inf for c in sizes.T])
    suspect = factor.sizes[0][aliased] / (_SUSPECT * np.sqrt(max(factor.n, 1))) > usual
    if suspect.any():
        columns, limits = aliased[suspect], _FAR * usual[suspect]

        def near_rows(rows: Rows) -> Rows:
            far = np.zeros(len(rows), dtype=bool)
            for span, Z in rows.blocks(shift):
                far[span] = (np.abs(Z[:, columns]) > limits).any(axis=1)
            return rows.drop(far)

        # Leaving rows out cannot truly raise the rank.
        try:
            near = factorise(data.map(near_rows))
        except MagnitudeError:  # the usual values are as good as zero
            return factor
        if near.rank > factor.rank:
            raise FillValueError(int((near.kept & ~factor.kept).argmax()))
    return factor


def _first_look(rows: Rows, held: bool) -> tuple[Triangle, Rows]:
    """The triangle, and rows to sample: a few, if all of them would have to travel."""
    return triangulate(rows), rows if held else rows.sample()


def _merge(left: tuple[Triangle, Rows], right: tuple[Triangle, Rows]) -> tuple[Triangle, Rows]:
    return merge(left[0], right[0]), (right if right[0].n > left[0].n else left)[1]
