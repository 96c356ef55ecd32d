"""The text of a formula, with a generated name for each column.

Column j is `_xj_`. Where it is compared with a quoted text it is `_tj_`, which stands for its
labels, whatever the column is otherwise read as.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

ALIAS = re.compile(r"\b_[xt](\d+)_\b")
STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"""\bQ\((?P<quote>['"])(?P<called>.*?)(?P=quote)\)|{STRING}|%in%|`(?P<ticked>[^`]*)`"""
    r"|(?P<word>[\w.]+)|\S"
)
_NUMBER = re.compile(r"\d+\.?\d*(e\d*)?|\.\d+(e\d*)?|\.", re.IGNORECASE)
# Inside a call these belong to Python, or are modules, even if a column has the same name.
_KEYWORDS = {"and", "or", "not", "if", "else", "in", "is", "for", "True", "False", "None"}
_MODULES = {"np", "contr"}
_AS_TEXT = re.compile(
    rf"""(?:{STRING})(?:\s*[=!]=\s*_x(?P<after>\d+)_)?"""
    r"""|_x(?P<before>\d+)_(?=\s*[=!]=\s*['"]|\.str\b|\.isin\(\s*[\[({]\s*['"])"""
)


class UnknownColumn(LookupError):
    pass


def with_aliases(text: str, names: Sequence[str], is_expression: bool = False) -> str:
    """`is_expression` says that all of it is Python, as the inside of a call is."""
    places = {name: j for j, name in reversed(list(enumerate(names)))}
    pieces, end = [], 0
    for token, in_call in tokens(text, is_expression):
        new, rest = token[0], text[token.end() :].lstrip()
        if (quoted := token["called"] or token["ticked"]) is not None:
            if quoted not in places:
                raise UnknownColumn(quoted)
            new = f"_x{places[quoted]}_"
        elif token["word"] and not (in_call and (new in _KEYWORDS or re.match(r"=[^=]", rest))):
            new = _aliased_word(new, places, is_called=rest.startswith("("))
        elif in_call and new == "^" and re.match(r"[-(\s]*[\d.]", rest):
            new = "**"  # R's power
        pieces += [text[end : token.start()], new]
        end = token.end()
    return _AS_TEXT.sub(_as_text, "".join(pieces))


def _aliased_word(word: str, places: dict[str, int], is_called: bool) -> str:
    """A name may hold points, as R's do, and be followed by attributes."""
    if _NUMBER.fullmatch(word):
        return word
    parts = word.split(".")
    for count in range(len(parts) - is_called, 0, -1):
        name = ".".join(parts[:count])
        if name in places and not (name in _MODULES and count < len(parts)):
            return ".".join([f"_x{places[name]}_", *parts[count:]])
    return word


def _as_text(found: re.Match[str]) -> str:
    if (j := found["after"] or found["before"]) is None:
        return found[0]
    return f"{found[0].removesuffix(f'_x{j}_')}_t{j}_"


def tokens(text: str, is_expression: bool = False) -> Iterator[tuple[re.Match[str], bool]]:
    """Each token, and whether it is inside a call or braces, where the syntax is Python's."""
    open_brackets, last = [is_expression], None
    for token in _TOKEN.finditer(text):
        if token[0] in ")]}" and len(open_brackets) > 1:
            open_brackets.pop()
        yield token, open_brackets[-1]
        if token[0] in "([{":
            is_call = token[0] != "(" or (last is not None and last["word"] is not None)
            open_brackets.append(open_brackets[-1] or is_call)
        last = token


def split_at(text: str, mark: str) -> list[str]:
    """At each such operator of the formula itself, and not of a call or a name in it."""
    cuts = [token.start() for token, in_call in tokens(text) if token[0] == mark and not in_call]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def aliases_in(text: str) -> list[re.Match[str]]:
    return list(ALIAS.finditer(re.sub(STRING, "", text)))


def as_written(name: str) -> str:
    if re.fullmatch(r"[^\W\d][\w.]*", name) and name not in _KEYWORDS:
        return name
    return f"Q('{name}')" if "`" in name else f"`{name}`"


def with_names(text: str, names: Sequence[str]) -> str:
    """For people to read."""
    return re.sub(
        rf"{STRING}|{ALIAS.pattern}",
        lambda found: names[int(found[1])] if found[1] else found[0],
        text,
    )
