"""What a user must be told about a fit: each condition and its one wording."""

from __future__ import annotations

from sklearn.exceptions import ConvergenceWarning

from .._numerics.fit import Fit
from .layout import Layout
from .messages import name_rows, warn


def too_few_rows(fit: Fit) -> str | None:
    if fit.df > 1:
        return None
    missing = "measures that delete a row" if fit.df else "the scale and all that depends on it"
    return (
        f"Too few rows: {fit.factor.n} for {fit.factor.rank} independent coefficients. Predictions "
        f"work, but {missing} cannot be estimated and are NaN, and filters remove nothing. Add "
        "rows or drop features."
    )


def exact_fit(fit: Fit) -> str | None:
    if not fit.exact or fit.df == 0:
        return None
    return (
        "The fit is exact: every residual is zero to within rounding. No row is an outlier, and "
        "measures that divide by the scale are NaN. Check that y is not computed from X."
    )


def collapsed_scale(fit: Fit) -> str | None:
    if not fit.collapsed:
        return None
    return (
        "The robust scale collapsed to 0, because about half of the rows or more lie exactly on "
        "the fit. Measures that divide by it are infinite or NaN, so the outlier test and the "
        "flags fall back on least squares. To avoid this, set `scale` to a number."
    )


def not_converged(fit: Fit) -> str | None:
    if fit.estimate.converged:
        return None
    return (
        f"The {fit.settings.method} fit did not converge in max_iter={fit.settings.max_iter} "
        "steps. Raise max_iter, or loosen tol."
    )


def outdated(fit: Fit) -> str | None:
    if not fit.outdated:
        return None
    return (
        "This MM fit was pickled without X by a release whose standard errors and influence "
        "measures counted the rows that the fit rejected. Its predictions are right, but those "
        "numbers need a refit."
    )


def leverage_one(fit: Fit, layout: Layout) -> str | None:
    delicate = fit.least_squares.delicate
    ids = delicate.ids[delicate.pinned]
    if not len(ids) or fit.df == 0:
        return None
    return (
        f"Leverage is 1 for {name_rows(layout.labels_at(ids[:5]), len(ids))}. Such a row alone "
        "determines a coefficient, as with a category seen once, so its deletion measures are NaN "
        "and it cannot be tested. Merge rare categories to avoid this."
    )


def warn_of(fit: Fit, layout: Layout, *, filtering: bool = False) -> None:
    """A filter stays quiet about conditions that do not change what it does."""
    messages = [too_few_rows(fit), collapsed_scale(fit)]
    if not filtering:
        messages += [exact_fit(fit), leverage_one(fit, layout)]
    for message in filter(None, messages):
        warn(message)
    warn_unless_converged(fit)


def warn_unless_converged(fit: Fit) -> None:
    if message := not_converged(fit):
        warn(message, ConvergenceWarning)
