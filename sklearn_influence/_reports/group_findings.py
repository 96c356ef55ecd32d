"""The findings about whole groups of rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks.group_deletion import group_influence
from .._checks.sandwich import Covariance, group_cautions
from .._linalg.arrays import largest
from .._linalg.parts import Whole
from .._models.capabilities import HasSandwich, has
from .._text.phrases import number, quoted, short_names
from .conclusions import compare_errors, refit_and_compare
from .draft import Draft

_SECTION = "Groups"


def add_groups(draft: Draft, groups: Any) -> None:
    view, d = draft.view, draft.view.diagnostics
    grouping = view.layout.local("A summary of groups").grouping(groups)
    if draft.skip(_SECTION, draft.lacks_design):
        return
    found = group_influence(view.measures, grouping.codes, len(grouping.labels))
    worst = largest(found.cooks_distance, 3)
    names = [quoted(name) for name in short_names(grouping.labels[worst])]
    sizes = ("infinite" if np.isinf(v) else number(v, 3) for v in found.cooks_distance[worst])
    ranked = ", ".join(f"{name} ({size})" for name, size in zip(names, sizes, strict=True))
    draft.add(
        _SECTION, f"of {len(grouping.labels):,}, the largest Cook's distances: {ranked or 'none'}"
    )
    if len(worst):
        mask = Whole(grouping.codes == worst[0])
        # That a group's own dummy goes with it is no finding.
        refit_and_compare(draft, _SECTION, f"without group {names[0]}", mask, report_lost=False)
    if has(view.fit, HasSandwich):
        errors = Covariance("cr3", grouping.codes, len(grouping.labels)).errors(
            view.analysis, list(d.term_names)
        )
        compare_errors(draft, _SECTION, "cr3", errors)
        if group_cautions(found.leverage):
            draft.add(
                _SECTION, "the groups are too few or too uneven for clustered errors to be sure"
            )
