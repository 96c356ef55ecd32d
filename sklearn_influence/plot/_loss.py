"""The training rows that most hurt and help the loss on other rows."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Features, Vector
from .._linalg.arrays import largest
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.phrases import row_names
from ._bars import BarDisplay, check_count
from ._display import Where
from ._subject import Subject


class LossInfluenceDisplay(BarDisplay):
    """The largest values of `Diagnostics.loss_influence`, on either side of zero."""

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        X: Features,
        y: Vector,
        *,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
        n_rows: int = 10,
        ax: Where = None,
    ) -> Self:
        """Draw up to `n_rows` harmful rows and as many helpful ones.

        `estimator` is a `Diagnostics`, such as `diagnose` gives, or has `diagnostics_`. X and y are
        the other rows.
        """
        check_count("n_rows", n_rows)
        d = Subject(estimator).original
        if d is not getattr(estimator, "diagnostics_", estimator):
            raise TypeError(
                "For a pipeline or a search, pass diagnose(estimator, X_train, y_train)."
            )
        values = d.loss_influence(X, y, sample_weight, offset=offset)
        harmful, helpful = (largest(np.where(v > 0, v, np.nan), n_rows) for v in (values, -values))
        rows = [*harmful, *helpful[::-1]]
        loss = "squared error" if Inspection(d).is_linear else "deviance"
        words = (
            "Rows that hurt (right) and help (left)",
            f"Mean {loss} with the row, less without it",
        )
        return cls(words, row_names(d.row_labels, rows, 24), values[rows], values[rows] > 0).plot(
            ax
        )
