"""Whether one fit's model lies within another's, and what it leaves out."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._linalg.arrays import Floats, Ints, lengths
from .._linalg.factor import Factor, factorise
from .._linalg.rows import Rows
from .._linalg.whitened import gradient_of
from .._models.capabilities import HasTests, Submodel
from .analysis import Analysis
from .term_tests import estimable_functions

_NOT_NESTED = (
    "reduced is not nested in this model: it has a column that is no combination of this one's. "
    "Call anova on the larger model. To compare models that are not nested, use aic or "
    "cross-validation."
)
_OTHER_ROWS = (
    "reduced was fitted to other rows, or to another y, weights or offset. Fit both models to the "
    "same rows: with missing='drop', first drop those that either lacks."
)


def nested_model(
    fit: HasTests, full: Analysis, reduced: Analysis, columns: Ints | None
) -> tuple[Submodel, Floats]:
    """Return the reduced model, and the functions of the full one's coefficients that it sets to 0.

    `columns` gives the position of each reduced column in the full design, if all names match.
    """
    methods = full.fit.method, reduced.fit.method
    if len({(type(m), m.title, getattr(m.response_family, "link", None)) for m in methods}) > 1:
        raise ValueError(
            f"reduced is a fit by {methods[1].name}, and this one by {methods[0].name}. Both must "
            "have the same method, family and link."
        )
    if full.fit.factor.n != reduced.fit.factor.n:
        raise ValueError(_OTHER_ROWS)
    design, own = factorise(full.data), factorise(reduced.data)
    rows, others = full.data.at_hand(), reduced.data.at_hand()
    if rows is None or others is None:
        return _by_cross_products(fit, design, own, columns)
    if not _have_same_responses(rows, others):
        raise ValueError(_OTHER_ROWS)
    # The reduced design is nested if its projection on the full design reproduces it.
    theirs = others.times(own.shift, own.whitener)
    parts = gradient_of(rows, design, theirs.T).T
    if np.abs(rows.times(design.shift, design.whitener @ parts) - theirs).max() > 1e-7:
        raise ValueError(_NOT_NESTED)
    unshifted = design.triangle.shifted(np.zeros(len(design.shift)))[:-1, :-1][design.kept]
    functions = linalg.null_space(parts.T, 1e-6).T @ unshifted
    model = Submodel(rows=reduced.data, basis=design.whitener[:-1] @ parts)
    return model, fit.functions_of_terms(functions)


def _have_same_responses(rows: Rows, others: Rows) -> bool:
    """Compare every per-row value except X: y, the weights, and Cox's events and strata."""
    skipped = ("X", "index", "prepared", "memo", "intercept", "origin")
    for name in (name for name in rows.__dataclass_fields__ if name not in skipped):
        ours, theirs = getattr(rows, name), getattr(others, name)
        if np.shape(ours) != np.shape(theirs):
            return False
        if ours is not None and not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            return False
    return True


def _by_cross_products(
    fit: HasTests, design: Factor, own: Factor, columns: Ints | None
) -> tuple[Submodel, Floats]:
    """On Dask, rows cannot be paired.

    So match columns by name, and compare their cross products.
    """
    if columns is None:
        raise ValueError(f"{_NOT_NESTED} On Dask, its columns must be among this one's, by name.")
    ours, theirs = (f.triangle.shifted(np.zeros(len(f.shift))) for f in (design, own))
    ours = ours[:, [*columns, -1]]
    sizes = np.outer(*[lengths(ours, axis=0)] * 2)
    if (np.abs(ours.T @ ours - theirs.T @ theirs) > 1e-7 * sizes).any():
        raise ValueError(f"{_OTHER_ROWS} On Dask, columns are matched by name.")
    kept = np.isin(np.arange(len(design.kept)), columns)
    return Submodel(kept), estimable_functions(fit.factor, np.flatnonzero(~kept))
