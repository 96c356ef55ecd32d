"""The groups of rows that move the fit most."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature, Vector
from .._linalg.arrays import largest
from .._results.diagnostics import Diagnostics
from .._text.phrases import short_names
from ._bars import BarDisplay, check_count
from ._display import Where
from ._subject import Subject


class GroupInfluenceDisplay(BarDisplay):
    """Each whole group's Cook's distance, or its DFBETAS for one feature."""

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        groups: Vector,
        *,
        feature: Feature | None = None,
        n_groups: int = 20,
        ax: Where = None,
    ) -> Self:
        """Draw the `n_groups` largest. `groups` has one label per training row."""
        check_count("n_groups", n_groups)
        subject = Subject(estimator)
        table = subject.diagnostics.group_influence(groups)
        values, name = table.cooks_distance, "Cook's distance"
        if feature is not None:
            term = subject.own.term(feature)
            values, name = table.dfbetas[:, term], f"DFBETAS: {subject.term_names[term]}"
        shown = largest(np.abs(values), n_groups)
        title = "Influence of whole groups"
        title += f"\n{len(shown)} of {len(table):,} shown" * (len(shown) < len(table))
        words = (title, f"{name} (orange: size over 1)")
        return cls(
            words, short_names(table.group[shown], 24), values[shown], np.abs(values[shown]) > 1
        ).plot(ax)
