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
        How tied event times are handled.
    formula : str, default=None
        As in `InfluenceRegressor`. Its left side may be `Surv(time, event)` or `Surv(entry, time,
        event)`, of columns of X, where the event may be such as `status == 2`.
    missing : {"raise", "drop"}, default="raise"
        `"drop"` leaves out a row with a missing value. It keeps its place, with NaN measures.
    deletion : {"auto", "exact", "one_step"}, default="auto"
        How the fit without each row is found. `"one_step"` is R's formula, which can understate the
        most influential rows many times. `"auto"` refits those, and all of up to 200 rows.
    max_iter : int, default=100
        The most steps of the solver.
    tol : float, default=1e-12
        The solver stops once a step would gain less log likelihood than this, for each event.
    keep_data : bool, default=True
        Keep a copy of X. If False only per-row vectors are kept, and DFBETAS, refits and the model
        checks are not available. Either way a pickle holds training data: see `remove_data`.
    weight_type : {"precision", "frequency"}, default="precision"
        Under Efron's rule a weight of 2 is two rows only with `"frequency"`.
    verbose : int, default=0
        Above 0, print the progress of the fit, and of later exact deletion and `fragility`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        The logarithms of the hazard ratios; 0 for an aliased column.
        A formula or a column of text makes terms that are not the columns of X. `SelectFromModel`
        and `RFE` take the two to be the same, so encode X before them.
    rank_ : int
        The number of coefficients that could be estimated, with any intercept.
    n_iter_ : int
        The number of steps that the solver took.
    diagnostics_ : Diagnostics
        The influence measures, tests and reports of this fit.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only when X has string column names.

    See Also
    --------
    Diagnostics.proportional_hazards : Tests the main assumption.
    sklearn_influence.plot.SchoenfeldDisplay : Shows how an effect changes with time.

    References
    ----------
    Cox (1972), "Regression models and life-tables", JRSS B 34.

    Therneau and Grambsch (2000), "Modeling Survival Data", Springer.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_influence import InfluenceCox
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
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The training rows. A data frame may hold text, categories, booleans and dates.
        y : table of two columns, or structured array, default=None
            The time, and whether it ended in the event. That column is boolean, or is named `event`
            or `status`.
        sample_weight : array-like of shape (n_samples,), default=None
            Case weights, as in R. A weight of 0 leaves the row out.
        strata : array-like of shape (n_samples,) or (n_samples, k), default=None
            Labels of the groups that each have a baseline hazard of their own.
        entry : array-like of shape (n_samples,), default=None
            A row is at risk after this time: for delayed entry, and start-stop rows.
        offset : array-like of shape (n_samples,), default=None
            Added to the logarithm of the hazard.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        predict_survival : The survival curves of new rows.
        """
        method, given = self._method(), {"strata": strata, "entry": entry, "offset": offset}
        found = read_survival(self._reader(self), X, y, sample_weight, given)
        problem, self._strata, self._survival_coding = found
        check_dense(len(problem.data.gather("fit")), len(problem.features), "Cox regression")
        fit, self._baseline = method.solve(problem.data, factorise_problem(problem))
        arguments = {"y": y, "sample_weight": sample_weight, "strata": strata, "entry": entry}
        self._adopt(problem, Analysis(fit, problem.data), **arguments, offset=offset)
        self.coef_ = fit.estimates.copy()
        self._given = [name for name, value in given.items() if value is not None]
        return self

    def predict(self, X: Features, offset: Vector | None = None) -> PerRow:
        """Predict the risk score of each row.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        offset : array-like of shape (n_samples,), default=None
            Added to the logarithm of the hazard.

        Returns
        -------
        ndarray of shape (n_samples,)
            X times `coef_`, plus any offset. A higher score means an earlier event.

        See Also
        --------
        predict_survival : The survival curves.
        """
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
        """Predict the probability of no event up to each time.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        times : array-like of shape (n_times,)
            Where to read the curves. Past a stratum's last event they stay level.
        strata : array-like of shape (n_samples,) or (n_samples, k), default=None
            The stratum of each row, if the fit has strata.
        offset : array-like of shape (n_samples,), default=None
            Added to the logarithm of the hazard.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            One survival curve per row.

        See Also
        --------
        predict : The risk scores.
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
        """Score the order of the risk scores by Harrell's concordance, within any strata.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, with the columns that `fit` was given.
        y : table of two columns, or structured array, default=None
            The times and the events, as in `fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. A weight of 0 leaves the row out.
        strata : array-like of shape (n_samples,) or (n_samples, k), default=None
            The stratum of each row, if the fit has strata.
        entry : array-like of shape (n_samples,), default=None
            The time after which each row is at risk.
        offset : array-like of shape (n_samples,), default=None
            Added to the logarithm of the hazard.

        Returns
        -------
        float
            0.5 is chance, and 1 a perfect order.

        See Also
        --------
        predict : The risk scores.

        References
        ----------
        Harrell and others (1982), "Evaluating the yield of medical tests", JAMA 247.
        """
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
