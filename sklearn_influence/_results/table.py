"""The table that `Diagnostics` methods return."""

from __future__ import annotations

import html
import unicodedata
from collections import namedtuple
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np

from .._inputs.accepted import Native
from .._inputs.containers.rows_and_columns import make_frame
from .._linalg.arrays import Ints, frozen
from .._text.phrases import number, short_names

PRINTED_ROWS = 30


class Table:
    """A table of results, as many methods return it. It needs no data frame library.

    Each column is a read-only array: `table["term"]`, or `table.term`. `"term" in table` asks for a
    column. Iterating gives the rows as named tuples, so `pandas.DataFrame(table)` works, and `len`
    counts them. A figure that belongs to the whole table is a further attribute.

    It prints in a terminal and a notebook. A long or wide table prints only a part of itself.
    The constructor is private.

    Attributes
    ----------
    columns : tuple of str
        The names of the columns. A later release may add some.

    See Also
    --------
    Diagnostics : Most of its methods return one.

    Examples
    --------
    >>> from sklearn_influence import InfluenceRegressor
    >>> model = InfluenceRegressor().fit([[1], [2], [3], [4]], [3, 5, 8, 9])
    >>> table = model.diagnostics_.coefficients()
    >>> "estimate" in table, len(table)
    (True, 2)
    >>> for row in table:
    ...     print(row.term, round(row.estimate, 1))
    intercept 1.0
    x0 2.1
    """

    _texts: Mapping[str, list[str]] = MappingProxyType({})  # older pickles lack these
    _by_position = False
    _printed: Sequence[str] | None = None

    def __init__(
        self,
        title: str,
        columns: Mapping[str, Any],
        library: str,
        *,
        values: Mapping[str, Any] | None = None,
        footer: str = "",
        shown: Ints | None = None,
        parts: Sequence[str] = (),
        texts: Mapping[str, list[str]] | None = None,
        by_position: bool = False,
        printed: Sequence[str] | None = None,
    ) -> None:
        self._printed = printed  # the columns that are, if not all
        self._by_position = by_position  # whether its labels are only positions
        self._texts = texts or {}  # of the printed rows, for columns that have their own
        # `shown` picks the rows that are printed, and `parts` names the parts of a 2-D column.
        self._title, self._footer, self._library = title, footer, library
        self._shown, self._parts = shown, parts
        self.columns = tuple(columns)
        vars(self).update({name: frozen(column) for name, column in columns.items()})
        vars(self).update(values or {})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"No {name!r} in this table of {vars(self).get('columns')}.")

    def __getitem__(self, name: str) -> Any:
        if name not in self.columns:
            raise KeyError(f"No column {name!r} in this table of {self.columns}.")
        return getattr(self, name)

    def __len__(self) -> int:
        return len(self[self.columns[0]])

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[Any]:
        rows = zip(*(self[name] for name in self.columns), strict=True)
        return (_row(self.columns, values) for values in rows)

    def to_frame(self) -> Native:
        """Convert the table to a data frame.

        Returns
        -------
        data frame
            Of the input's library, else pandas. A column that has a value for each term becomes
            several.

        See Also
        --------
        Diagnostics.to_frame : The per-row measures.
        """
        return make_frame(self._flat(), self._library)

    def __repr__(self) -> str:
        lines = [self._title, *text_table(*self._cells()), *self._notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        header, body, _ = self._cells()
        head = "".join(f"<th>{html.escape(name)}</th>" for name in header)
        rows = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in body
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(self._title)}</b></p>'
            f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
        )

    def _flat(self) -> dict[str, Any]:
        flat, several = {}, self._has_several_matrices
        for name in self.columns:
            if self[name].ndim == 1:
                flat[name] = self[name]
            else:
                flat |= {
                    f"{name}_{part}" if several else f"[{part}]": self[name][:, j]
                    for j, part in enumerate(self._parts)
                }
        return flat

    @property
    def _has_several_matrices(self) -> bool:
        return sum(self[name].ndim > 1 for name in self.columns) > 1

    def _rows(self) -> Ints:
        return np.arange(min(len(self), PRINTED_ROWS)) if self._shown is None else self._shown

    def _cells(self) -> tuple[list[str], list[list[str]], list[bool]]:
        flat = self._flat()
        if self._has_several_matrices:  # too wide to print
            flat = {name: self[name] for name in self.columns if self[name].ndim == 1}
        flat = {name: flat[name] for name in self._printed or flat}
        cells = [
            self._texts.get(name) or _cells(column[self._rows()]) for name, column in flat.items()
        ]
        body = [list(row) for row in zip(*cells, strict=True)]
        numeric = [column.dtype.kind in "iuf" for column in flat.values()]
        return short_names(flat), body, numeric

    def _notes(self) -> list[str]:
        hidden = len(self) - len(self._rows())
        more = [f"({hidden:,} more rows: see to_frame())"] if hidden else []
        if self._by_position and len(self._rows()):
            more.append("The labels are only positions, counted from 0.")
        return more + ([self._footer] if self._footer else [])


@cache
def _row_type(columns: tuple[str, ...]) -> Any:
    def reduce(row: Any) -> Any:  # pickle cannot import a class that is made here
        return _row, (columns, tuple(row))

    return type("Row", (namedtuple("Row", columns, rename=True),), {"__reduce__": reduce})


def _row(columns: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _row_type(columns)._make(values)


def _cells(values: Any) -> list[str]:
    return [number(v, 5) for v in values] if values.dtype.kind == "f" else short_names(values)


def text_table(header: list[str], body: list[list[str]], right: Sequence[bool]) -> list[str]:
    """Aligned lines of text."""

    def width(text: str) -> int:
        return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)

    widths = [max(map(width, column)) for column in zip(header, *body, strict=True)]
    return [
        "  ".join(
            " " * (full - width(text)) + text if flush else text + " " * (full - width(text))
            for text, full, flush in zip(row, widths, right, strict=True)
        ).rstrip()
        for row in [header, *body]
    ]
