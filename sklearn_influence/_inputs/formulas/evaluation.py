"""A formula's design, response and offset for some rows.

formulaic gets only complete rows of columns that we have read, since a missing value can make it
drop any rows without a word. What it learns is kept as plain data, from which its specification is
built anew.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask, Matrix, scatter
from ..._text.alerts import import_optional, warn
from ..._text.phrases import listing
from ..._text.terms import FeatureNames
from ..accepted import Native, PerRow
from ..containers.conversion import is_finite, place_of_rows
from ..tables.column_kinds import Column, label_of, read_columns
from ..tables.encoder import (
    DENSE_ENTRIES,
    Coding,
    ColumnCoding,
    Design,
    level_numbers,
    suits_sparse,
)
from ..tables.model_policy import learn, refuse_identifiers
from ..width_limit import check_width
from .aliases import aliases_in
from .expressions import CONTEXT, comparisons, has_state, is_by_row, is_logical, prepared
from .parsing import Formula, expressions

State = dict[str, Any]
_MOST_DENSE_LEVELS = 50
_MOST_CASES = 20_000_000  # from which a transformation learns, under frequency weights
_PROBED_COLUMNS = 3


def stored_formula(state: State) -> Formula:
    return Formula(*(state[key] for key in ("text", "names", "intercept", "is_survival", "dot")))


def named_columns(X: Native, names: Sequence[str]) -> list[Column]:
    found = {column.name: column for column in read_columns(X, names)}
    if absent := [repr(name) for name in names if name not in found]:
        raise ValueError(f"X lacks {listing(absent)}, which the formula uses.")
    return [found[name] for name in names]


def learn_formula(
    formula: Formula, columns: Sequence[Column], used: Mask, counts: Floats | None
) -> Coding:
    """The state of the transformations is added when the training rows are coded."""
    codings, factors = [], set(map(formula.column_of, formula.factors))
    for column in columns:
        if column.name in factors:
            refuse_identifiers(column, used)
        coding = learn(column, used, counts)
        if coding["levels"] is None and column.name in map(formula.levelled_by, formula.factors):
            # Its levels are noted only so that a new one can be averaged over them.
            amounts, places = np.unique(cast(Floats, column.numbers)[used], return_inverse=True)
            seen = np.bincount(places, None if counts is None else counts[used])
            coding |= {"amounts": amounts, "shares": seen / seen.sum()}
        codings.append(coding)
    doubts = _never_equal(formula, formula.factors, columns), _unlike_r(formula, codings)
    for caution in chain(formula.cautions, *doubts):
        warn(caution)
    state = {
        "text": formula.text,
        "names": formula.names,
        "intercept": formula.has_intercept,
        "is_survival": formula.is_survival,
        "dot": formula.dot,
    }
    return Coding(columns=codings, formula=state | {"right": {}, "left": {}, "offset": {}})


def formula_design(
    formula: Formula,
    columns: Sequence[Column],
    coding: Coding,
    used: Mask,
    X: Native,
    counts: Floats | None,
) -> Design:
    """Rows that are not in use get zeros."""
    rows, states = np.flatnonzero(used), cast(State, coding["formula"])
    is_wide = _width(formula, coding["columns"]) > _MOST_DENSE_LEVELS
    frame, mixing = _frame(formula, columns, coding["columns"], used)
    source = _Source(formula, frame, None if counts is None else counts[used])
    matrix, spec = source.matrix(formula.terms, states["right"], is_wide)
    first = int(formula.has_intercept)
    features = _features(formula, spec, first)
    matrix = matrix[:, first:] if mixing is None else mixing @ matrix[:, first:]
    _check_finite(matrix, features.names, rows, X)
    if len(rows) < len(used):
        entries = (np.ones(len(rows)), (rows, np.arange(len(rows))))
        matrix = sparse.csr_array(entries, shape=(len(used), len(rows))) @ matrix
    if sparse.issparse(matrix):
        wide = suits_sparse(matrix.shape, matrix.nnz, DENSE_ENTRIES)
        matrix = sparse.csr_array(matrix) if wide else matrix.toarray()
    # A row with a new level has several entries in `mixing`, one for each known level.
    averaged = None if mixing is None else rows[np.diff(cast(Native, mixing).indptr) > 1]
    design = Design(matrix, features, coding, new_level_rows=averaged)
    if not formula.offsets:
        return design
    total = " + ".join(f"1.0 * ({one})" for one in formula.offsets)
    offset = source.vector(total, states["offset"], "offset")
    offset = offset if mixing is None else np.asarray(mixing @ offset, dtype=np.float64)
    _check_finite(offset[:, None], ["offset"], rows, X)
    return design._replace(offset=scatter(offset, rows, len(used), 0.0))


def formula_response(
    formula: Formula,
    columns: Sequence[Column],
    coding: Coding,
    used: Mask,
    X: Native,
    counts: Floats | None,
) -> Floats:
    left, state = cast(str, formula.left), cast(State, coding["formula"])["left"]
    if not state:
        for caution in _never_equal(formula, [left], columns):
            warn(caution)
    frame = _plain_frame(formula, columns, used)
    source, name = (
        _Source(formula, frame, None if counts is None else counts[used]),
        formula.shown(left),
    )
    values = source.vector(left, state, f"left side, {name},")
    _check_finite(values[:, None], [name], np.flatnonzero(used), X)
    return scatter(values, np.flatnonzero(used), len(used), np.nan)


def values_of(formula: Formula, expression: str, X: Native) -> PerRow:
    """For each row of X; NaN where a column that it uses has no value. Text stays text."""
    everywhere = np.ones(X.shape[0], dtype=bool)
    columns = [c.understood(everywhere) for c in named_columns(X, formula.columns_in([expression]))]
    if doubt := next((column.doubt for column in columns if column.doubt), None):
        raise ValueError(doubt)
    if not is_by_row(expression) or has_state(expression):
        warn(
            f"The formula's {formula.shown(expression)} is computed anew from each batch of rows. "
            "If it depends on other rows, make it a column first."
        )
    known = ~np.any([~everywhere, *(column.is_missing for column in columns)], axis=0)
    frame = _plain_frame(formula, columns, known)
    functions = formula.library.transforms.TRANSFORMS | CONTEXT
    with formula.errors(), np.errstate(all="ignore"):
        try:
            found = np.asarray(eval(expression, functions | dict(frame.items())))
        except (NameError, TypeError, AttributeError, ValueError) as error:
            raise SyntaxError(
                f"{expression}: {error}. Compare with a number or a quoted text."
            ) from None
    values = np.full(len(known), np.nan, dtype=np.float64 if found.dtype.kind in "biuf" else object)
    values[known] = found
    return values


class _Source(NamedTuple):
    """Complete rows, on which terms are evaluated."""

    formula: Formula
    frame: Native
    counts: Floats | None  # frequency weights

    def vector(self, expression: str, state: State, title: str) -> Floats:
        matrix, _ = self.matrix([self._term(f"I({expression})")], state, is_sparse=False)
        if matrix.shape[1] != 1 or state["levels"]:
            raise ValueError(f"The formula's {title} must be one column of numbers.")
        return matrix[:, 0]

    def matrix(self, terms: Sequence[Native], state: State, is_sparse: bool) -> tuple[Any, Native]:
        """An empty `state` is filled in."""
        factors = list(dict.fromkeys(one for term in terms for one in expressions(term)))
        if state:
            unstable = state.get("by_batch")
            if unstable and state.get("training_digest") != self._digest(factors):
                raise ValueError(f"{_by_batch(unstable)} Then fit again.")
            return self._evaluate(terms, state, is_sparse)
        known = self._learned_from_cases([one for one in factors if has_state(one)])
        matrix, spec = self._evaluate(terms, known, is_sparse)
        state |= _state_of(spec)
        doubtful = (one for one in factors if not is_by_row(one))
        if unstable := [self.formula.shown(one) for one in doubtful if self._varies(one, state)]:
            warn(f"{_by_batch(unstable)} The fit stands, but predicts only its training table.")
            state |= {"by_batch": unstable, "training_digest": self._digest(factors)}
        return matrix, spec

    def _digest(self, factors: Sequence[str]) -> str:
        """A hash of the columns that the factors may read across rows."""
        aliases = {found[0] for one in factors if not is_by_row(one) for found in aliases_in(one)}
        columns = [self.frame[alias].tolist() for alias in sorted(aliases)]
        return hashlib.sha256(repr(columns).encode()).hexdigest()

    def _term(self, expression: str) -> Native:
        types = self.formula.library.parser.types
        return types.Term([types.Factor(expression, eval_method="python")])

    def _evaluate(
        self, terms: Sequence[Native], state: State, is_sparse: bool
    ) -> tuple[Any, Native]:
        library = self.formula.library
        Factor, Term = library.parser.types.Factor, library.parser.types.Term

        def ready(factor: Native) -> Native:
            is_code = factor.eval_method.value == "python"
            return Factor(prepared(factor.expr), eval_method="python") if is_code else factor

        spec = library.ModelSpec(
            formula=library.SimpleFormula([Term(map(ready, term.factors)) for term in terms]),
            na_action="ignore",
            output="sparse" if is_sparse else "numpy",
            transform_state=deepcopy(state.get("transforms", {})),
            encoder_state={
                key: (Factor.Kind.CATEGORICAL, {"categories": levels})
                for key, levels in state.get("levels", {}).items()
            },
        )
        context = CONTEXT | {"_for_each_row": partial(np.full, len(self.frame))}
        with self.formula.errors(), np.errstate(all="ignore"):
            found = spec.get_model_matrix(self.frame, context=context)
        if "levels" in state and set(found.model_spec.transform_state) - set(state["transforms"]):
            raise ValueError("This model lacks the training state of a transformation. Fit again.")
        matrix = (sparse.csr_array if is_sparse else np.asarray)(found.__wrapped__)
        return matrix.astype(np.float64), found.model_spec

    def _learned_from_cases(self, factors: Sequence[str]) -> State:
        """Under frequency weights, a mean or a knot is that of the repeated rows."""
        if self.counts is None or not factors or (self.counts == 1).all():
            return {}
        counts = self.counts
        if counts.sum() > max(_MOST_CASES, len(counts)):
            warn(
                f"The counts sum to over {_MOST_CASES:,}, so the formula's transformations learn "
                "from fewer cases, in about the same proportions."
            )
            counts = np.ceil(counts * _MOST_CASES / counts.sum())
        wanted = list({found[0] for one in factors for found in aliases_in(one)})
        rows = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
        cases = self._replace(frame=self.frame[wanted].take(rows).reset_index(drop=True))
        _, spec = cases._evaluate(list(map(self._term, factors)), {}, is_sparse=False)
        return {"transforms": _state_of(spec)["transforms"]}

    def _varies(self, factor: str, state: State) -> bool:
        """Whether a row's value depends on the others of its batch."""
        terms, n = [self._term(factor)], len(self.frame)
        is_sparse = prepared(factor) in state["levels"]
        whole, _ = self._evaluate(terms, state, is_sparse)
        batches = [np.array([n - 1, n // 2, 0]), np.array([n // 3])]
        for found in aliases_in(factor)[:_PROBED_COLUMNS]:
            if (column := self.frame[found[0]]).dtype.kind == "f":
                batches += [np.array([column.argmin()]), np.array([column.argmax()])]
        for rows in batches:
            few = self._replace(frame=self.frame.take(rows).reset_index(drop=True))
            try:
                difference = few._evaluate(terms, state, is_sparse)[0] - whole[rows]
            except (ValueError, Warning):
                return True
            if not abs(difference).max() <= 1e-9 * abs(whole[rows]).max():
                return True
        return False


def _state_of(spec: Native) -> State:
    encoders = spec.encoder_state.items()
    return {
        "transforms": deepcopy(dict(spec.transform_state)),
        "levels": {k: list(v["categories"]) for k, (_, v) in encoders if "categories" in v},
    }


def _by_batch(terms: Sequence[str]) -> str:
    return (
        f"The formula's {listing(terms)} depends on the other rows of a batch, so new rows would "
        "get values that the fit never saw. Use center(x), scale(x), poly(x) or bs(x), which keep "
        "their training state, or make it a column first."
    )


def _never_equal(
    formula: Formula, factors: Sequence[str], columns: Sequence[Column]
) -> Iterator[str]:
    by_name = {column.name: column for column in columns}
    for alias, value in (pair for factor in factors for pair in comparisons(factor)):
        column = by_name[cast(str, formula.column_of(alias))]
        if value not in column.levels[1] if isinstance(value, str) else column.numbers is None:
            yield (
                f"The formula compares {column.name!r} with {value!r}, which it never equals. Its "
                f"values are {listing(list(map(repr, column.levels[1])))}."
            )


def _unlike_r(formula: Formula, codings: Sequence[ColumnCoding]) -> Iterator[str]:
    """A logical term is 0 or 1 here, and a factor in R. That differs where its margin is absent."""
    present = {frozenset(expressions(term)) for term in formula.terms}
    levelled = {one["name"] for one in codings if one["levels"]}
    for factors in map(expressions, formula.terms):
        for factor in filter(is_logical, factors):
            if frozenset(factors) - {factor} not in present:
                name = formula.written(factor)
                yield (
                    f"The formula's {name} is fitted as 0 or 1, so rows where it is false get no "
                    f"coefficient in that term. For one each, as in R, write C({name})."
                )
        if len(factors) == 1 and (
            factors[0].startswith("C(") or formula.column_of(factors[0]) in levelled
        ):
            present.add(frozenset())  # it stands in for an intercept


def _width(formula: Formula, codings: Sequence[ColumnCoding]) -> int:
    """About how many columns the categories make. Too many are an error."""
    levels = {one["name"]: len(one["shares"]) for one in codings if one["shares"] is not None}

    def count(factor: str) -> int:
        return max(
            levels.get(formula.column_of(factor) or formula.levelled_by(factor) or "", 0) - 1, 1
        )

    terms = [(formula.shown(str(t)), math.prod(map(count, expressions(t)))) for t in formula.terms]
    check_width(max(sum(width for _, width in terms), sum(levels.values())), terms)
    return max(sum(levels.values()), *(width for _, width in terms))


def _features(formula: Formula, spec: Native, first: int) -> FeatureNames:
    """With town=York for formulaic's town[T.York]."""
    written = {prepared(factor): factor for factor in formula.factors}
    renamed = {key: formula.shown(factor) for key, factor in written.items()}
    for key, (_, state) in spec.encoder_state.items():
        for level in state.get("categories", ()):
            name = f"{formula.levelled_by(written[key]) or renamed[key]}={label_of(level)}"
            renamed |= {f"{key}[{mark}{level}]": name for mark in ("T.", "")}
    pattern = re.compile("|".join(map(re.escape, sorted(renamed, key=len, reverse=True))))
    names = [pattern.sub(lambda found: renamed[found[0]], name) for name in spec.column_names]
    terms, columns = [], {name: list[int]() for name in formula.columns_in(formula.factors)}
    for term, at in spec.term_indices.items():
        if factors := [written[key] for key in expressions(term)]:
            terms.append((":".join(map(formula.shown, factors)), [j - first for j in at]))
            for name in formula.columns_in(factors):
                columns[name] += terms[-1][1]
    parts = [found for term in spec.term_indices if (found := expressions(term))]
    return FeatureNames(names[first:], terms, list(columns.items()), parts)


def _check_finite(matrix: Native, names: Sequence[str], rows: Ints, X: Native) -> None:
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


def _labels(column: Column, rows: Ints) -> PerRow:
    codes, labels = column.levels
    return np.array([*labels, None], dtype=object)[codes[rows]]


def _with_aliases(
    formula: Formula, columns: Sequence[Column], values: dict[str, PerRow], rows: Ints
) -> Native:
    """A frame of the `values` of these rows, and of the labels that are compared with text."""
    texts = [*formula.factors, *formula.offsets, *formula.strata, *formula.surv, formula.left or ""]
    wanted, found = {alias[0] for text in texts for alias in aliases_in(text)}, {}
    places = {name: j for j, name in enumerate(formula.names)}
    for column in columns:
        j, own = places[column.name], values[column.name]
        found[f"_x{j}_"] = own
        if f"_t{j}_" in wanted:
            found[f"_t{j}_"] = own if column.numbers is None else _labels(column, rows)
    return import_optional("pandas", "formula=").DataFrame(found, index=range(len(rows)))


def _plain_frame(formula: Formula, columns: Sequence[Column], used: Mask) -> Native:
    rows = np.flatnonzero(used)
    values = {c.name: _labels(c, rows) if c.numbers is None else c.numbers[rows] for c in columns}
    return _with_aliases(formula, columns, values, rows)


def _frame(
    formula: Formula, columns: Sequence[Column], codings: Sequence[ColumnCoding], used: Mask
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
    frame = _with_aliases(formula, columns, values, source)
    if len(source) == used.sum():
        return frame, None
    entries = (weights, ((np.cumsum(used) - 1)[source], np.arange(len(source))))
    return frame, sparse.csr_array(entries)
