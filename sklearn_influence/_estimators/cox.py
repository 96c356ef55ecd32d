"""`InfluenceCox`."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.utils import Tags

from .._checks.analysis import Analysis
from .._inputs.accepted import Features, PerRow, Vector
from .._inputs.containers.conversion import as_array, as_table, place_of_rows, to_vector
from .._inputs.formulas.evaluation import stored_formula
from .._inputs.formulas.parsing import Formula
from .._inputs.new_rows import linear_predictor
from .._inputs.per_row.survival import (
    SurvivalCoding,
    durations,
    in_training_order,
    read_strata,
    read_survival,
    refuse_distributed,
    scored_spells,
    strata_of,
)
from .._inputs.problem import factorise_problem
from .._inputs.width_limit import check_dense, check_result
from .._linalg.arrays import Floats
from .._models.cox.concordance import concordance
from .._models.cox.cox_fit import CoxMethod
from .._models.cox.survival_curves import survival
from .._text.alerts import warn
from .._text.arguments import check_choice
from .._text.phrases import listing
from .base import fitting
from .model_estimator import ModelEstimator
from .subclasses import store_added
from .wrappers import given_only


class InfluenceCox(ModelEstimator):
    """Cox's proportional hazards regression, which reports which rows drive it.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
    formula : str, optional
        As in `InfluenceRegressor`. Its left side may be `Surv(time, event)` or
        `Surv(entry, time, event)`, of columns of X, where the event may be such as `status == 2`.
    missing : {"raise", "drop"}, default="raise"
    deletion : {"auto", "exact", "one_step"}, default="auto"
        How the fit without each row is found. `"one_step"` is R's formula, which can understate
        the most influential rows many times. `"auto"` refits those, and all of up to 200 rows.
    max_iter : int, default=100
    tol : float, default=1e-12
        The solver stops once a step would gain less log likelihood than this, for each event.
    keep_data, weight_type, verbose
        As in `InfluenceRegressor`. Under Efron's rule a weight of 2 is not two rows, unless
        `weight_type="frequency"`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        The logarithms of the hazard ratios; 0 for an aliased column.
    rank_ : int
    n_iter_ : int
    diagnostics_ : Diagnostics
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    Examples
    --------
    >>> import numpy as np
    >>> age = [[70], [65], [68], [55], [60], [45], [50], [95]]
    >>> y = np.array([(True, t) for t in range(1, 9)], dtype=[("event", bool), ("time", float)])
    >>> int(InfluenceCox().fit(age, y).diagnostics_.cooks_distance.argmax())
    7
    """

    _takes_dask, _is_survival = False, True
    _survival_coding: SurvivalCoding | None = None  # newer than some pickles
    fit_intercept = True  # for the coding of categories: the baseline hazard takes its place

    def __init__(
        self,
        ties: str = "efron",
        *,
        formula: str | None = None,
        missing: str = "raise",
        deletion: str = "auto",
        max_iter: int = 100,
        tol: float = 1e-12,
        keep_data: bool = True,
        weight_type: str = "precision",
        verbose: int = 0,
    ) -> None:
        self.ties = ties
        self.deletion = deletion
        self.max_iter = max_iter
        self.tol = tol
        self.keep_data = keep_data
        store_added(
            self, weight_type=weight_type, verbose=verbose, formula=formula, missing=missing
        )

    @fitting
    def fit(
        self,
        X: Features,
        y: Features | None = None,
        sample_weight: Vector | None = None,
        *,
        strata: Vector | None = None,
        entry: Vector | None = None,
        offset: Vector | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, sample_weight
            As in `InfluenceRegressor.fit`, but not on Dask.
        y : table of two columns, or structured array
            The time, and whether it ended in the event. That column is boolean, or is named
            `event` or `status`.
        strata : array-like of shape (n_samples,) or (n_samples, k), optional
            Labels of the groups that each have a baseline hazard of their own.
        entry : array-like of shape (n_samples,), optional
            A row is at risk after this time: for delayed entry, and start-stop rows.
        offset : array-like of shape (n_samples,), optional
            Added to the logarithm of the hazard.
        """
        method, given = self._method(), {"strata": strata, "entry": entry, "offset": offset}
        found = read_survival(self._reader(self), X, y, sample_weight, given)
        problem, self._strata, self._survival_coding = found
        check_dense(len(problem.data.gather("fit")), len(problem.features), "Cox regression")
        fit, self._baseline = method.solve(problem.data, factorise_problem(problem))
        self._adopt(problem, Analysis(fit, problem.data), offset)
        self.coef_ = fit.estimates.copy()
        self._given = [name for name, value in given.items() if value is not None]
        return self

    def predict(self, X: Features, offset: Vector | None = None) -> PerRow:
        """The risk score, X @ `coef_` plus any offset. A higher one means an earlier event."""
        refuse_distributed(X)
        return linear_predictor(self, self._new_rows(), X, offset)

    def predict_survival(
        self,
        X: Features,
        times: Vector,
        *,
        strata: Vector | None = None,
        offset: Vector | None = None,
    ) -> Floats:
        """The chance of no event up to each time, as an array of shape (n_samples, n_times).

        Past a stratum's last event the curve stays level.
        """
        eta = self.predict(X, **given_only(offset=offset))
        times = np.ravel(as_array(times, "times"))
        moments = to_vector(durations(times, "times", len(times)), "times", None)
        check_result(len(eta), len(moments), "The survival curves")
        strata = strata_of(self._parsed_formula(), as_table(X), strata)
        if self._survival_coding is not None:
            strata = in_training_order(strata, self._survival_coding["strata_names"])
        if (strata is None) != (self._strata is None):
            raise ValueError("Give strata= for these rows if the fit had strata, and only then.")
        self._warn_of_omitted(offset=offset)
        codes = np.zeros(len(eta), dtype=np.intp)
        if self._strata is not None:
            codes, labels = read_strata(strata, len(eta))
            known = {label: k for k, label in enumerate(self._strata)}
            missing, codes = (
                codes < 0,
                np.array([*(known.get(label, -1) for label in labels), -1])[codes],
            )
            eta = np.where(missing, np.nan, eta)
            if len(new := np.flatnonzero((codes < 0) & ~(missing & (self._drops)))):
                raise ValueError(
                    f"The stratum of {place_of_rows(strata, 0, new)} is not one that fit saw, so "
                    f"it has no baseline hazard. Those are {listing(self._strata)}."
                )
        return survival(self._baseline, eta, codes, moments)

    def score(
        self,
        X: Features,
        y: Features | None = None,
        sample_weight: Vector | None = None,
        *,
        strata: Vector | None = None,
        entry: Vector | None = None,
        offset: Vector | None = None,
    ) -> float:
        """Harrell's concordance, within any strata: 0.5 is chance, and 1 a perfect order."""
        eta, given = (
            self.predict(X, **given_only(offset=offset)),
            {"strata": strata, "entry": entry, "offset": None},
        )
        self._warn_of_omitted(strata=strata, entry=entry, offset=offset)
        formula, coding = self._parsed_formula(), self._survival_coding
        rows = scored_spells(self._new_rows(), formula, coding, eta, X, y, sample_weight, given)
        if np.isnan(found := concordance(rows, eta[rows.positions])):
            raise ValueError(
                "No two of these rows can be compared: that takes an event, and a row of its "
                "stratum that outlives it. Score more rows, or use folds that each hold events."
            )
        return found

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = "Surv(" not in str(self.formula)
        return tags

    def _parsed_formula(self) -> Formula | None:
        state = None if self._coding is None else self._coding["formula"]
        return None if state is None else stored_formula(state)

    def _warn_of_omitted(self, **given: object) -> None:
        if names := [f"{name}=" for name in self._given if given.get(name, ...) is None]:
            warn(
                f"The model was fitted with {listing(names)}, which these rows lack. Pass that "
                "too; in cross-validation, enable metadata routing and call set_score_request. "
                "Through a Pipeline that takes scikit-learn 1.8 or later."
            )

    def _method(self, has_offset: bool = False) -> CoxMethod:
        self._check_shared()
        check_choice("ties", self.ties, ("efron", "breslow"))
        return CoxMethod(self.deletion, int(self.max_iter), float(self.tol), self.ties)
