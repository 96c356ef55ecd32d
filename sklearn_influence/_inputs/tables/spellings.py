"""Numbers and dates that were saved as text.

A spelling is a way to read every value of a column: a decimal mark, or a date format. Where two
spellings both read the column and disagree, as on "1,234" or "01/02/2020", nothing is guessed. Nor
is it where they are told apart only by a stray value, which may be a typing error.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats
from ..._linalg.sampling import thinned

# What stands for a missing value among numbers. Only the first few cannot well be a level of a
# category.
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
        mark.join([*order, year])
        for mark, year in product("/-.", ("%Y", "%y"))
        for order in (("%d", "%m"), ("%m", "%d"))
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SPELLINGS = (*_NUMBERS, "iso", *(day + clock for clock, day in product(_CLOCKS, _DAYS)))
_ISO, _CODE = re.compile(r"\d{4}-\d\d-\d\d"), re.compile(r"0\d+|\d+[A-Za-z]")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_TRIED = 20
# Text is a column of numbers with a few stray values if it has this many values, and this share are
# such.
_MANY, _MOSTLY = 10, 0.8
_STRAY = 0.05  # of the values that it would decide
# One digit too few or too many for a thousands separator.
_NEARLY_GROUPED = re.compile(r"\D*[1-9]\d{0,2}[.,](\d\d?|\d{4})\D*")
_PAIR = re.compile(r"(\d+),(\d+)")
_CONVERT = {"numbers": "thousands= or decimal=", "dates": "to_datetime's format="}

Values = list[tuple[float, str] | None]  # each with its unit


class Reading(NamedTuple):
    values: Floats  # one per label, and NaN for a marker or a stray value
    spelling: str
    doubt: str | None = None  # the rest of a sentence about the column
    unit: str = ""
    caution: str | None = None  # likewise, where a convention decided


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
    unread = {one: sum(found is None for found in read[one]) for one in candidates}
    best = min(candidates, key=unread.__getitem__)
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
    if (
        unread[best]
        and not spelling
        and (len(known) < _MANY or unread[best] > (1 - _MOSTLY) * len(known))
    ):
        return None
    reading = Reading(values, best, unit=next(iter(units), ""))
    if unread[best]:
        stray = known[read[best].index(None)][:40]
        fix = "Correct such values or make them missing; if all are levels, make it a category"
        return reading._replace(doubt=f"holds {what}, but also {stray!r}. {fix}")
    if len(units) > 1:
        first, second, *_ = units.values()
        return reading._replace(
            doubt=f"mixes units, as in {first!r} and {second!r}. Convert it to one"
        )
    if "%y" in best and (unclear := _of_unclear_century(known, values[at])):
        return reading._replace(
            doubt=f"holds dates such as {unclear!r}, of unclear century. Convert it"
        )
    for odd, is_conventional in () if spelling else _ambiguities(known, read, best):
        text = f"holds {what} as text, and {odd!r} can be read in two ways"
        fix = f"Convert it first, as with {_CONVERT[what]}"
        if not is_conventional:
            return reading._replace(doubt=f"{text}. {fix}")
        taken = "the point as a decimal point" if what == "numbers" else "the day first"
        reading = reading._replace(caution=f"{text}. It is read with {taken}. {fix}")
    return reading


def _of_unclear_century(texts: Sequence[str], days: Floats) -> str | None:
    """Python reads the years 69 to 99 as past, and the others as 2000 to 2068."""
    is_unclear = days.max() >= in_days(datetime.date(2040, 1, 1)) or np.ptp(days) > 60 * 365
    return texts[int(days.argmax())] if is_unclear else None


def _ambiguities(
    texts: Sequence[str], read: dict[str, Values], best: str
) -> Iterator[tuple[str, bool]]:
    """Values that could mean something else, and whether nearly everyone means the best reading."""
    for rival in (one for one in read if one != best):
        pairs = list(zip(texts, read[best], read[rival], strict=True))
        differing = [text for text, ours, other in pairs if other and other != ours]
        deciding = [text for text, _, other in pairs if not other]
        could_be_typos = best not in _NUMBERS or all(map(_NEARLY_GROUPED.fullmatch, deciding))
        if not differing or not could_be_typos or len(deciding) > _STRAY * len(differing):
            continue
        if (
            best == "."
        ):  # as for any reader of files, unless whole numbers or a unit are beside them
            is_plain = all("." in text and ours and not ours[1] for text, ours, _ in pairs)
            is_conventional = is_plain and "," not in differing[0]
        else:
            is_conventional = best.startswith("%d.") and not deciding
        yield (deciding or differing)[0], is_conventional
    if best == "," and (listed := _like_a_list(texts)):
        yield listed, False
    if "%y" in best and _may_start_with_year(texts, best):
        yield texts[0], False


def _like_a_list(texts: Sequence[str]) -> str | None:
    """Such as "1,2" among whole numbers, if it is rare, or pairs two different ones of them."""
    pairs = [found for text in texts if (found := _PAIR.fullmatch(text))]
    whole = {text for text in texts if text.isdigit()}
    if not pairs or len(pairs) + len(whole) < len(texts):
        return None
    are_pairs = all(one[1] != one[2] and whole.issuperset(one.groups()) for one in pairs)
    return pairs[0][0] if are_pairs or len(pairs) < (1 - _MOSTLY) * len(texts) else None


def _may_start_with_year(texts: Sequence[str], spelling: str) -> bool:
    """Unless the first numbers run through a month, as the years of real data do not."""
    day, _, clock = spelling.partition(" ")
    year_first = f"%y{day[2]}{'%b' if '%b' in day else '%m'}{day[2]}%d {clock}".strip()
    if not all(_read(text, year_first) for text in texts):
        return False
    firsts = {int(re.split(r"\D", text)[0]) for text in texts}
    return len(firsts) < 15 or max(firsts) < 28


def _likely(texts: Sequence[str]) -> list[str]:
    """The spellings that read most of a few values. 02134 or 136A marks a column of codes."""
    few = [text for text in thinned(texts, _TRIED) if len(text) < 40]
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
