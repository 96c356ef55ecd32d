"""`OutlierImputer`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs.accepted import Feature, Features, Native, PerRow, Vector
from .._inputs.containers.any_table import (
    apply_to_table,
    check_features,
    collect_from_table,
    record_features,
    sample_table,
)
from .._inputs.containers.column_selection import Columns, select_columns
from .._inputs.containers.conversion import frame_library, is_pandas
from .._inputs.containers.new_columns import labels_to_append
from .._inputs.tables.editable_table import EditableTable
from .._linalg.arrays import Floats, Ints, Mask
from .._outliers.cells.drift import LEAST_ROWS, Batch, Profile
from .._outliers.cells.imputation import Imputation
from .._results import storage
from .._results.cell_report import ImputedCells, imputed_table
from .._results.column_report import Code, column_report, drift_of, drift_warning, placeholders_in
from .._results.table import Table
from .._text.alerts import warn
from .._text.arguments import check_choice, is_number
from .._text.phrases import listing
from .._text.terms import one_or_several, unused_name
from .base import Estimator, fitting
from .filtering.later_steps import later_steps, responses_among
from .subclasses import added_value, store_added

Codes = float | Iterable[float]
Bounds = tuple[float | None, float | None]
_RECORDS = ("_table", "_imputation", "_profile")


class OutlierImputer(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Replace wrong cells of X, such as -999 or a slipped decimal point, and fill in missing ones.

    Each cell is compared with what the rest of its row suggests. One that is far from that, and
    outside the range of its column's other training values, is replaced if the evidence is strong:
    it lies a whole range beyond them, is negative where they are not, or is over 10 scales off.
    Otherwise it is clipped to that range. The same is done in training and at prediction, y is
    never read, and every row is kept.

    The result is the same kind of container as X. The columns that may be changed come back as
    float64, or as float32 if they were that in `fit`. Text, categories, booleans and dates pass
    through, though they help to predict the numbers.

    Parameters
    ----------
    strategy : {"expected", "nan"}, default="expected"
        `"expected"` undoes a data-entry error (a power of ten, a sign) that is the only one to fit,
        and else puts the cell's expected value. It fills in NaN and infinities too. `"nan"` marks
        the same cells as missing and clips none, for a model or an imputer that takes NaN.
    threshold : float or None, default=None
        How many scales from its expected value a cell must be. None chooses 4 to about 6 by the
        size of the table, so that a table of normal noise seldom loses any cell.
    placeholders : "auto", None, list of float or dict, default="auto"
        Codes that stand for a missing value, and are always replaced. `"auto"` finds values that
        are repeated and lie apart from the measurements, such as -200. It keeps the doubtful ones,
        as most zeros are, and `suspect_cells` lists them. A list gives the codes of every column,
        and none is looked for. A dict from columns to their codes adds to those that are found.
    columns : list of str or int, slice, mask, callable or None, default=None
        The columns that may be changed, as in `ColumnTransformer`. The others still help to
        predict.
    add_indicator : bool, default=False
        Append a column `outlierindicator_<name>` for each column in which a training cell was
        missing or replaced. It is 1 for such cells.
    bounds : dict or None, default=None
        The values that columns can have, as in `{"age": (0, 120), "area": (5, None)}`. A bound
        takes the place of the learned rule on its side: a value beyond it is always replaced, and
        one within it stays unless it is a placeholder. No replacement lies beyond it.

    Attributes
    ----------
    placeholders_ : dict of str to list of float
        The codes of each column that has any.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    See Also
    --------
    FilteredRegressor : Removes the training rows whose y is wrong.
    Diagnostics.suspect_cells : Lists the wrong cells of a fit's table, y included.

    References
    ----------
    Rousseeuw and Van den Bossche (2018), "Detecting deviating data cells", Technometrics 60.

    Examples
    --------
    >>> from sklearn_influence import OutlierImputer
    >>> heights = [160, 171, 1750, 182, 165, 178, 169, 174, 158, 185]
    >>> weights = [55, 68, 72, 80, 61, -999, 66, 73, 54, 84]
    >>> X = list(zip(heights, weights))
    >>> imputer = OutlierImputer().fit(X)
    >>> imputer.transform(X)[[2, 5]].round()
    array([[175.,  72.],
           [178.,  76.]])
    >>> imputer.placeholders_
    {'x1': [-999.0]}
    """

    bounds: Mapping[Feature, Bounds] | None = None  # older pickles lack it

    def __init__(
        self,
        strategy: str = "expected",
        *,
        threshold: float | None = None,
        placeholders: str | Iterable[float] | Mapping[Feature, Codes] | None = "auto",
        columns: Columns = None,
        add_indicator: bool = False,
        bounds: Mapping[Feature, Bounds] | None = None,
    ) -> None:
        self.strategy = strategy
        self.threshold = threshold
        self.placeholders = placeholders
        self.columns = columns
        self.add_indicator = add_indicator
        store_added(self, bounds=bounds)

    @fitting
    def fit(self, X: Features, y: Vector | None = None) -> Self:
        """Learn what each column's cells should be, from at most about 10,000 rows.

        Parameters
        ----------
        X : array-like, data frame or Dask collection of shape (n_samples, n_features)
            The training rows, which may have wrong and missing cells.
        y : None, default=None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        transform : Replaces the wrong cells.
        """
        check_choice("strategy", self.strategy, ("expected", "nan"))
        valid = self.threshold is None or (is_number(self.threshold) and self.threshold > 0)
        self._expect("threshold", valid or self.threshold == np.inf, "None or a positive number")
        self._expect(
            "add_indicator", isinstance(self.add_indicator, bool | np.bool_), "True or False"
        )
        rows, n_rows = sample_table(_dense(X))
        record_features(self, rows)
        table = EditableTable.of(rows, select_columns(rows, self.columns))
        values, names = table.read(rows), table.cells.names
        if responses := responses_among(later_steps(self), names):
            warn(
                f"A later step's formula takes its response from {listing([*map(repr, responses)])}"
                ", which OutlierImputer treats as any column: it fills in the features from the "
                "response, so the fit will look better than it is. Take the response out of X and "
                "of the formula, and pass it as y."
            )
        finds = isinstance(self.placeholders, str | Mapping)
        known = self._known_placeholders(rows, table.is_editable)
        bounds = self._bounds(rows, table.is_editable)
        for given in (known, bounds):  # as the column holds them
            given |= {j: v.astype(np.float32) for j, v in given.items() if table.is_float32[j]}
        imputation = Imputation.of(
            table.cells, values, table.is_editable, n_rows, self.threshold, known, finds, bounds
        )
        self._fills = self.strategy == "expected"
        found = imputation.suspects(values)
        changes = imputation.changes(found, self._fills)
        replaced = found.take(changes.is_replaced)
        self._table, self._imputation = table, imputation.with_placeholders_of(replaced)
        counts = np.bincount(replaced.columns, minlength=len(names))
        self._indicated = np.flatnonzero(counts) if self.add_indicator else counts[:0]
        self._profile = Profile.of(Batch.of(values, found, changes.is_changed))
        self.placeholders_ = {
            names[j]: codes.tolist()
            for j, codes in sorted(self._imputation.model.placeholders.items())
            if table.is_editable[j]
        }
        if self._fills and len(empty := np.flatnonzero(counts == len(values))):
            warn(
                f"Column {listing([repr(names[j]) for j in empty.tolist()])} of X has no value to "
                "learn from, so its missing values are replaced by 0. Drop it, or leave it out of "
                "`columns`."
            )
        return self

    def transform(self, X: Features) -> Native:
        """Return a copy of X with its wrong cells replaced.

        It warns if a column has drifted, as `column_report` defines that. On Dask it judges each
        partition.

        Parameters
        ----------
        X : array-like, data frame or Dask collection of shape (n_samples, n_features)
            Any rows, with the columns that `fit` was given.

        Returns
        -------
        container of shape (n_samples, n_features_out)
            Of the kind that X came in, with any indicators after its columns; lazy on Dask.

        See Also
        --------
        suspect_cells : Lists what is replaced.
        """
        check_is_fitted(self)
        return apply_to_table(self, OutlierImputer._transform, _dense(X))

    def suspect_cells(self, X: Features) -> Table:
        """List the cells of X that look wrong, and what `transform` puts in their place.

        Parameters
        ----------
        X : array-like, data frame or Dask collection of shape (n_samples, n_features)
            Any rows, with the columns that `fit` was given.

        Returns
        -------
        Table
            `label, column, value, expected, distance, hint, replacement, action`, the worst first.
            `action` is `"replaced"`, `"clipped"` or `"kept"`. `replacement` is NaN for a cell that
            is kept, and for all under `"nan"`. Every copy of a doubtful placeholder is listed, with
            that as its `hint`. Missing values are not listed.

        See Also
        --------
        sklearn_influence.plot.CellMapDisplay : Draws the same cells in their rows.
        """
        check_is_fitted(self)
        parts = collect_from_table(lambda part: self._cells(part).listing(), _dense(X))
        return imputed_table(parts, self._imputation.model.table)

    def column_report(self, X: Features) -> Table:
        """Compare each column of a batch with the training rows.

        A column has drifted if it has far more missing or changed cells, if its median has moved by
        a robust scale, or if its values have shrunk to a tenth of their range. Chance must be ruled
        out too, so a small batch shows only gross drift, and one of under five rows none.

        Parameters
        ----------
        X : array-like, data frame or Dask collection of shape (n_samples, n_features)
            Any rows, with the columns that `fit` was given.

        Returns
        -------
        Table
            `column, missing, changed, training_missing, training_changed, shift, drifted, note`.
            The shares are of the rows, and `changed` is for cells that are not missing. `shift` is
            the move of the median, in the training rows' robust scales; it is taken from about
            5,000 rows of each partition. `note` names any placeholder. A column that is passed
            through never counts as drifted, and a new level of a category counts as missing.

        See Also
        --------
        suspect_cells : Lists the single cells.
        """
        check_is_fitted(self)
        parts = [part for part in collect_from_table(self._summarise, _dense(X)) if part]
        if not parts:
            raise ValueError("X has no rows, so there is nothing to compare. Give at least one.")
        batches, codes, libraries = zip(*parts, strict=True)
        batch, library = Batch.joined(batches), libraries[0]
        return column_report(self._imputation, self._profile, batch, set().union(*codes), library)

    def get_feature_names_out(self, input_features: Iterable[str] | None = None) -> PerRow:
        """Name the columns that `transform` returns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns of X. By default, those seen in `fit`.

        Returns
        -------
        ndarray of str, of shape (n_features_out,)
            Those of X, and then those of any indicators.

        See Also
        --------
        transform : Returns those columns.
        """
        names = list(super().get_feature_names_out(input_features))
        return np.array(names + self._indicator_names(names), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {name: storage.pack(state[name]) for name in _RECORDS if name in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # format version 4 warned of new levels, if it knew them all
            table = {k: v for k, v in state["_table"].items() if k != "knows_all_levels"}
            state = state | {"_table": table}
        if "_training_counts" in state:
            counts = state["_n_training_rows"], state["_training_counts"]
            state = {
                k: v for k, v in state.items() if k not in ("_n_training_rows", "_training_counts")
            }
            state["_profile"] = Profile.of_counts(*counts)
        records = {name: storage.unpack(state[name]) for name in _RECORDS if name in state}
        super().__setstate__(state | records)

    def _cells(self, X: Native) -> ImputedCells:
        """Of rows in memory, for the table and the cell map."""
        check_is_fitted(self)
        X = check_features(self, _dense(X))
        return ImputedCells(self._imputation, X, self._table.read(X), self._fills)

    def _summarise(self, X: Native) -> tuple[Batch, set[Code], str] | None:
        """Of rows in memory, for `column_report`."""
        if not np.shape(X)[0]:
            return None
        values = self._table.read(X := check_features(self, X))
        found = self._imputation.suspects(values)
        batch = Batch.of(values, found, self._imputation.changes(found, self._fills).is_changed)
        codes = placeholders_in(self._imputation.model, values, found)
        return batch, codes, frame_library(X) or "pandas"

    def _transform(self, X: Native) -> Native:
        values = self._table.read(X) if len(X) else np.empty(X.shape)
        found = self._imputation.suspects(values)
        changes = self._imputation.changes(found, self._fills)
        at = changes.is_changed
        if len(values) >= LEAST_ROWS:
            batch, names = Batch.of(values, found, at), self._imputation.model.table.names
            if (drift := drift_of(self._imputation, self._profile, batch)).drifted.any():
                warn(drift_warning(names, self._profile, batch, drift))
        if (
            is_pandas(X)
            and not hasattr(self, "feature_names_in_")
            and isinstance(X.columns[0], str)
        ):
            X = X.set_axis(
                self._imputation.model.table.names, axis=1
            )  # as get_feature_names_out has
        marks = self._indicators(
            X, found.ids[changes.is_replaced], found.columns[changes.is_replaced]
        )
        cells = found.ids[at], found.columns[at]
        return self._table.write(X, values, cells, changes.values[at], marks)

    def _indicators(self, X: Native, rows: Ints, columns: Ints) -> dict[object, Mask]:
        if not len(self._indicated):
            return {}
        marks = np.zeros((len(self._indicated), X.shape[0]), dtype=bool)
        for k, j in enumerate(self._indicated):
            marks[k, rows[columns == j]] = True
        names = self._indicator_names(self._imputation.model.table.names)
        return dict(zip(labels_to_append(X, names), marks, strict=True))

    def _indicator_names(self, names: Any) -> list[str]:
        return [unused_name(f"outlierindicator_{names[j]}", names) for j in self._indicated]

    def _known_placeholders(self, X: Native, is_editable: Mask) -> dict[int, PerRow]:
        given = self.placeholders
        if given is None or (isinstance(given, str) and given == "auto"):
            return {}
        if not isinstance(given, Mapping):
            return dict.fromkeys(np.flatnonzero(is_editable).tolist(), self._codes(given))
        by_column = _by_column(X, given, is_editable, "placeholders")
        return {j: self._codes(codes) for j, codes in by_column.items()}

    def _bounds(self, X: Native, is_editable: Mask) -> dict[int, PerRow]:
        if (given := added_value(self, "bounds")) is None:
            return {}
        expected = "None, or a dict from columns to (low, high): numbers in that order, or None"
        self._expect("bounds", isinstance(given, Mapping), expected)
        found = {}
        for j, pair in _by_column(X, given, is_editable, "bounds").items():
            is_pair = isinstance(pair, tuple | list | np.ndarray) and np.shape(pair) == (2,)
            valid = is_pair and all(end is None or isinstance(end, Real) for end in pair)
            self._expect("bounds", valid, expected)
            low, high = (
                (-np.inf if pair[0] is None else pair[0]),
                (np.inf if pair[1] is None else pair[1]),
            )
            self._expect("bounds", low <= high and low < np.inf and high > -np.inf, expected)
            found[j] = np.array([low, high], dtype=np.float64)
        return found

    def _codes(self, given: Any) -> Floats:
        codes = list(one_or_several(given))
        expected = "'auto', None, a list of finite numbers, or a dict from columns to such numbers"
        self._expect("placeholders", all(map(is_number, codes)), expected)
        return np.array(codes, dtype=np.float64)


def _by_column(X: Native, given: Mapping[Any, Any], is_editable: Mask, name: str) -> dict[int, Any]:
    """The values of the parameter with this name, by the position of their columns."""
    found = {}
    for column, value in given.items():
        for j in select_columns(X, column, name).tolist():
            if not is_editable[j]:
                raise ValueError(
                    f"{name} names {column!r}, which is never changed: it is not among `columns`, "
                    "or holds no plain numbers. Add it, or convert it."
                )
            found[j] = value
    return found


def _dense(X: Features) -> Features:
    if sparse.issparse(X):
        raise TypeError(
            "OutlierImputer takes no sparse input, in which a zero is no measurement. Put it "
            "before the step that makes X sparse, or pass X.toarray()."
        )
    return X
