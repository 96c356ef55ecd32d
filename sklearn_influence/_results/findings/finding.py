"""What a check returns, and the levels and phrases that the checks share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints
from ..._text.phrases import join, number, quoted, short_names
from ..fit_view import FitView

Status = Literal["problem", "note", "ok", "not run"]
GRAVITY = ("problem", "note", "not run", "ok")

# A test that rejects at the first level gives a note. A problem takes the second, and a large
# effect. With five such tests, chance then gives a problem in under 2.5% of correct models.
NOTE_LEVEL, PROBLEM_LEVEL = 0.05, 0.005
# Standard errors that are too small by this factor turn a test at 5% into one at 12%.
ERROR_FACTOR = 1.25
# A finding is mostly due to a few rows if, without them, less than this share of its size is left.
LEAST_LEFT = 1 / 3
_NUMPY_LABELS = (np.number, np.str_)


class Finding(NamedTuple):
    status: Status
    message: str
    subject: str = ""
    rows: tuple[object, ...] = ()
    size: float = np.nan
    p_value: float = np.nan
    remedy: str = ""
    without: Floats | None = None  # see `intervals_without`; set if the rows move an estimate
    check: str = ""  # set by the report, which knows the check's name


class NotRun(Exception):
    """A check cannot run on this fit. Its argument is the reason, as a sentence."""


def status_of(p_value: float, is_large: bool) -> Status:
    if p_value < PROBLEM_LEVEL and is_large:
        return "problem"
    return "note" if p_value < NOTE_LEVEL else "ok"


def labels_of(view: FitView, ids: Ints) -> tuple[object, ...]:
    """As plain Python values, where they are NumPy's numbers or text."""
    if not view.layout.has_labels and len(ids):
        return tuple(view.layout.positions_of(ids).tolist())
    labels = view.layout.labels_at(ids) if len(ids) else []
    return tuple(one.item() if isinstance(one, _NUMPY_LABELS) else one for one in labels)


def rows_text(view: FitView, ids: Ints, total: int | None = None) -> str:
    """Such as 'row 7', or 'rows 7, 9, 12 and 5 more'."""
    total = len(ids) if total is None else total
    names = [quoted(name) for name in view.layout.names_at(ids[:4])]
    return f"row{'s' if total != 1 else ''} {join(names, total, 3)}"


def names_text(names: Iterable[object], most: int = 3) -> str:
    """The distinct names of some terms or columns."""
    distinct = list(dict.fromkeys(names))
    return join([quoted(name) for name in short_names(distinct[: most + 1])], len(distinct), most)


def p_text(p_value: float) -> str:
    if p_value < 1e-16:
        return "p<1e-16"
    # Near the usual level, two digits could hide on which side of it a p-value lies.
    return f"p={number(p_value, 3 if abs(p_value - 0.05) < 0.005 else 2)}"


def size_text(value: float) -> str:
    if np.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 10 <= abs(value) < 1e7 else number(value, 2)


def sentence(clause: str) -> str:
    """The clause must begin with a word of ours, and not with a user's name."""
    return f"{clause[0].upper()}{clause[1:]}."
