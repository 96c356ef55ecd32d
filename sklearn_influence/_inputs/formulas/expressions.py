"""What must be known of the Python expression in a term, and how it is prepared for formulaic."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._text.alerts import import_optional
from .aliases import ALIAS
from .parsing import STATEFUL

# With NumPy's universal functions, these give each row a value that depends on no other row.
_BY_ROW = {"I", "C", "Treatment", "abs", "exp10", "np.where", "np.clip", "np.round", *STATEFUL}


def _as_series(values: Any) -> Any:
    """formulaic makes levels of text only in a series."""
    is_text = isinstance(values, np.ndarray) and values.dtype.kind in "UO" and values.ndim == 1
    return import_optional("pandas", "formula=").Series(values, dtype=object) if is_text else values


CONTEXT = {
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "abs": np.abs,
    "TRUE": True,
    "FALSE": False,
    "_as_series": _as_series,
}


def _calls(expression: str) -> Iterator[tuple[str, ast.Call]]:
    for node in ast.walk(ast.parse(expression, mode="eval")):
        if isinstance(node, ast.Call):
            yield ast.unparse(node.func), node


def has_state(expression: str) -> bool:
    return any(name in STATEFUL for name, _ in _calls(expression))


def is_by_row(expression: str) -> bool:
    """Whether its spelling shows that a row's value does not depend on the other rows."""
    for name, _ in _calls(expression):
        is_universal = isinstance(getattr(np, name.removeprefix("np."), None), np.ufunc)
        if not (is_universal or name in _BY_ROW or name.startswith("contr.")):
            return False
    return not re.search(r"_\.|[\w)]\[|@", expression)  # a column's attribute, an index, a product


def is_logical(expression: str) -> bool:
    tree = ast.parse(expression, mode="eval").body
    is_wrapped = isinstance(tree, ast.Call) and ast.unparse(tree.func) == "I" and tree.args
    return isinstance(
        tree.args[0] if isinstance(tree, ast.Call) and is_wrapped else tree, ast.Compare
    )


def comparisons(expression: str) -> Iterator[tuple[str, object]]:
    """Each alias that is tested for equality with a constant, and that constant."""
    for node in ast.walk(ast.parse(expression, mode="eval")):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq):
            name, value = sorted([node.left, node.comparators[0]], key=_is_constant)
            if isinstance(value, ast.Constant) and ALIAS.fullmatch(alias := ast.unparse(name)):
                yield alias, value.value


def _is_constant(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant)


class _Once(ast.NodeTransformer):
    """formulaic gives the state to only one of two equal calls, so the first is made to serve."""

    def __init__(self, repeated: list[str]) -> None:
        self.repeated, self.seen = repeated, set[str]()

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if (text := ast.unparse(node)) not in self.repeated:
            return self.generic_visit(node)
        name = ast.Name(f"_once{self.repeated.index(text)}")
        if text in self.seen:
            return name
        self.seen.add(text)
        self.generic_visit(node)
        return ast.NamedExpr(name, node)


def prepared(expression: str) -> str:
    """The same value, spelled so that formulaic gets it right."""
    calls = list(_calls(expression))
    counts = Counter(ast.unparse(node) for name, node in calls if name in STATEFUL)
    if repeated := [text for text, count in counts.items() if count > 1]:
        expression = ast.unparse(_Once(repeated).visit(ast.parse(expression, mode="eval")))
    if any(name.startswith("np.") and "'" in ast.unparse(node) for name, node in calls):
        return f"_as_series({expression})"
    return expression if ALIAS.search(expression) else f"_for_each_row({expression})"
