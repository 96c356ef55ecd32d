"""What the other columns, and y, say of a value in X.

A slip spoils one cell. Where a column goes with another, its real tail is high in that one too.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..._linalg.arrays import Floats, Ints, Mask, lengths, quiet
from ..._linalg.rows import Rows
from .fences import Fences

_MOST_COLUMNS = 200
_LEAST_TIE = 0.5  # the correlation of ranks
# A tail is real if this share of its rows are among this share of the other column, on that side.
_ECHOED, _END = 0.75, 0.1
_OUT_OF_STEP = 4.0  # times the usual gap between two ranks


@quiet
def _partners(ranks: Floats, usual: Mask) -> tuple[Ints, Floats]:
    """For each column, the other most like it in the usual rows, and their correlation."""
    centred = ranks[usual] - ranks[usual].mean(axis=0)
    centred /= lengths(centred, axis=0)
    ties = np.nan_to_num(centred.T @ centred).round(9)
    np.fill_diagonal(ties, 0.0)
    partners = np.abs(ties).argmax(axis=1)
    return partners, ties[np.arange(len(ties)), partners]


def _centred_ranks(X: Floats) -> Floats:
    return stats.rankdata(X, axis=0) / (len(X) + 1) - 0.5


def echoed_tails(sample: Rows, far: Mask, fences: Fences) -> Floats:
    """(2, features): the offsets from the median, down and up, of the last rows borne out."""
    tails = np.zeros((2, len(fences.step)))
    columns = np.flatnonzero((fences.step == 0) & np.isfinite(fences.floor))[:_MOST_COLUMNS]
    if len(columns) < 2 or not far.any():
        return tails
    X = sample.features(columns)
    ranks = _centred_ranks(X)
    for x, j, other, tie in zip(X.T, columns, *_partners(ranks, ~far), strict=True):
        for side, fence in ((-1, fences.floor[j]), (1, fences.ceiling[j])):
            tail = side * x > side * fence
            echoes = tail & (side * np.sign(tie) * ranks[:, other] > 0.5 - _END)
            if abs(tie) >= _LEAST_TIE and echoes.sum() >= _ECHOED * tail.sum() > 0:
                tails[int(side > 0), j] = side * np.max(side * (x[echoes] - fences.centre[j]))
    return tails


def out_of_step(X: Floats, usual: Mask) -> Mask:
    """The rows in which two columns that go together disagree, as they do after a slip in one."""
    ranks = _centred_ranks(X[:, [len(np.unique(x)) > 2 for x in X.T]])
    if ranks.shape[1] < 2 or usual.sum() < 2:
        return np.zeros(len(X), dtype=bool)
    partners, ties = _partners(ranks, usual)
    gaps = np.abs(ranks - np.sign(ties) * ranks[:, partners])
    limits = _OUT_OF_STEP * np.sqrt(np.mean(gaps[usual] ** 2, axis=0))
    return (gaps > np.maximum(limits, _END)).any(axis=1)


def ordinary_y(blamed: Floats, sound: Floats) -> tuple[float, float]:
    """The range of y within which a row's X may be blamed, given the y of those that were.

    A wrong x says nothing about y. So X is not to blame if these carry on from the sound rows' y
    beyond their bulk, with no gap such as parts a cluster of wrong records.
    """
    if len(blamed) > 1 and len(sound):
        low, high = np.quantile(sound, [_END, 1 - _END])
        if np.mean(blamed > high) >= _ECHOED and blamed.min() < sound.max() + np.ptp(sound):
            return -np.inf, high
        if np.mean(blamed < low) >= _ECHOED and blamed.max() > sound.min() - np.ptp(sound):
            return low, np.inf
    return -np.inf, np.inf
