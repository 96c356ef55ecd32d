"""A formula's response, terms, offsets and strata, as expressions in its columns' aliases."""

from __future__ import annotations

import ast
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from ..._linalg.arrays import lazy
from ..._text.alerts import import_optional
from ..._text.phrases import listing
from ..accepted import Native
from ..tables.model_policy import separator_hint
from ..width_limit import check_width
from .aliases import (
    ALIAS,
    UnknownColumn,
    aliases_in,
    as_written,
    split_at,
    tokens,
    with_aliases,
    with_names,
)

# The transformations that keep what they learn from the training rows.
STATEFUL = {"center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"}
_MOST_PRODUCTS = 1_000_000  # that formulaic may multiply out for a power
_ELSEWHERE = {
    "cbind": "For successes out of trials, fit their share with sample_weight=trials.",
    "cluster": "Pass groups= to the methods of diagnostics_.",
    "frailty": "Pass groups= to the methods of diagnostics_, for cluster-robust errors.",
    "tt": "For an effect that changes with time, split the rows and pass entry=.",
    "strata": "It belongs to InfluenceCox. Here, add the column as a term.",
    "Surv": "It belongs on the left side of InfluenceCox's.",
}
_SURV = (
    "The left side of the formula must be Surv(time, event) or Surv(entry, time, event), such as "
    "Surv(days / 365, status == 2). Or leave it out, and pass y."
)


class Formula:
    def __init__(
        self,
        text: str,
        names: Sequence[str],
        intercept: bool = True,
        is_survival: bool = False,
        dot: Sequence[str] | None = None,
    ) -> None:
        """`names` are the table's. `dot` are those for which a dot stands, if that is settled."""
        self.library = import_optional(
            "formulaic", "formula=", 'from the clone, pip install ".[formula]"'
        )
        self.text, self.names, self.is_survival = text, list(names), is_survival
        self.cautions = list[str]()
        *lefts, right = split_at(text, "~")
        if len(lefts) > 1:
            raise ValueError(f"formula={text!r} must have one '~' at most.")
        with self.errors():
            self.left, self.surv = self._read_left("".join(lefts).strip())
            self.outputs = self.columns_in(filter(None, [self.left]))
            taken = {*self.outputs, *self.columns_in(self.surv)}
            self.dot = [name for name in self.names if name not in taken] if dot is None else dot
            terms = self._read_right(with_aliases(right, self.names))
        self.offsets, self.strata = (_arguments(terms, name) for name in ("offset", "strata"))
        strata = {(one,) for one in self.strata} if _has_dot(right) else set()
        self.terms = [
            term
            for term in terms
            if not (_special(term) or expressions(term) in strata) and (intercept or term.degree)
        ]
        self.has_intercept = any(not term.degree for term in self.terms)
        self.factors = list(dict.fromkeys(one for t in self.terms for one in expressions(t)))
        self.inputs = self.columns_in([*self.factors, *self.offsets])
        if not self.columns_in(self.factors):
            raise ValueError(
                f"formula={text!r} uses no column of X. Name one or more.{self._hint()}"
            )
        counts = Counter(self.names)
        used = [*self.inputs, *taken, *self.columns_in(self.strata)]
        if repeated := [name for name in used if counts[name] > 1]:
            raise ValueError(f"Several columns are named {repeated[0]!r}. Rename them.")

    def shown(self, expression: str) -> str:
        return with_names(expression, self.names)

    def written(self, expression: str) -> str:
        """As it could stand in a formula."""
        return with_names(expression, list(map(as_written, self.names)))

    def column_of(self, expression: str | None) -> str | None:
        """The column, if the expression is nothing more."""
        found = ALIAS.fullmatch(expression or "")
        return self.names[int(found[1])] if found else None

    def columns_in(self, texts: Iterable[str]) -> list[str]:
        places = {int(found[1]) for text in texts for found in aliases_in(text)}
        return [self.names[j] for j in sorted(places)]

    def levelled_by(self, factor: str) -> str | None:
        """The column, if this factor is C() of just a column."""
        found = re.match(r"C\((\w+)\s*[,)]", factor)
        return found and self.column_of(found[1])

    @lazy
    def levelled(self) -> set[str | None]:
        """The columns that C() makes levels of, and those that are only compared with text."""
        used = [found[0] for one in self.factors + self.offsets for found in aliases_in(one)]
        as_text = {one for one in used if one.replace("t", "x") not in used}
        return {*map(self.levelled_by, self.factors), *map(self.column_of, as_text)}

    @lazy
    def plain_terms(self) -> set[str | None]:
        """The columns that are terms by themselves."""
        return {self.column_of(str(term)) for term in self.terms}

    def _read_left(self, text: str) -> tuple[str | None, list[str]]:
        """The response, or else the arguments of Surv()."""
        if not text:
            return None, []
        if text.startswith("{") and text.endswith("}"):
            text = text[1:-1]
        aliased = with_aliases(text, self.names, is_expression=True)
        tree = ast.parse(" ".join(aliased.splitlines()).strip(), mode="eval").body
        parts = _surv_arguments(tree) if self.is_survival else [tree]
        for part in parts:
            self._refuse_other_models(ast.unparse(part))
            if isinstance(part, ast.Name) and not ALIAS.fullmatch(part.id):
                raise ValueError(f"X lacks {part.id!r}, which the formula uses.{self._hint()}")
        found = list(map(ast.unparse, parts))
        return (None, found) if self.is_survival else (found[0], [])

    def _read_right(self, text: str) -> list[Native]:
        if len(split_at(text, "|")) > 1:
            raise ValueError(
                f"formula={self.text!r} takes no '|'. For a random effect such as (1 | group), "
                "pass groups= to the methods of diagnostics_, which gives cluster-robust errors, "
                "or fit statsmodels' MixedLM. statsmodels has zero-inflated models too."
            )
        self._refuse_other_models(text)
        self._check_size(self.library.parser.DefaultFormulaParser().get_ast(text))
        first = {name: j for j, name in reversed(list(enumerate(self.names)))}
        context = {"__formulaic_variables_available__": [f"_x{first[name]}_" for name in self.dot]}
        terms = list(self.library.Formula(text, _context=context))
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method.value == "lookup" and not ALIAS.fullmatch(factor.expr):
                raise UnknownColumn(self.shown(factor.expr))
        return terms

    def _refuse_other_models(self, text: str) -> None:
        for name, fix in _ELSEWHERE.items():
            if re.search(rf"(?<![\w.]){name}\(", text) and (name, self.is_survival) != (
                "strata",
                1,
            ):
                raise ValueError(f"This formula takes no {name}(). {fix}")

    def _check_size(self, tree: Native) -> None:
        """Refuse a formula whose terms formulaic would take hours to list."""
        # A sum of n columns is n levels deep, which is too deep for recursion.
        nodes, counts = [tree], dict[int, int]()
        for node in nodes:
            nodes += getattr(node, "args", ())
        for node in reversed(nodes):
            of_operands = [counts[id(one)] for one in getattr(node, "args", ())]
            counts[id(node)] = self._count_terms(node, of_operands)

    def _count_terms(self, node: Native, counts: list[int]) -> int:
        """At most how many terms a node has, given the `counts` of its operands."""
        if (operator := getattr(node, "operator", None)) is None:
            return 1
        if not counts:
            return len(self.dot)
        first, last, symbol = counts[0], counts[-1], operator.symbol
        count = {"*": first + last + first * last, ":": first * last}.get(symbol, sum(counts))
        if symbol in ("**", "^") and last == 1 and str(node.args[-1]).isdigit():
            power = int(str(node.args[-1]))
            count = sum(math.comb(first, k) for k in range(1, min(power, first) + 1))
            check_width(count, what="terms in its formula")
            if power * math.log(max(first, 1)) > math.log(_MOST_PRODUCTS):
                raise ValueError(
                    f"The formula takes {first:,} terms to the power {power}, and the limit is "
                    f"{_MOST_PRODUCTS:,} products. Lower the power, or name the interactions."
                )
            if first == 1 < power:
                self._note_power(node.args[0], power)
        elif symbol in "*:" and first == last == 1 and str(node.args[0]) == str(node.args[-1]):
            self._note_power(node.args[0], 2)
        check_width(count // 2, what="terms or more in its formula")  # a:b and b:a are one
        return count

    def _note_power(self, base: Native, power: int) -> None:
        name = "x" if hasattr(base, "operator") else self.written(str(base))
        self.cautions.append(
            f"In a formula a power or product means interactions, so that of {name} with itself "
            f"is just {name}. For the arithmetic power, write I({name}**{power})."
        )

    def _hint(self) -> str:
        names = listing(list(map(repr, self.names)), most=10)
        hint = separator_hint(self.names)
        return f" The columns are {names}; put one with spaces in `backticks`.{hint}"

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Put formulaic's in the user's names."""
        try:
            yield
        except RecursionError:
            raise ValueError(
                "An expression in the formula has too many operations. Compute it as a column."
            ) from None
        except UnknownColumn as error:
            raise ValueError(
                f"The formula names {error.args[0]!r}, which is no column of X.{self._hint()}"
            ) from None
        except (self.library.errors.FormulaicError, SyntaxError) as error:
            cause = re.sub(r"\x1b\[[\d;]*m", "", " ".join(str(error).split()))
            cause = ALIAS.sub(lambda found: self.names[int(found[1])], cause)
            is_name = "NameError" in cause or "Missing operator" in cause
            hint = self._hint() if is_name or isinstance(error, SyntaxError) else ""
            raise ValueError(f"formula={self.text!r} cannot be evaluated: {cause}{hint}") from error


def expressions(term: Native) -> tuple[str, ...]:
    """Of its factors, but for constants."""
    return tuple(one.expr for one in term.factors if one.eval_method.value != "literal")


def has_offset_term(text: str) -> bool:
    words = [token[0] for token, in_call in tokens(text) if not in_call]
    return ("offset", "(") in pairwise(words)


def columns_on_the_left(text: str, names: Sequence[str]) -> list[str]:
    """Those of the `names` that the left side of a formula uses."""
    left = "".join(split_at(text, "~")[:-1])
    found = aliases_in(with_aliases(left, names, is_expression=True))
    return list(dict.fromkeys(names[int(alias[1])] for alias in found))


def _has_dot(text: str) -> bool:
    return len(split_at(text, ".")) > 1


def _special(term: Native) -> str | None:
    """The name of the function, if this term is offset() or strata()."""
    calls = [re.match(r"(offset|strata)\(", one) for one in expressions(term)]
    name = next((found[1] for found in calls if found), None)
    if name and len(term.factors) > 1:
        raise ValueError(f"{name}() must be a term by itself, and not part of an interaction.")
    return name


def _arguments(terms: Sequence[Native], name: str) -> list[str]:
    found = list[str]()
    for term in (term for term in terms if _special(term) == name):
        call = ast.parse(expressions(term)[0], mode="eval").body
        counts = (1,) if name == "offset" else range(1, 100)
        if not isinstance(call, ast.Call) or call.keywords or len(call.args) not in counts:
            raise ValueError(f"{name}() takes columns or expressions only, as in {name}(a).")
        found += map(ast.unparse, call.args)
    return found


def _surv_arguments(tree: ast.expr) -> list[ast.expr]:
    if not (isinstance(tree, ast.Call) and ast.unparse(tree.func) == "Surv"):
        raise ValueError(_SURV)
    named = {one.arg: one.value for one in tree.keywords}
    found = [*tree.args, *(named.pop(key) for key in ("time", "time2", "event") if key in named)]
    if named or len(found) not in (2, 3):
        raise ValueError(_SURV)
    return found
