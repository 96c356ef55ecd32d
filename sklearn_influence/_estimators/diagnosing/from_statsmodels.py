"""The model and the data of a fitted statsmodels result. statsmodels itself is never imported."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._inputs.accepted import Native
from ..._inputs.layout import InMemory
from ..._inputs.new_rows import Intake
from ..._inputs.problem import Problem
from ..._inputs.tables.given_table import Reader
from ..._inputs.tables.own_cells import of_matrix
from ..._inputs.training_rows import read_problem
from ..._linalg.arrays import Floats, Ints
from ..._linalg.parts import Whole
from ..._models.families import LINKS
from ..._models.interface import Method
from ..._models.least_squares.model import LeastSquaresMethod
from ..._text.alerts import warn
from ..._text.terms import FeatureNames, factors_by_name
from ..glm import InfluenceGLM
from .unwrapping import by_source

_SUPPORTED = (
    "Of statsmodels, diagnose supports the results of fit() for OLS, WLS, Logit, Probit, Poisson "
    "and GLM: Gaussian, Binomial, Poisson, Gamma, InverseGaussian or Tweedie, with the identity "
    "or log link, or for the binomial the logit, probit, cloglog or log link; and "
    "NegativeBinomial with the log link."
)
_DISCRETE = {
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
}


class Fitted(NamedTuple):
    problem: Problem
    method: Method
    intake: Intake
    coef: Floats  # theirs, with any intercept first


def is_from_statsmodels(results: object) -> bool:
    return any(kind.__module__.startswith("statsmodels.") for kind in type(results).__mro__)


def read_results(results: Native, deletion: str) -> Fitted:
    model = getattr(results, "model", None)
    if model is None or not hasattr(results, "params"):
        raise TypeError(
            f"{type(results).__name__} is not fitted. Pass the result of fit(). {_SUPPORTED}"
        )
    kind, offset = type(model).__name__, _offset(model)
    if kind not in ("OLS", "WLS", "GLM", *_DISCRETE):
        raise TypeError(f"{kind} is not supported. {_SUPPORTED}")
    if re.match("L1|Regularized", type(results).__name__) or hasattr(results, "constraints"):
        raise TypeError(f"A penalised or constrained {kind} is not supported. {_SUPPORTED}")
    method = _method(results, kind, deletion, offset is not None)
    if (errors := getattr(results, "cov_type", "nonrobust")) != "nonrobust":
        warn(
            f"These results have cov_type={errors!r}, but the diagnostics use the model's own "
            "standard errors. For others, see coefficients(covariance=...)."
        )
    X, y = np.array(model.exog, dtype=np.float64), np.array(model.endog, dtype=np.float64)
    if len(X) != len(y) or not len(y):
        raise ValueError(
            "These results no longer hold their data, as after remove_data(). Fit again."
        )
    ones = (
        np.flatnonzero((X == 1).all(axis=0))[:1] if X.shape[1] > 1 else np.empty(0, dtype=np.intp)
    )
    columns, counts = np.delete(np.arange(X.shape[1]), ones), getattr(model, "freq_weights", None)
    # Only GLM uses them. The other models store the argument, and ignore it.
    counts = None if kind != "GLM" or counts is None or (counts == 1).all() else counts
    weights = np.ones(len(y)) * (
        model.weights if kind == "WLS" else getattr(model, "var_weights", 1.0)
    )
    weights *= getattr(model, "n_trials", 1.0)
    reader = Reader(intercept=bool(len(ones)), frequency=counts is not None)
    problem = read_problem(reader, X[:, columns], y, counts, offset)
    rows = problem.data.gather("diagnose")
    rows = rows if (weights == 1).all() else rows.reweight(weights[rows.positions])
    labels = model.data.row_labels
    problem = replace(
        problem,
        data=Whole(rows),
        layout=InMemory(len(y), rows.index, None if labels is None else labels.copy(), "pandas"),
        features=_features(model, columns),
    )
    response = model.endog_names
    cells = of_matrix(problem.features.names, response if isinstance(response, str) else "y")
    constant = int(ones[0]) if len(ones) else None
    intake = Intake(has_offset=offset is not None, constant=constant, cells=cells)
    return Fitted(problem, method, intake, np.asarray(results.params)[np.r_[ones, columns]])


def _offset(model: Native) -> Floats | None:
    """statsmodels holds the exposure as its logarithm."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    given = [np.broadcast_to(part, len(model.endog)) for part in parts if part is not None]
    return np.sum(given, axis=0, dtype=np.float64) if given else None


def _method(results: Native, kind: str, deletion: str, has_offset: bool) -> Method:
    if kind in ("OLS", "WLS"):
        return LeastSquaresMethod()
    dispersion: str | float = "auto"
    theta = 1.0
    if kind == "GLM":
        law = results.model.family
        family, link = type(law).__name__.lower(), type(law.link).__name__.lower()
        power = 3.0 if family == "inversegaussian" else getattr(law, "var_power", 1.5)
        family = {"inversegaussian": "tweedie", "negativebinomial": "negative_binomial"}.get(
            family, family
        )
        theta = 1 / getattr(law, "alpha", 1.0)
        link = {0: "log", 1: "identity"}.get(law.link.power, link) if link == "power" else link
        if link not in LINKS.get(family, ()):
            raise TypeError(
                f"{type(law).__name__} with the {link} link is not supported. {_SUPPORTED}"
            )
        pearson = np.isclose(
            results.scale * results.df_resid, results.pearson_chi2, rtol=1e-6, atol=0
        )
        dispersion = "pearson" if pearson else float(results.scale)
    else:
        (family, link), power = _DISCRETE[kind], 1.5
    return InfluenceGLM(
        family, link=link, power=power, dispersion=dispersion, deletion=deletion, theta=theta
    )._method(has_offset)


def _features(model: Native, columns: Ints) -> FeatureNames:
    """With the terms of patsy's or formulaic's formula, if there was one."""
    names, sources = list(map(str, model.exog_names)), list(map(str, model.exog_names))
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    for term, span in getattr(spec, "term_slices", {}).items():
        sources[span] = [term.name() if hasattr(term, "name") else str(term)] * len(names[span])
    found = by_source([names[j] for j in columns], [sources[j] for j in columns])
    return (
        found
        if spec is None
        else replace(
            found, factors=factors_by_name(found.terms or [(name, []) for name in found.names])
        )
    )
