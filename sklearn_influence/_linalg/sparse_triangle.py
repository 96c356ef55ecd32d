"""The triangle of a wide sparse design, from its Gram matrix.

Such designs are often rank-deficient or nearly so, and a Gram matrix cannot tell which. So it
gives the triangle of the firm columns only. Each other one, and y, is fitted to those with
refinement against the rows, and their residuals give the rest.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints, can_be_squared, lengths, quiet, spans
from .cholesky import firm_root
from .products import SparseProducts

# Of the sum of the uncentred VIFs. Products through the Gram matrix keep nine digits or more.
INFLATION_LIMIT = 1e7
_FIRM = (1e-6, 1e-3)  # squared pivots of columns of length 1, to try in turn
_DEPENDENT = 3e-14  # a residual's length, over the summed lengths of its parts
_MOST_LOOSE = 100


@quiet
def by_sparse_gram(products: SparseProducts) -> tuple[Floats, Floats | None] | None:
    """The triangle, and the inverse of its independent part if known. None if QR has to do it."""
    gram = products.cross()
    norms = np.sqrt(gram.diagonal())
    present = norms > 0
    if not present.all():  # tiny entries have squares of 0 too
        present = np.ones(len(products.rows)) @ abs(products.Z) > 0
    if not can_be_squared(norms[present]).all():
        return None
    units, response = np.where(present, norms, 1.0), len(gram) - 1
    gram /= units
    gram /= units[:, None]
    gram[response, response] = 0.0  # so that it is never firm
    for least in _FIRM:
        matrix, inverse = firm_root(gram, least)
        if 0 < np.einsum("ij,ij", inverse, inverse) <= INFLATION_LIMIT:
            break
    else:
        return None
    firm = matrix.diagonal() > 0
    matrix *= units
    inverse /= units[:, None]
    others, loose, residuals = np.flatnonzero(present & ~firm), list[int](), list[Floats]()
    for span in spans(len(others), 16):
        columns = others[span]
        parts = inverse @ (inverse.T @ (gram[:, columns] * units[:, None] * -units[columns]))
        parts[columns, np.arange(len(columns))] = 1.0
        parts -= inverse @ (inverse.T @ products.project(products.times(parts).T).T)
        left = products.times(parts)
        effects = -(matrix @ (parts * firm[:, None]))
        # A dependent column is made of earlier ones, and needs no row of its own.
        later = np.arange(len(gram))[:, None] > columns
        misses = np.hypot(lengths(left, axis=0), lengths(effects * later, axis=0))
        dependent = (misses <= _DEPENDENT * (norms @ np.abs(parts))) & (columns != response)
        matrix[:, columns] = effects * ~(later & dependent)
        loose += list(columns[~dependent])
        residuals += list(left.T[~dependent])
        if len(loose) > _MOST_LOOSE:
            return None
    if loose:
        matrix[np.ix_(loose, loose)] = np.linalg.qr(np.transpose(residuals), "r")
    if loose in ([], [response]):
        return matrix, inverse[:-1, :-1] if firm[:-1].all() else inverse[np.ix_(firm, firm)]
    return _closed(matrix, np.union1d(np.flatnonzero(firm), loose), loose[0]), None


def _closed(matrix: Floats, live: Ints, first: int) -> Floats:
    """The triangle of a matrix whose rows are the `live` ones, and that is one up to `first`."""
    live = live[live >= first]
    block = np.ix_(live, np.r_[live, np.setdiff1d(np.arange(first, len(matrix)), live)])
    matrix[block] = np.linalg.qr(matrix[block], "r")
    return np.triu(matrix)
