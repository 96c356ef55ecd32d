"""The `outliers` and `leverage` checks. They give notes: what such rows do is `influence`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._checks import cutoffs
from ..._checks.worst_rows import rank_rows
from ..._models.t_tests import two_sided_p
from ..._text.phrases import number
from .finding import Finding, labels_of, rows_text, sentence, size_text
from .question import Question

_RISKY_LEVERAGE = 0.2  # by Huber (1981). Where the mean leverage is high, 3p/n is the limit.
_PINNED = 1 - 1e-8


def outliers(question: Question) -> Iterator[Finding]:
    question.needs(noise=True)
    view, analysis = question.view, question.view.analysis
    if not view.has_outlier_test:
        measure, name = view.residuals
        worst = rank_rows(analysis.data, analysis.measure(measure).map(np.abs))
        ids, message = worst.ids[:1], "This model has no outlier test."
        message += f" The largest {name} is that of {rows_text(view, ids)}." if len(ids) else ""
        yield Finding("not run", message, rows=labels_of(view, ids))
        return
    test, limit = analysis.outlier_statistics, cutoffs.cutoff(analysis, "outlier_test")
    found = rank_rows(analysis.data, cutoffs.scores(analysis, "outlier_test"), limit)
    size = found.values[0] if len(found.ids) else np.nan
    p_value = float(np.minimum(two_sided_p(np.array(size), test.df) * test.n_tests, 1.0))
    if not found.n_beyond:
        yield Finding("ok", "No row fails Bonferroni's outlier test.", size=size, p_value=p_value)
        return
    rows, is_one = rows_text(view, found.beyond, found.n_beyond), found.n_beyond == 1
    what = "is an outlier: its |t| is" if is_one else "are outliers: the largest |t| is"
    message = sentence(f"{rows} {what} {size_text(size)}")
    yield Finding("note", message, "", labels_of(view, found.beyond), size, p_value)


def leverage(question: Question) -> Iterator[Finding]:
    view, analysis = question.view, question.view.analysis
    limit = min(max(_RISKY_LEVERAGE, cutoffs.cutoff(analysis, "leverage", "3p/n")), _PINNED)
    found = rank_rows(analysis.data, analysis.measure("leverage"), limit)
    size = found.values[0] if len(found.ids) else np.nan
    if not found.n_beyond:
        yield Finding("ok", f"No row has a leverage over {number(limit, 2)}.", size=size)
        return
    rows = rows_text(view, found.beyond, found.n_beyond)
    what = "has a leverage of" if found.n_beyond == 1 else "have a high leverage, up to"
    pinned = ", at which a row cannot be tested" if size > _PINNED else ""
    message = sentence(f"{rows} {what} {number(size, 2)}{pinned}")
    yield Finding("note", message, "", labels_of(view, found.beyond), size)
