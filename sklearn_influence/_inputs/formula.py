"""Formulas, which formulaic evaluates.

It gets only complete rows of columns that we have read, since a gap can make it drop any rows
without a word. What it learns is kept as plain data, from which its specification is built anew.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, cast

import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Ints, Mask, Matrix, lazy
from .._text.alerts import import_optional
from .._text.phrases import listing
from .._text.terms import FeatureNames
from .accepted import Native, PerRow
from .coding import DENSE_ENTRIES, learn, level_numbers, refuse_identifiers, separator_hint
from .column_kinds import Column, label_of
from .conversion import is_finite, place_of_rows
from .design import Coding, ColumnCoding, Design, suits_sparse
from .layout import scatter
from .width_limit import check_width

_FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs}
# A string, a name in backticks, or a name that is neither a function nor a keyword argument.
_TOKEN = re.compile(
    r"""Q\((['"])(.*?)\1\)|'[^']*'|"[^"]*"|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*\(|\s*=[^=])"""
)


class Formula:
    def __init__(self, text: str, names: Sequence[str], intercept: bool = True) -> None:
        """`names` are the table's. They are looked up, and never evaluated."""
        self.library = import_optional(
            "formulaic", "formula=", 'from the clone, pip install ".[formula]"'
        )
        self.text, self.names = text, list(names)
        if re.search(r"\b(offset|cbind)\(", text):
            raise ValueError(
                "A formula takes no offset() or cbind(). Pass offset= to fit; and for successes "
                "out of trials, fit their share with sample_weight=trials."
            )
        with self._errors():
            context = {"__formulaic_variables_available__": self.names}
            parsed = self.library.Formula(_TOKEN.sub(self._quoted, text), _context=context)
        left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
        simple = self.library.SimpleFormula
        if not isinstance(right, simple) or not (
            left is None or (isinstance(left, simple) and len(left) == 1)
        ):
            raise ValueError(f"formula={text!r} must have one response at most, and no '|'.")
        self.left, self.right = left, simple([term for term in right if intercept or term.degree])
        self.has_intercept = any(not term.degree for term in self.right)
        self.inputs, self.outputs = self._columns_of(self.right), self._columns_of(left or ())
        if not self.inputs:
            raise ValueError(
                f"formula={text!r} uses no column of X. Name one or more.{self._hint()}"
            )
        if repeated := [name for name in self.inputs + self.outputs if self.names.count(name) > 1]:
            raise ValueError(f"Several columns are named {repeated[0]!r}. Rename them.")

    @property
    def response_column(self) -> str | None:
        """The left side, if that is just a column."""
        return next(
            (
                name
                for name in self.outputs
                for term in self.left or ()
                if name == term.factors[0].expr
            ),
            None,
        )

    @lazy
    def levelled(self) -> set[str | None]:
        """The columns that C() makes levels of."""
        return {self._levelled(factor.expr) for term in self.right for factor in term.factors}

    def learn(self, columns: Sequence[Column], used: Mask, counts: Floats | None) -> Coding:
        """The state of the transformations is added when the training rows are coded."""
        factors = [factor.expr for term in self.right for factor in term.factors]
        codings = []
        for column in columns:
            if column.name in factors:
                refuse_identifiers(column, used)
            coding = learn(column, used, counts)
            if coding["levels"] is None and column.name in self.levelled:
                # Its levels are noted only so that a new one can be averaged over them.
                amounts, places = np.unique(cast(Floats, column.numbers)[used], return_inverse=True)
                seen = np.bincount(places, None if counts is None else counts[used])
                coding |= {"amounts": amounts, "shares": seen / seen.sum()}
            codings.append(coding)
        state = {
            "text": self.text,
            "names": self.names,
            "intercept": self.has_intercept,
            "right": {},
            "left": {},
        }
        return Coding(columns=codings, formula=state)

    def design(self, columns: Sequence[Column], coding: Coding, used: Mask, X: Native) -> Design:
        """Rows that are not in use get zeros."""
        rows = np.flatnonzero(used)
        frame, mixing = _frame(columns, coding["columns"], used)
        levels = sum(len(one["shares"]) for one in coding["columns"] if one["shares"] is not None)
        state = cast(dict[str, Any], coding["formula"])["right"]
        check_width(levels, [(one["name"], len(one["levels"] or ())) for one in coding["columns"]])
        matrix, spec = self._evaluate(self.right, frame, state, is_sparse=levels > 50)
        first = int(self.has_intercept)
        features = self._features(spec, first)
        matrix = matrix[:, first:] if mixing is None else mixing @ matrix[:, first:]
        self._check_spoiled(matrix, features.names, rows, X)
        if len(rows) < len(used):
            entries = (np.ones(len(rows)), (rows, np.arange(len(rows))))
            matrix = sparse.csr_array(entries, shape=(len(used), len(rows))) @ matrix
        if sparse.issparse(matrix):
            wide = suits_sparse(matrix.shape, matrix.nnz, DENSE_ENTRIES)
            matrix = sparse.csr_array(matrix) if wide else matrix.toarray()
        return Design(matrix, features, coding)

    def response(self, columns: Sequence[Column], coding: Coding, used: Mask, X: Native) -> Floats:
        codings = [learn(column, used, None) for column in columns]
        state = cast(dict[str, Any], coding["formula"])["left"]
        matrix, _ = self._evaluate(
            self.left, _frame(columns, codings, used)[0], state, is_sparse=False
        )
        if matrix.shape[1] != 1:
            raise ValueError(
                f"The left side of the formula, {self.left}, must be one column of numbers."
            )
        self._check_spoiled(matrix, [str(self.left)], np.flatnonzero(used), X)
        return scatter(matrix[:, 0], np.flatnonzero(used), len(used), np.nan)

    def _evaluate(
        self, side: Native, frame: Native, state: dict[str, Any], is_sparse: bool
    ) -> tuple[Native, Native]:
        """An empty `state` is filled in."""
        kind = self.library.parser.types.Factor.Kind.CATEGORICAL
        spec = self.library.ModelSpec(
            formula=side,
            na_action="ignore",
            output="sparse" if is_sparse else "numpy",
            transform_state=deepcopy(state.get("transforms", {})),
            encoder_state={
                k: (kind, {"categories": v}) for k, v in state.get("levels", {}).items()
            },
        )
        with self._errors(), np.errstate(all="ignore"):
            found = spec.get_model_matrix(frame, context=_FUNCTIONS)
        spec, encoders = found.model_spec, found.model_spec.encoder_state.items()
        if not state:
            state["transforms"] = deepcopy(dict(spec.transform_state))
            state["levels"] = {
                k: list(v["categories"]) for k, (_, v) in encoders if "categories" in v
            }
        matrix = found.__wrapped__
        return (sparse.csr_array(matrix) if is_sparse else np.asarray(matrix)).astype(
            np.float64
        ), spec

    def _features(self, spec: Native, first: int) -> FeatureNames:
        """With town=York for formulaic's town[T.York]."""
        renamed = {
            f"{factor}[{mark}{level}]": f"{self._levelled(factor) or factor}={label_of(level)}"
            for factor, (_, state) in spec.encoder_state.items()
            for level in state.get("categories", ())
            for mark in ("T.", "")
        }
        pattern = re.compile(
            "|".join(map(re.escape, sorted(renamed, key=len, reverse=True))) or "$^"
        )
        names = [pattern.sub(lambda m: renamed[m[0]], name) for name in spec.column_names[first:]]
        terms = [
            (term, [j - first for j in at]) for term, at in spec.term_indices.items() if term.degree
        ]
        columns: dict[str, list[int]] = {name: [] for name in self.inputs}
        for term, at in terms:
            for name in self._columns_of([term]):
                columns[name] += at
        return FeatureNames(
            [name.replace("`", "") for name in names],
            [(":".join(f.expr for f in term.factors).replace("`", ""), at) for term, at in terms],
            list(columns.items()),
        )

    def _check_spoiled(self, matrix: Native, names: Sequence[str], rows: Ints, X: Native) -> None:
        if is_finite(matrix):
            return
        with np.errstate(all="ignore"):
            bad, columns = (matrix * 0 != 0).nonzero()
        if len(bad):
            place = place_of_rows(X, 0, rows[np.unique(bad[columns == columns[0]])])
            raise ValueError(
                f"The formula's {names[columns[0]]} is not finite at {place}, as for the logarithm "
                "of 0 or less. Correct or drop those rows, or change the formula."
            )

    def _columns_of(self, terms: Iterable[Native]) -> list[str]:
        """formulaic's own list misses those inside a transformation with a state."""
        found: set[str] = set()
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method.value != "lookup":
                found |= {
                    (m[3] or m[4]) if m[3] or m[4] in self.names else (m[4] or "").partition(".")[0]
                    for m in _TOKEN.finditer(factor.expr)
                }
            elif factor.expr in self.names:
                found.add(factor.expr)
            else:
                raise ValueError(
                    f"The formula names {factor.expr!r}, which is no column of X.{self._hint()}"
                )
        return [name for name in dict.fromkeys(self.names) if name in found]

    def _levelled(self, factor: str) -> str | None:
        """The column, if this factor is C() of just a column."""
        found = re.match(r"C\((?:`([^`]*)`|(\w+))\s*[,)]", factor)
        return found and (found[1] or found[2])

    def _quoted(self, token: re.Match[str]) -> str:
        """R's names, such as Sepal.Length, need backticks inside a call."""
        dotted = token[4] if token[4] in self.names and not token[4].isidentifier() else None
        return f"`{name}`" if (name := token[2] or dotted) else token[0]

    def _hint(self) -> str:
        names = listing(list(map(repr, self.names)), most=10)
        hint = separator_hint(self.names)
        return f" The columns are {names}; put one with spaces in `backticks`.{hint}"

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)
                yield
        except (self.library.errors.FormulaicError, SyntaxError) as error:
            cause = re.sub(r"\x1b\[[\d;]*m", "", " ".join(str(error).split()))
            hint = self._hint() if "NameError" in cause or "Missing operator" in cause else ""
            raise ValueError(f"formula={self.text!r} cannot be evaluated: {cause}{hint}") from error


def _frame(
    columns: Sequence[Column], codings: Sequence[ColumnCoding], used: Mask
) -> tuple[Native, Matrix | None]:
    """The rows in use. One with a new level stands once for each known level, and the second
    result averages those.
    """
    pd = import_optional("pandas", "formula=")
    values: dict[str, PerRow] = {}
    source, weights = np.flatnonzero(used), np.ones(int(used.sum()))
    for column, coding in zip(columns, codings, strict=True):
        shares, amounts = coding["shares"], coding.get("amounts")
        if shares is None:
            values[column.name] = cast(Floats, column.numbers)[source]
            continue
        if amounts is not None:
            column = Column(column.name, column.title, column.numbers)
            coding = coding | {"levels": list(map(label_of, amounts))}
        places = level_numbers(column, coding, used)[source]
        copies = np.repeat(np.arange(len(source)), np.where(places < 0, len(shares), 1))
        source, weights, places = source[copies], weights[copies], places[copies]
        values, new = {name: one[copies] for name, one in values.items()}, places < 0
        places[new] = np.arange(new.sum()) % len(shares)
        weights[new] *= shares[places[new]]
        values[column.name] = (
            pd.Categorical.from_codes(places, coding["levels"])
            if amounts is None
            else amounts[places]
        )
    if len(source) == used.sum():
        return pd.DataFrame(values), None
    entries = (weights, ((np.cumsum(used) - 1)[source], np.arange(len(source))))
    return pd.DataFrame(values), sparse.csr_array(entries)
