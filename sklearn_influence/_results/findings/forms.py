"""Refits with the logarithm or root of y, or the logarithms of features, to try as remedies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._checks.analysis import Analysis
from ..._checks.retest import Tested
from ..._linalg.arrays import Floats
from ..._linalg.parts import Whole
from ..._linalg.rows import Rows
from ..._models.interface import Fit
from . import calls
from .question import Question

_LEAST_VALUES = 10  # distinct ones, of a y or a feature whose logarithm is tried
_MOST_ZEROS = 0.05  # of y. More are a floor, which no root removes.
_MOST_LOGGED = 10  # features at once


class Form(NamedTuple):
    name: str
    tested: Tested
    misfit: float  # see `misfit`; in the units of the original y
    call: str


def misfit(fit: Fit) -> float:
    """Minus twice the log-likelihood of a linear fit, less a constant."""
    return float(fit.factor.n * np.log(max(fit.deviance, 1e-300)))


def forms_of_y(question: Question) -> Iterator[Form]:
    """Those that the values allow, for a linear fit of a y that is not transformed already."""
    view, y = question.view, question.basis.measures.rows.y
    if not (view.is_linear and view.has_constant and calls.has_plain_response(view)):
        return
    least = view.analysis.data.map(lambda rows: rows.y.min(initial=np.inf)).reduce(min)
    if least < 0 or len(np.unique(y)) < _LEAST_VALUES or np.mean(y == 0) > _MOST_ZEROS:
        return
    # The likelihood of the original y has the Jacobian of the transformation (Box and Cox, 1964).
    logs = np.log(np.maximum(y, y[y > 0].min() / 4))
    options = [("the square root of y", "sqrt", list[str](), np.sum(logs + np.log(4)))]
    if least > 0:
        options.append(("the logarithm of y", "log", [], 2 * logs.sum()))
        if 0 < len(columns := positive_columns(question, list(view.terms))) <= _MOST_LOGGED:
            options.append(("the logarithms of both sides", "log", columns, 2 * logs.sum()))
    for name, of_y, logged, jacobian in options:
        tested = _refit(question, getattr(np, of_y)(y), logged)
        call = calls.transformed(view, of_y, logged)
        yield Form(name, tested, misfit(tested.fit) + jacobian, call)


def with_logarithm(question: Question, column: str) -> tuple[Fit, str]:
    """The fit with the logarithm of one column in its place, and the call that gives it."""
    tested = _refit(question, question.basis.measures.rows.y, [column])
    return tested.fit, calls.transformed(question.view, "", [column])


def positive_columns(question: Question, names: Sequence[str]) -> list[str]:
    """Those that enter the model once and as they are, and hold many positive values."""
    view, sample, found = question.view, question.sample, []
    made = dict(view.column_names.columns) if view.formula else view.terms
    for name in names if sample is not None else ():
        at = view.terms[name]
        if len(at) == 1 and list(made.get(name, ())) == at and sample is not None:
            x = sample.feature(at[0])
            if x.min() > 0 and len(np.unique(x)) > 2 and is_positive(question, at[0]):
                found.append(name)
    return found


def is_positive(question: Question, feature: int) -> bool:
    """In every row, and not just in those of a sample."""
    data = question.view.analysis.data
    return bool(data.map(lambda rows: rows.feature(feature).min(initial=np.inf)).reduce(min) > 0)


def _refit(question: Question, y: Floats, logged: Sequence[str]) -> Tested:
    basis, rows = question.basis.tested, question.basis.measures.rows
    if logged:
        rows = _with_logarithms(rows, [question.view.terms[name][0] for name in logged])
    refit = Analysis.of(Whole(replace(rows, y=y, prepared=None)), basis.fit.method.holding())
    return Tested(refit, basis.covariance)


def _with_logarithms(rows: Rows, features: list[int]) -> Rows:
    X = rows.stored(slice(None)).astype(np.float64)  # a copy
    if sparse.issparse(X):  # a positive column has every entry stored
        np.log(X.data, out=X.data, where=np.isin(X.indices, features))
    else:
        X[:, features] = np.log(X[:, features])
    return rows.on(X)
