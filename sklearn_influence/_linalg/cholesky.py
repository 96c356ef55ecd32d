"""Triangular roots and inverses, by NumPy's products and not SciPy's LAPACK.

Each library has its own threads, and they fight for the cores.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Floats, spans

_PANEL = 160


def try_cholesky(matrix: Any) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None


def invert_triangle(R: Any) -> Floats:
    if len(R) <= 80:
        return np.linalg.inv(R)
    half, inverse = len(R) // 2, np.zeros(R.shape)
    inverse[:half, :half] = first = invert_triangle(R[:half, :half])
    inverse[half:, half:] = second = invert_triangle(R[half:, half:])
    inverse[:half, half:] = _corner(first, R[:half, half:], second)
    return inverse


def firm_root(gram: Floats, least: float) -> tuple[Floats, Floats]:
    """Cholesky's upper triangle and its inverse, by products alone.

    A column whose squared pivot is not over `least` is passed over: its row of the triangle is
    zero, and so are its row and column of the inverse.
    """
    R, inverse = np.zeros(gram.shape), np.zeros(gram.shape)
    _fill_root(gram, least, R, inverse)
    return R, inverse


def _fill_root(gram: Floats, least: float, R: Floats, inverse: Floats) -> None:
    if len(gram) > 48:
        first, second = slice(len(gram) // 2), slice(len(gram) // 2, None)
        _fill_root(gram[first, first], least, R[first, first], inverse[first, first])
        R[first, second] = top = _times_upper(gram[second, first], inverse[first, first]).T
        rest = gram[second, second] - top.T @ top
        _fill_root(rest, least, R[second, second], inverse[second, second])
        inverse[first, second] = _corner(inverse[first, first], top, inverse[second, second])
    elif (lower := try_cholesky(gram)) is not None and (lower.diagonal() ** 2 > least).all():
        R[:], inverse[:] = lower.T, np.linalg.inv(lower.T)
    else:
        for j in range(len(gram)):
            if (row := gram[j, j:] - R[:j, j] @ R[:j, j:])[0] > least:
                R[j, j:] = row / np.sqrt(row[0])
        kept = np.ix_(*[R.diagonal() > 0] * 2)
        inverse[kept] = np.linalg.inv(R[kept])


def _corner(first: Floats, top: Floats, second: Floats) -> Floats:
    """That of a triangle's inverse, from the inverses on its diagonal."""
    left = np.empty(top.shape)
    for span in spans(len(first), _PANEL):
        np.matmul(-first[span, span.start :], top[span.start :], out=left[span])
    return _times_upper(left, second)


def _times_upper(matrix: Floats, upper: Floats) -> Floats:
    product = np.empty(matrix.shape)
    for span in spans(len(upper), _PANEL):
        product[:, span] = matrix[:, : span.stop] @ upper[: span.stop, span]
    return product


def times_transpose(root: Floats) -> Floats:
    """root @ root.T, sparing the zeros with which its rows start."""
    if len(root) <= 2 * _PANEL or root[len(root) // 2 :, 0].any():
        return root @ root.T
    square = np.empty((len(root), len(root)))
    for span in spans(len(root), _PANEL):
        start = int(root[span].any(axis=0).argmax())
        square[span, : span.stop] = panel = root[span, start:] @ root[: span.stop, start:].T
        square[: span.stop, span] = panel.T
    return square
