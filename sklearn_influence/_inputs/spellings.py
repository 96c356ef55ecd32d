"""Numbers and dates that were saved as text.

A spelling is a way to read every value of a column: a decimal mark, or a date format. Where two
spellings both read the column and disagree, as on "1,234" or "01/02/2020", nothing is guessed.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats

# What stands for a gap among numbers. Only the first few cannot well be a level of a category.
SURE_MARKERS = frozenset(["", "?", ".", "na", "n/a", "#n/a", "nan", "null", "<na>", "\\n", "-"])
_MARKERS = SURE_MARKERS | {
    *("--", "\N{EN DASH}", "\N{EM DASH}", "..", "...", "*", "n.a.", "nat", "none", "nil"),
    *("missing", "unknown", "#div/0!", "#value!", "#null!", "#num!"),
}
_UNIT = r"[$€£¥₹%]"
_NUMBERS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<before>{_UNIT}?) ?(?P<late>-?)(?=[{mark}]?[0-9])"
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+)"
        rf"(?:[{mark}](?P<part>[0-9]*))?(?P<power>(?:[eE][-+]?[0-9]+)?)"
        rf" ?(?P<after>{_UNIT}?|[^\W\d_]{{1,8}})"
    )
    for mark, other in (".,", ",.")
}
_DAYS = [
    *(
        gap.join([*order, year])
        for gap, year in product("/-.", ("%Y", "%y"))
        for order in (("%d", "%m"), ("%m", "%d"))
        if (gap, order[0]) != (".", "%m")
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SPELLINGS = (*_NUMBERS, "iso", *(day + clock for clock, day in product(_CLOCKS, _DAYS)))
_ISO, _CODE = re.compile(r"\d{4}-\d\d-\d\d"), re.compile(r"0\d+|\d+[A-Za-z]")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_TRIED = 20
# Text is a column of numbers with a few slips if it has this many values, and this share are such.
_MANY, _MOSTLY = 10, 0.8


class Reading(NamedTuple):
    values: Floats  # one per label, and NaN for a marker or a slip
    spelling: str
    doubt: str | None = None  # the rest of a sentence about the column


def in_days(moment: datetime.date) -> float:
    """Since 1970. A time without a zone is taken as it stands."""
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    epoch = datetime.datetime(1970, 1, 1, tzinfo=moment.tzinfo and datetime.UTC)
    return (moment - epoch) / datetime.timedelta(days=1)


def read_text(labels: Sequence[str], spelling: str | None = None) -> Reading | None:
    """Distinct labels as numbers or days, by default as they seem to be spelled; None for words."""
    texts = [label.translate(_PLAIN).strip() for label in labels]
    at = [k for k, text in enumerate(texts) if text.lower() not in _MARKERS]
    known = [texts[k] for k in at]
    candidates = [spelling] if spelling else _likely(known)
    if not candidates:
        return None
    read = {one: [_read(text, one) for text in known] for one in candidates}
    slips = {one: sum(found is None for found in read[one]) for one in candidates}
    best, *rivals = (one for one in candidates if slips[one] == min(slips.values()))
    values = np.full(len(labels), np.nan)
    values[at] = [found[0] if found else np.nan for found in read[best]]
    what = "numbers" if best in _NUMBERS else "dates"
    units = {
        found[1]: text for found, text in zip(read[best], known, strict=True) if found and found[0]
    }
    # With a word after it, a number is an amount only if there are many, all with that word.
    worded = [unit for unit in units if unit.isalpha()]
    if worded and not spelling and (len(worded) > 1 or len(known) < _MANY):
        return None
    if slips[best]:
        if not spelling and (len(known) < _MANY or slips[best] > (1 - _MOSTLY) * len(known)):
            return None
        slip = known[read[best].index(None)][:40]
        mend = "Correct such values or make them gaps; if all are levels, make it a category"
        return Reading(values, best, f"holds {what}, but also {slip!r}. {mend}")
    if len(units) > 1:
        first, second, *_ = units.values()
        doubt = f"mixes units, as in {first!r} and {second!r}. Convert it to one"
        return Reading(values, best, doubt)
    if "%y" in best and np.nanmax(values) - np.nanmin(values) > 60 * 365:
        latest = labels[int(np.nanargmax(values))]
        return Reading(
            values, best, f"holds dates such as {latest!r}, of unclear century. Convert it"
        )
    for rival in rivals:
        differing = (t for t, a, b in zip(known, read[best], read[rival], strict=True) if a != b)
        # A point is a decimal point unless something says otherwise, as for any reader of files.
        if (odd := next(differing, None)) and (what == "dates" or "," in odd):
            mend = "to_datetime's format=" if what == "dates" else "thousands= or decimal="
            doubt = f"holds {what} as text, and {odd!r} can be read in two ways"
            return Reading(values, best, f"{doubt}. Convert it first, as with {mend}")
    return Reading(values, best)


def _likely(texts: Sequence[str]) -> list[str]:
    """The spellings that read most of a few values. 02134 or 136A marks a column of codes."""
    few = [text for text in texts[:: len(texts) // _TRIED + 1] if len(text) < 40]
    few = [text for text in few if any(map(str.isdigit, text))]
    coded = any(map(_CODE.fullmatch, texts)) and all(map(str.isalnum, few))
    if coded or 2 * len(few) <= min(len(texts), _TRIED // 2):
        return []
    dated = [text for text in few if len(re.findall(r"\d+", text)) > 1 and not _read(text, ".")]
    tried = _SPELLINGS if 2 * len(dated) > len(few) else _NUMBERS
    return [one for one in tried if 2 * sum(bool(_read(text, one)) for text in few) >= len(few)]


def _read(text: str, spelling: str) -> tuple[float, str] | None:
    """The value and its unit."""
    if spelling in _NUMBERS:
        debit = text.startswith("(") and text.endswith(")")
        if not (found := _NUMBERS[spelling].fullmatch(text[1:-1] if debit else text)):
            return None
        digits = re.sub(r"\D", "", found["whole"]) + f".{found['part'] or 0}{found['power']}"
        sign = -1 if debit or "-" in found["sign"] + found["late"] else 1
        return sign * float(digits), found["before"] + found["after"]
    with suppress(ValueError):
        if spelling != "iso":
            return in_days(datetime.datetime.strptime(text, spelling)), ""
        if _ISO.match(text):
            return in_days(datetime.datetime.fromisoformat(text)), ""
    return None
