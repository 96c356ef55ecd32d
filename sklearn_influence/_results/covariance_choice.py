"""Check the arguments that choose the standard errors."""

from __future__ import annotations

from dataclasses import replace

from .._checks.sandwich import COVARIANCES, Covariance
from .._inputs.accepted import Native
from .._inputs.containers.rows_and_columns import column_at
from .._inputs.layout import Layout
from .._text.alerts import warn
from .._text.arguments import check_choice, is_integer


def is_two_way(groups: Native) -> bool:
    return tuple(getattr(groups, "shape", ()))[1:] == (2,)


def is_time_index(labels: object) -> bool:
    return type(labels).__name__ in ("DatetimeIndex", "PeriodIndex", "TimedeltaIndex")


def choose_covariance(layout: Layout, kind: str, groups: Native, lags: int | None) -> Covariance:
    check_choice("covariance", kind, COVARIANCES)
    if kind.startswith("cr") != (groups is not None):
        raise ValueError(
            f"covariance={kind!r} needs groups, one label per row."
            if groups is None
            else f"covariance={kind!r} takes no groups. To cluster, use 'cr1' or 'cr3'."
        )
    if lags is not None and kind != "hac":
        raise ValueError(f"lags is for covariance='hac', not {kind!r}.")
    if not (lags is None or (is_integer(lags) and lags >= 0)):
        raise ValueError(f"lags must be None or an integer of 0 or more; got {lags!r}.")
    if kind == "hac":
        _warn_of_order(layout, lags)
    if groups is None:
        return Covariance(kind, lags=None if lags is None else int(lags))

    def by(labels: Native) -> Covariance:
        grouping = layout.grouping(labels)
        return Covariance(kind, grouping.codes, len(grouping.labels), layout.attach)

    if not is_two_way(groups):
        return by(groups)
    if kind != "cr1":
        raise ValueError(f"Two columns of groups need covariance='cr1', not {kind!r}.")
    layout.local("Two-way clustering")
    first, second = (by(column_at(groups, j)) for j in range(2))
    return replace(first, crossed=second)


def _warn_of_order(layout: Layout, lags: int | None) -> None:
    """Newey and West's errors take the rows to be in the order of time."""
    labels = layout.row_labels if layout.is_local and layout.has_labels else None
    if (
        labels is not None
        and is_time_index(labels)
        and not (labels.is_monotonic_increasing or labels.is_monotonic_decreasing)
    ):
        warn(
            "covariance='hac' takes the rows in the order given, and their index of times is not "
            "sorted. Sort the table, as with sort_index(), and fit again."
        )
    if lags is not None and layout.is_local and 2 * lags > layout.n_rows:
        warn(
            f"lags={lags} is over half of the {layout.n_rows:,} rows, which makes the standard "
            "errors far too small. Leave lags out, or give the reach of the autocorrelation."
        )
