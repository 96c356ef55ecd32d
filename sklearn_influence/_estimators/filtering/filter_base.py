"""The parameters and attributes that the three filters share."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from ..._checks import cutoffs
from ..._checks.cutoffs import Threshold
from ..._inputs.accepted import Features, PerRow, Vector
from ..._inputs.containers.any_table import column_template, record_features
from ..._inputs.containers.column_selection import Columns, select_columns
from ..._inputs.containers.rows_and_columns import row_labels_of
from ..._inputs.layout import refuse_detached
from ..._linalg.arrays import Ints
from ..._results import storage
from ..._results.diagnostics import Diagnostics
from ..._results.removed_rows import Removals, removed_rows
from ..._results.table import Table
from ..._text.alerts import Unavailable, warn
from ..._text.arguments import is_integer, is_number
from ..base import Estimator
from ..glm import InfluenceGLM
from ..model_estimator import ModelEstimator
from ..regressor import METHODS, InfluenceRegressor
from ..subclasses import added_value, assigned_by_subclass, store_added
from ..wrappers import names
from .far_values import FarValue, removal_warning
from .rounds import Rule, replay
from .screening import Screening, Workings, screen

_PER_ROW = ("outlier_mask_", "sample_indices_")
PARAMETERS = """method : {"ols", "huber", "mm"}, InfluenceRegressor or InfluenceGLM, default="ols"
        The fit that rows are judged by, with its `formula` and `missing`. `OutlierFilter` takes no
        `InfluenceGLM`.
    criterion : str or None, default="outlier_test"
        `"gross_error"` removes records that look wrong or whose y is a placeholder, and is the one
        for real tables. The outlier test removes rows that a linear model with normal noise does
        not explain. `"studentized_residual"`, `"leverage"`, `"cooks_distance"`, `"dffits"`,
        `"dfbetas"` and `"covratio"` are rules of thumb, which remove some rows from clean data too.
        None removes nothing and gives no warning, which makes it the baseline in a grid search.
    threshold : float, str or None, default=None
        As in `Diagnostics.flag`.
    max_rounds : int or "auto", default="auto"
        `"auto"` repeats the outlier test until it flags nothing, and applies the others once.
    max_fraction : float, default=0.3
        The largest share of rows to remove. If more are flagged the worst go, with a warning. At
        least one more row is left than there are coefficients.
    verbose : int, default=0
        Above 0, print the progress of the fits and the rounds.
    columns : list of str or int, slice, mask, callable or None, default=None
        The columns that rows are judged by, as in `ColumnTransformer`. All of X is passed on."""

ATTRIBUTES = """outlier_mask_ : ndarray of shape (n_samples,)
        True for the training rows that were removed.
    threshold_ : float
        The first round's cut-off.
    n_rounds_ : int
        The number of fits that rows were judged by.
    diagnostics_ : Diagnostics
        Of the first round, on all training rows. Under `criterion=None`, `FilteredRegressor` also
        takes data that the `method` cannot fit, and then lacks this attribute. It holds the
        training rows, and so does a pickle of the filter: see `remove_data`.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names."""


class Filter(Estimator):
    diagnostics_: Diagnostics
    outlier_mask_: PerRow
    n_rounds_: int
    # Defaults for pickles of earlier releases, which lack these attributes.
    columns: Columns = None
    _far_values: Sequence[tuple[Any, ...]] = ()  # `FarValue`s, as plain tuples
    _rule: tuple[Any, ...] | None = None
    _removals: tuple[Any, ...] | None = None
    _labels: Any = None  # y's index at the removed rows, if X had no index

    def __init__(
        self,
        method: str | ModelEstimator = "ols",
        *,
        criterion: str | None = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
        verbose: int = 0,
        columns: Columns = None,
    ) -> None:
        self.method = method
        self.criterion = criterion
        self.threshold = threshold
        self.max_rounds = max_rounds
        self.max_fraction = max_fraction
        store_added(self, verbose=verbose, columns=columns)

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            # Python 3.13 and later strip a docstring's indentation.
            indent = "\n    " if "\n    {parameters}" in cls.__doc__ else "\n"
            for name, text in (("{parameters}", PARAMETERS), ("{attributes}", ATTRIBUTES)):
                cls.__doc__ = cls.__doc__.replace(name, text.replace("\n    ", indent))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = getattr(self.method, "formula", None) is None
        return tags

    def get_metadata_routing(self) -> MetadataRequest:
        """Unless told otherwise, a filter asks for an offset if its `method` can use one.

        Returns
        -------
        MetadataRequest
            scikit-learn's description of those requests.

        See Also
        --------
        fit : Receives the metadata.
        """
        own = super().get_metadata_routing()
        for name in ("fit", "fit_resample"):
            if hasattr(own, name) and hasattr(self, name) and names(getattr(self, name), "offset"):
                request = getattr(own, name)
                if request.requests.get("offset") is None:
                    request.add_request(param="offset", alias=isinstance(self.method, InfluenceGLM))
        return own

    def removed_rows(self) -> Table:
        """List the training rows that were removed, and the cell that best explains each.

        Returns
        -------
        Table
            `label, position, round, score, column, value, expected, hint`, the worst first. `label`
            is from the index of X, else of y, else the position. `score` is what the criterion
            compared with its cut-off in that round. The last four are as in
            `Diagnostics.suspect_cells`, and are empty where no cell stands out.

        See Also
        --------
        Diagnostics.suspect_cells : The wrong cells of all training rows.
        """
        if self._lacks_data:
            refuse_detached(was_removed=True)
        check_is_fitted(self, "outlier_mask_")
        if not hasattr(self, "diagnostics_"):
            raise ValueError("No row was removed: criterion is None, and no row could be judged.")
        criterion, threshold, *_ = self._rule or (self.criterion, self.threshold)
        try:
            found = self._removals or replay(
                self.diagnostics_._analysis, criterion, threshold, self.n_rounds_
            )
        except Unavailable:
            raise ValueError(
                "This filter was stored by an earlier release with keep_data=False, so its rounds "
                "are not known. Refit it, or read outlier_mask_."
            ) from None
        labels = storage.unpack(self._labels)
        return removed_rows(
            self.diagnostics_, Removals(*found), self.outlier_mask_, criterion, labels
        )

    def _remove_data(self) -> None:
        """Drop the per-row attributes. `remove_data` calls this on its own copy."""
        if "outlier_mask_" in vars(self):
            self._n_removed = int(self.outlier_mask_.sum())
            # The warning at prediction needs only the range of the kept rows.
            self._far_values = [(name, np.nan, *ends) for name, _, *ends in self._far_values]
            for name in (*_PER_ROW, "_removals", "_labels"):
                self.__dict__.pop(name, None)

    @property
    def _lacks_data(self) -> bool:
        return "_n_removed" in vars(self) and "outlier_mask_" not in vars(self)

    if not TYPE_CHECKING:  # or mypy would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in _PER_ROW and self._lacks_data:
                refuse_detached(was_removed=True)
            # A subclass's mixin may have its own. If not, looking again raises the usual error.
            return getattr(super(), "__getattr__", super().__getattribute__)(name)

    def _screen(
        self,
        X: Features,
        y: Vector | None,
        sample_weight: Vector | None,
        offset: Vector | None = None,
    ) -> tuple[Screening, Workings]:
        """Find the rows to remove, and set the shared attributes."""
        found, workings = screen(self, *self._task(X, y, sample_weight, offset))
        return self._adopt(found, X, y), workings

    def _task(
        self, X: Features, y: Vector | None, sample_weight: Vector | None, offset: Vector | None
    ) -> tuple[ModelEstimator, Rule, Ints | None, tuple[Any, Any, Any, Any]]:
        """Check the parameters, and return the arguments of `screen`."""
        regressor = self._regressor()
        if offset is not None and not isinstance(regressor, InfluenceGLM):
            raise ValueError(
                "An offset needs method=InfluenceGLM(...). Otherwise subtract it from y."
            )
        columns = self._judged_columns(regressor, X)
        rule = Rule(self.criterion, self.threshold, self.max_rounds, self.max_fraction)
        return regressor, rule, columns, (X, y, sample_weight, offset)

    def _judged_columns(self, regressor: ModelEstimator, X: Features) -> Ints | None:
        """Return the positions that `columns` selects, or None for all columns."""

        def positions(columns: Columns) -> Ints:
            if added_value(regressor, "formula") is not None:
                raise ValueError(
                    "The method's formula names its columns already. Leave columns= out."
                )
            found = select_columns(column_template(X), columns)
            self._expect("columns", len(found), "one column of X or more")
            return found

        def is_usable(columns: Columns) -> bool:
            with suppress(ValueError, TypeError):
                return len(positions(columns)) < column_template(X).shape[1]
            return False

        if (columns := added_value(self, "columns", is_usable)) is None:
            return None
        if assigned_by_subclass(self, "columns"):
            warn(
                f"{type(self).__name__} assigns self.columns, which is also the filter's "
                "parameter, so rows are judged by those columns alone. If that is meant, use "
                "set_params(columns=...). If not, rename the attribute."
            )
        return positions(columns)

    def _adopt(self, found: Screening, X: Features, y: Vector | None) -> Screening:
        """Give the warnings of a screening, which may be cached, and set its attributes."""
        far = [] if self._imputes() else found.attributes["_far_values"]
        for message, category in found.warnings:
            warn(message, category)
        if far:
            warn(removal_warning([FarValue(*one) for one in far]))
        if found.placeholder_warning and not self._imputes():
            warn(found.placeholder_warning)
        record_features(self, column_template(X))
        self.__dict__.update(found.attributes, _far_values=far, _labels=None)
        layout = self.diagnostics_._layout
        if layout.is_local and not layout.has_labels and (index := row_labels_of(y)) is not None:
            self._labels = storage.pack(index[self.outlier_mask_])
        return found

    def _imputes(self) -> bool:
        """Whether the wrapped model has an `OutlierImputer`, so wrong cells need no warning."""
        return False

    def _regressor(self) -> ModelEstimator:
        """Check the parameters, and return the configuration to fit with."""
        method, rounds, share = self.method, self.max_rounds, self.max_fraction
        if self.criterion is not None:
            cutoffs.check_rule(self.criterion, self.threshold)
        valid = rounds == "auto" if isinstance(rounds, str) else is_integer(rounds) and rounds > 0
        self._expect("max_rounds", valid, "'auto' or an integer > 0")
        self._expect("max_fraction", is_number(share) and 0 <= share <= 1, "between 0 and 1")
        if isinstance(method, InfluenceRegressor | InfluenceGLM):
            return method
        valid = isinstance(method, str) and method in METHODS
        self._expect(
            "method", valid, "'ols', 'huber', 'mm', an InfluenceRegressor or an InfluenceGLM"
        )
        return InfluenceRegressor(str(method))
