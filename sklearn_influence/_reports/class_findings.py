"""The findings that only a fit of several classes has."""

from __future__ import annotations

import numpy as np

from .._checks.near_separation import certain_classes
from .._linalg.arrays import largest
from .._text.phrases import join, number, quoted, short_names
from .draft import Draft, Stage, Topic

_SECTION = "Classes"
_NAMED, _ROWS = 6, 2


def add_classes(draft: Draft) -> None:
    view = draft.view
    if not view.classes:
        return
    names, rows = [quoted(name) for name in short_names(view.classes, 24)], view.measures.rows
    labels = rows.y.astype(np.intp)
    sizes = [f"{name} ({size:,})" for name, size in zip(names, np.bincount(labels), strict=True)]
    draft.add(_SECTION, f"rows by class: {join(sizes, most=_NAMED)}")
    chances = view.analysis.measure("deleted_predictions").gather("summary()")
    own = np.where(rows.is_copy, np.nan, chances[np.arange(len(rows)), labels])
    ids = largest(-own, _ROWS)
    described = [
        f"row {quoted(row)} is {names[labels[i]]} at a chance of {number(own[i], 2)}"
        + (
            f", and looks like {names[chances[i].argmax()]}"
            if chances[i].argmax() != labels[i]
            else ""
        )
        for row, i in zip(view.layout.names_at(ids), ids, strict=True)
    ]
    if described:
        draft.add(_SECTION, f"least likely when left out: {'; '.join(described)}")
    if view.has_tests and not np.isnan(view.fit.unit_errors[view.fit.estimable]).any():
        count, classes = certain_classes(view.analysis.measure("fitted_values").gather("summary()"))
        if count:
            which = join([names[k] for k in classes], most=3, word="or")
            clause = (
                f"the data are nearly separated: {count:,} rows are all but certain to be {which}"
            )
            draft.add("Fit", clause, "the estimates for such a class mean little")
            draft.find(Stage.MODEL, clause)
            draft.advise(Topic.FIT, "fit a penalised LogisticRegression, and call diagnose")
            draft.faults.append("separation")
