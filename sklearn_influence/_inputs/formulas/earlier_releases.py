"""Convert a formula's state of format version 3, which was keyed by the user's column names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from ..._text.alerts import warn
from ..tables.encoder import Coding
from .aliases import ALIAS, STRING, aliases_in, split_at, tokens, with_aliases

_SUMMARY = re.compile(r"\.(mean|median|std|var|min|max|sum|rank|quantile|cumsum|shift|diff)\(")
_PLAIN_SURV = re.compile(
    r"Surv\((\s*\w+\s*,){1,2}\s*\w+\s*(==\s*([-\w.]+|'[^']*'|\"[^\"]*\")\s*)?\)"
)


def converted(coding: Coding | None, whole_text: str | None = None) -> Coding | None:
    """With a warning if the fit is wrong. A Cox model stored its `whole_text` apart."""
    if coding is None or (state := coding["formula"]) is None or "dot" in state:
        return coding
    names, inputs = state["names"], [column["name"] for column in coding["columns"]]
    if whole_text is not None:
        # It had taken the columns of Surv() out of the table.
        left = (token for token, _ in tokens(split_at(whole_text, "~")[0]))
        words = (
            token["ticked"] or re.sub(r"^([\d.]*|Surv|TRUE|FALSE)$", "", token["word"] or "")
            for token in left
        )
        names = (
            list(dict.fromkeys([*names, *filter(None, words)])) if "Surv(" in whole_text else names
        )
        state = state | {"text": whole_text, "names": names}
    if faults := list(_faults(state["text"], state, coding)):
        warn(
            f"This model of formula={state['text']!r} was fitted by an earlier "
            f"release, which {', and '.join(faults)}. Its numbers may be wrong. Fit it again."
        )
    sides = {side: _rekeyed(state[side], names) for side in ("left", "right")}
    added = {"is_survival": whole_text is not None, "dot": inputs, "offset": {}}
    return Coding(columns=coding["columns"], formula=state | sides | added)


def _mangled(name: str) -> str:
    """As formulaic spelled a name inside a call."""
    plain = re.sub(r"\W", "_", name)
    return f"_{plain}" if plain[:1].isdigit() else plain


def _rekeyed(side: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    if not side:
        return side
    aliases = defaultdict(list)
    for j, name in enumerate(names):
        aliases[_mangled(name)].append(f"_x{j}_")
    transforms = {}
    for key, state in side["transforms"].items():
        # Split at the names that are neither functions nor keywords. Each may be several columns'.
        pieces = re.split(r"\b(\w+)\b(?![(=])", key)
        for choice in product(*(aliases.get(piece, [piece]) for piece in pieces)):
            transforms["".join(choice)] = state
    levels = {
        f"_x{names.index(key)}_" if key in names else with_aliases(key, names): found
        for key, found in side["levels"].items()
    }
    return {"transforms": transforms, "levels": levels}


def _faults(text: str, state: dict[str, Any], coding: Coding) -> Iterator[str]:
    names, columns = state["names"], {column["name"]: column for column in coding["columns"]}
    *lefts, right = split_at(text, "~")
    left, right = "".join(lefts).strip(), with_aliases(right, names)
    if left.startswith("Surv("):
        if not _PLAIN_SURV.fullmatch(re.sub(r"`[^`]*`|\.", "x", left)):
            yield "misread the arguments of Surv()"
        left = ""
    left = with_aliases(left, names)
    if any(token[0] in "+-*/^:" and not in_call for token, in_call in tokens(left)):
        yield "fitted only a part of the left side"
    if len(split_at(right, ".")) > 1:
        if any(names[int(found[1])] in columns for found in aliases_in(left)):
            yield "used the response as a predictor"
        if any(name.isdigit() and name not in columns for name in names):
            yield "may have left out a column whose name is a number"
    used = [_mangled(name) for name in columns]
    keys = set(re.findall(r"\w+", " ".join(state["right"].get("transforms", ()))))
    if any(used.count(name) > 1 for name in keys):
        yield "gave columns with similar names one transformation"
    compared = (names[int(found[1])] for found in aliases_in(right) if found[0].startswith("_t"))
    if any(name in columns and columns[name]["levels"] is None for name in compared):
        yield "compared numbers with text"
    if _SUMMARY.search(ALIAS.sub("x", re.sub(STRING, "", right))):
        yield "computes a term from each batch of new rows"
