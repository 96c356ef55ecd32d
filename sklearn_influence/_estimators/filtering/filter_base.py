"""The parameters and attributes that the three filters share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest

from ..._checks import cutoffs
from ..._checks.cutoffs import Threshold
from ..._inputs.accepted import Features, Vector
from ..._inputs.new_rows import record_features
from ..._inputs.problem import Problem
from ..._results import fit_warnings
from ..._results.diagnostics import Diagnostics
from ..._text.alerts import warn
from ..._text.arguments import is_integer, is_number
from ..base import Estimator
from ..glm import InfluenceGLM
from ..model_estimator import ModelEstimator
from ..regressor import METHODS, InfluenceRegressor
from ..subclasses import store_added
from ..wrappers import names
from .far_values import find_far_values, removal_warning
from .rounds import Rounds

PARAMETERS = """method : {"ols", "huber", "mm"}, InfluenceRegressor or InfluenceGLM, default="ols"
        The fit that rows are judged by, with its `formula` and `missing`. `OutlierFilter` takes no
        `InfluenceGLM`.
    criterion : str, default="outlier_test"
        `"gross_error"` removes records that look wrong, and is the one for real tables. The
        outlier test removes rows that a linear model with normal noise does not explain.
        `"studentized_residual"`, `"leverage"`, `"cooks_distance"`, `"dffits"`, `"dfbetas"` and
        `"covratio"` are rules of thumb, which remove some rows from clean data too.
    threshold : float, str or None, default=None
        As in `Diagnostics.flag`.
    max_rounds : int or "auto", default="auto"
        `"auto"` repeats the outlier test until it flags nothing, and applies the others once.
    max_fraction : float, default=0.3
        The largest share of rows to remove. If more are flagged the worst go, with a warning.
    verbose : int, default=0
        Above 0, print the progress of the fits and the rounds."""

ATTRIBUTES = """outlier_mask_ : ndarray of shape (n_samples,)
        True for the training rows that were removed.
    threshold_ : float
        The first round's cut-off.
    n_rounds_ : int
        The number of fits that rows were judged by.
    diagnostics_ : Diagnostics
        Of the first round, on all training rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names."""


class Filter(Estimator):
    diagnostics_: Diagnostics
    _far_values: Sequence[
        tuple[Any, ...]
    ] = ()  # of `FarValue`, as plain data. Old pickles have none.

    def __init__(
        self,
        method: str | ModelEstimator = "ols",
        *,
        criterion: str = "outlier_test",
        threshold: Threshold = None,
        max_rounds: int | str = "auto",
        max_fraction: float = 0.3,
        verbose: int = 0,
    ) -> None:
        self.method = method
        self.criterion = criterion
        self.threshold = threshold
        self.max_rounds = max_rounds
        self.max_fraction = max_fraction
        store_added(self, verbose=verbose)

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
        """Unless told otherwise, a filter asks for an offset if its `method` can use one."""
        own = super().get_metadata_routing()
        for name in ("fit", "fit_resample"):
            if hasattr(own, name) and hasattr(self, name) and names(getattr(self, name), "offset"):
                request = getattr(own, name)
                if request.requests.get("offset") is None:
                    request.add_request(param="offset", alias=isinstance(self.method, InfluenceGLM))
        return own

    def _screen(
        self,
        X: Features,
        y: Vector | None,
        sample_weight: Vector | None,
        offset: Vector | None = None,
    ) -> tuple[Problem, Rounds]:
        """Find the rows to remove, and set the shared attributes."""
        regressor = self._regressor()
        if offset is not None and not isinstance(regressor, InfluenceGLM):
            raise ValueError(
                "An offset needs method=InfluenceGLM(...). Otherwise subtract it from y."
            )
        problem, first = regressor._analyse(self, X, y, sample_weight, offset)
        fit_warnings.warn_of(first.fit, problem.layout, problem.features.names, filtering=True)
        rule = (self.criterion, self.threshold, self.max_rounds, self.max_fraction)
        rounds = Rounds(first, problem.features.names, *rule)
        is_exposed = rounds.n_removed and not self._imputes()
        far = find_far_values(problem, rounds.removed) if is_exposed else []
        for message in filter(None, [*rounds.warnings, removal_warning(far)]):
            warn(message)
        self._far_values = [tuple(one) for one in far]
        record_features(self, problem.template)
        self.outlier_mask_ = problem.layout.publish(rounds.removed, fill=False).copy()
        self.threshold_ = cutoffs.cutoff(first, self.criterion, self.threshold)
        self.n_rounds_ = rounds.count
        self.diagnostics_ = regressor._diagnose(problem, first, offset)
        return problem, rounds

    def _imputes(self) -> bool:
        """Whether the model that follows has its wrong cells replaced."""
        return False

    def _regressor(self) -> ModelEstimator:
        """Check the parameters, and return the configuration to fit with."""
        method, rounds, share = self.method, self.max_rounds, self.max_fraction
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
