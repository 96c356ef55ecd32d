"""Share the weights and the offset between a filter and the model that it wraps.

They describe the rows, so both get them. With routing on, scikit-learn delivers what each requests,
and the filter asks by default. With routing off, a plain name stands for the final model's keyword,
and that keyword for the plain name.

An offset arrives as `offset=`, under a boosting library's name for it, or in a formula. However it
does, the user is told if only one of the two gets it, unless a request of False says that this is
meant.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import PredefinedSplit
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    get_routing_for_object,
    process_routing,
)

from ..._inputs.accepted import Selection
from ..._inputs.containers.rows_and_columns import has_rows, take_rows
from ..._inputs.formulas.parsing import has_offset_term
from ..._linalg.arrays import Ints, Mask
from ..._text.alerts import warn
from ..glm import InfluenceGLM
from ..model_estimator import ModelEstimator
from ..regressor import InfluenceRegressor
from ..subclasses import added_value
from ..wrappers import final_model, fit_keyword, names

ROW_ARGUMENTS = ("sample_weight", "offset")
BOOSTING_OFFSETS = ("init_score", "base_margin")  # of LightGBM and XGBoost
Request = bool | str | None


class Shares(NamedTuple):
    """The per-row arguments, divided between the wrapped model and the filter."""

    model: dict[str, Any]  # the keywords of the estimator's `fit`
    filter: dict[str, Any]  # by their plain names, without those that the filter declined
    model_has_offset: bool | None  # None if the model declined it


def requests_of(estimator: object, method: str) -> Mapping[str, Request]:
    """Return the metadata that an estimator requests for itself, apart from any it routes."""
    routing = get_routing_for_object(estimator)
    if isinstance(routing, MetadataRouter):
        own = dict(routing).get("$self_request")
        return {} if own is None else getattr(own.router, method).requests
    return getattr(routing, method).requests


def share_by_name(estimator: BaseEstimator, given: Mapping[str, Any]) -> Shares:
    params, own = {k: v for k, v in given.items() if k not in ROW_ARGUMENTS}, {}
    keywords = {name: fit_keyword(estimator, name) for name in ROW_ARGUMENTS}
    for name, keyword in keywords.items():
        own[name] = given.get(name, given.get(keyword or name))
        if keyword and name in given:
            params.setdefault(keyword, given[name])
    if "sample_weight" in given and not keywords["sample_weight"]:
        raise ValueError(
            f"{type(estimator).__name__}.fit takes no sample_weight. Leave the weights out, or "
            "enable metadata routing to give them to the filter alone."
        )
    return Shares(params, own, params.get(keywords["offset"] or "offset") is not None)


def share_by_routing(
    owner: BaseEstimator, estimator: BaseEstimator, given: Mapping[str, Any]
) -> Shares:
    params = dict(process_routing(owner, "fit", **given).estimator.fit)
    asked = BaseEstimator.get_metadata_routing(owner).fit.requests
    own = {
        name: given.get(asked.get(name), given.get(name))
        for name in ROW_ARGUMENTS
        if asked.get(name) is not False
    }
    request = requests_of(final_model(estimator), "fit").get("offset")
    has_offset = "offset" in params or given.get(str(request)) is not None
    return Shares(params, own, None if request is False else has_offset)


def filters_offset(shares: Shares, method: object, estimator: BaseEstimator, judges: bool) -> Any:
    """Return the offset that the filter is to use. Warn or raise if only one side gets one.

    `judges` is False under `criterion=None`, where the filter's offset does not matter.
    """
    offset, model = shares.filter.get("offset"), final_model(estimator)
    name, takes_offset = type(model).__name__, isinstance(method, InfluenceGLM)
    given = (v for k, v in shares.model.items() if k.rpartition("__")[2] in BOOSTING_OFFSETS)
    initial_score = next((one for one in given if one is not None), None)
    if offset is None and "offset" in shares.filter and not _has_formula_offset(method):
        offset = initial_score
    has_argument = shares.model_has_offset or initial_score is not None
    if has_argument and not takes_offset:
        offset = None
    filter_has = (takes_offset and offset is not None) or _has_formula_offset(method)
    model_has = has_argument or _has_formula_offset(model)
    if model_has and not filter_has and "offset" in shares.filter and judges:
        fix = "Use method=InfluenceGLM(...) with the model's family, or subtract the offset from y."
        if _has_formula_offset(model):
            fix = "Give method= a model with the same formula."
        elif takes_offset:
            fix = "Give the filter its alias, with set_fit_request."
        text = (
            f"{name} gets an offset and the filter does not, so the filter would take the offset's "
            f"part of y for errors. {fix}"
        )
        # Raise only where the mismatch is certain. Another package's `offset` may mean something
        # else, and an offset in a formula must keep working as in earlier releases.
        if isinstance(model, InfluenceGLM) and shares.model_has_offset:
            raise ValueError(text)
        warn(text)
    elif filter_has and not model_has and shares.model_has_offset is False:
        warn(
            f"The filter judged the rows with the offset, but {name} got none, and was fitted "
            "to y without it. Wrap an InfluenceGLM with the same offset; or leave the offset out, "
            "and fit y / exposure with sample_weight=exposure."
        )
    elif filter_has and model_has and {_adds_to_y(method), _adds_to_y(model)} == {True, False}:
        warn(
            f"The filter and {name} both get the offset, but one adds it to y and the other on a "
            "link's scale. Pass the same model as the estimator and as the method."
        )
    return offset


def _has_formula_offset(model: object) -> bool:
    formula = added_value(model, "formula") if isinstance(model, ModelEstimator) else None
    return isinstance(formula, str) and has_offset_term(formula)


def _adds_to_y(model: object) -> bool | None:
    """Whether the model's link is the identity; None for another package's model."""
    if isinstance(model, InfluenceGLM):
        return model.link == "identity" or (model.link, model.family) == ("auto", "gaussian")
    return True if isinstance(model, InfluenceRegressor) else None


def refuse_ignored_offset(model: BaseEstimator, params: Mapping[str, Any]) -> None:
    """LightGBM's `predict` takes any keyword, and ignores an offset."""
    if any(names(model.fit, name) for name in BOOSTING_OFFSETS):
        for name in params.keys() & {"offset", *BOOSTING_OFFSETS}:
            if params[name] is not None and not names(model.predict, name):
                raise ValueError(
                    f"{type(model).__name__}.predict takes no {name}. Add the offset to its raw "
                    "predictions yourself, and score those."
                )


def adopt_score_requests(own: MetadataRequest, estimator: BaseEstimator) -> None:
    """Copy the final model's requests to the filter's `score`, unless the user has set them."""
    model = final_model(estimator)
    methods = [getattr(model, name) for name in ("predict", "score") if hasattr(model, name)]
    wanted: dict[str, Request] = {"offset": any(names(method, "offset") for method in methods)}
    for method in ("predict", "score"):
        wanted |= {k: v for k, v in requests_of(model, method).items() if v is not None}
    for name, request in wanted.items():
        if own.score.requests.get(name) in (None, True if name == "offset" else None):
            own.score.add_request(param=name, alias=request)


def cut_fit_parameters(params: dict[str, Any], kept: Mask) -> dict[str, Any]:
    """Drop the removed rows from each per-row fit parameter, except validation sets."""

    def per_row(name: str, value: object) -> bool:
        own = name.rpartition("__")[2]
        return has_rows(value, len(kept)) and not (own.endswith("_val") or own.startswith("eval_"))

    rows = np.flatnonzero(kept)
    return {
        k: take_rows(value, rows) if per_row(k, value) else value for k, value in params.items()
    }


def renumber_splits(estimator: BaseEstimator, kept: Mask) -> BaseEstimator:
    """Make each `cv` that lists rows name the same rows, less those removed, in place."""
    params = estimator.get_params(deep=True)
    owners = [
        name[:-2]
        for name in params
        if name.rpartition("__")[2] == "cv" and not _is_step(params[name])
    ]
    for owner in owners if not kept.all() else ():
        # The splits of an estimator inside a search count the rows of a fold, not ours.
        if any(owner != outer and owner.startswith(outer) for outer in owners):
            continue
        cv = params[f"{owner}cv"]
        if isinstance(cv, PredefinedSplit) and len(cv.test_fold) == len(kept):
            cv = PredefinedSplit(cv.test_fold[kept])
        elif isinstance(cv, list | tuple | np.ndarray):
            cv = [(_renumber(train, kept), _renumber(test, kept)) for train, test in cv]
            cv = [split for split in cv if all(map(len, split))]
        estimator.set_params(**{f"{owner}cv": cv})
    return estimator


def _is_step(value: object) -> bool:
    """Whether a parameter named "cv" is a pipeline's step of that name, and not a splitter."""
    return hasattr(value, "fit") or isinstance(value, str)


def _renumber(rows: Selection, kept: Mask) -> Ints:
    positions = np.arange(len(kept))[rows if isinstance(rows, slice) else np.asarray(rows)]
    return (np.cumsum(kept) - 1)[positions[kept[positions]]]
