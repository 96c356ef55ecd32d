"""Tables with the errors that their sources made: what each remedy finds, changes and gains.

It reads `dirty_tables` in the folder named by SKLEARN_INFLUENCE_REFERENCE, whose `tables.json`
credits each table and says which values are wrong.
"""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_influence import OutlierImputer, OutlierSampler

from .harness import print_header, print_row

MOST_ROWS = 6000


class Dirty(NamedTuple):
    name: str
    X: pd.DataFrame
    y: Any
    wrong_cells: pd.DataFrame  # of the columns of numbers
    wrong_y: Any
    is_in_time_order: bool
    is_logarithm: bool  # y

    def take(self, rows: Any) -> Dirty:
        X, cells = (table[rows].reset_index(drop=True) for table in (self.X, self.wrong_cells))
        return self._replace(X=X, y=self.y[rows], wrong_cells=cells, wrong_y=self.wrong_y[rows])

    @property
    def known(self) -> pd.DataFrame:
        """X with NaN in the wrong cells."""
        return self.X.assign(**self.X[self.wrong_cells.columns].mask(self.wrong_cells))

    def splits(self) -> list[Any]:
        if self.is_in_time_order:
            return [np.split(np.arange(len(self.y)), [int(0.7 * len(self.y))])]
        return list(KFold(3, shuffle=True, random_state=0).split(self.y))


def load(folder: Path) -> Iterator[Dirty]:
    for name, facts in json.loads((folder / "tables.json").read_text()).items():
        table = pd.read_csv(folder / f"{name}.csv.gz").dropna(subset=facts["response"])
        table = table[:: -(-len(table) // MOST_ROWS)].reset_index(drop=True)
        wrong = table.select_dtypes("number").apply(partial(are_wrong, facts))
        y, wrong_y = (one.pop(facts["response"]).to_numpy() for one in (table, wrong))
        y = np.log1p(y.clip(0)) if facts["log_response"] else y
        yield Dirty(name, table, y, wrong, wrong_y, facts["time_ordered"], facts["log_response"])


def are_wrong(facts: Any, column: pd.Series) -> pd.Series:
    low, high = np.array(facts["bounds"].get(column.name, [None, None]), dtype=float)
    return column.isin(facts["codes"].get(column.name, [])) | (column < low) | (column > high)


def encoded(numbers: Any, model: Any) -> Any:
    levels = OneHotEncoder(handle_unknown="ignore", min_frequency=10, sparse_output=False)
    steps = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")), remainder=levels
    )
    return make_pipeline(steps, model)


def ridge() -> Any:
    fill = SimpleImputer(strategy="median", add_indicator=True)
    return encoded(make_pipeline(fill, StandardScaler()), Ridge())


def boosting(objective: str = "l2") -> Any:
    return encoded("passthrough", LGBMRegressor(objective=objective, n_jobs=1, verbose=-1))


def on_numbers(learn: Callable[[Any], Any], X: Any) -> Callable[[Any], Any]:
    numbers = X.select_dtypes("number")
    change = learn(numbers)
    return lambda new: new.assign(**change(new[numbers.columns]))


def clipping(X: Any) -> Callable[[Any], Any]:
    return partial(pd.DataFrame.clip, lower=X.quantile(0.01), upper=X.quantile(0.99), axis=1)


def squashing(X: Any) -> Callable[[Any], Any]:
    from skrub import SquashingScaler

    return SquashingScaler().set_output(transform="pandas").fit(X).transform


# Each learns from the training rows, and returns what it does to any rows.
FOR_X: dict[str, Callable[[Any], Any]] = {
    "nothing": lambda X: pd.DataFrame.copy,
    "clip at 1% and 99%": partial(on_numbers, clipping),
    **({"`SquashingScaler`": partial(on_numbers, squashing)} if find_spec("skrub") else {}),
    '`OutlierImputer("nan")`': lambda X: OutlierImputer("nan").fit(X).transform,
    "`OutlierImputer()`": lambda X: OutlierImputer().fit(X).transform,
    "with indicators": lambda X: OutlierImputer(add_indicator=True).fit(X).transform,
}
BEFORE_LOG = "the same, before the logarithm"
FOR_Y: dict[str, Any] = {
    "nothing": None,
    "absolute loss": None,
    "default filter": OutlierSampler(),
    '`"gross_error"`': OutlierSampler(criterion="gross_error"),
    BEFORE_LOG: OutlierSampler(criterion="gross_error"),
}


def squares(model: Any, X: Any, y: Any, new: Any, truth: Any) -> float:
    return float(np.sum((model.fit(X, y).predict(new) - truth) ** 2))


def trial_of_x(table: Dirty, remedies: Any = FOR_X) -> Any:
    """(remedies, 5): the RMSE ratios of Ridge and of boosting; the shares of the wrong cells that
    are changed, and changed or called doubtful; and the other changes per 1,000 rows.
    """
    table, sums = table.take(~table.wrong_y), np.zeros((len(remedies) + 1, 5))
    X, y, wrong, splits = table.X, table.y, table.wrong_cells, table.splits()
    given = X[wrong.columns]
    for train, test in splits:
        changes = [learn(X.iloc[train]) for learn in remedies.values()]
        for k, change in enumerate([*changes, lambda _: table.known]):
            new = change(X)
            parts = new.iloc[train], y[train], new.iloc[test], y[test]
            sums[k, :2] += [squares(build(), *parts) for build in (ridge, boosting)]
            changed = (new[wrong.columns] != given) & given.notna()
            named = changed | doubtful(getattr(change, "__self__", None), X, given)
            sums[k, 2:] += np.sum([changed & wrong, named & wrong, changed & ~wrong], axis=(1, 2))
    n_wrong = wrong.to_numpy().sum() or np.nan
    shares = sums[:-1, 2:] / len(splits) / [n_wrong, n_wrong, len(y) / 1000]
    return np.c_[np.sqrt(sums[:-1, :2] / sums[-1, :2]), shares]


def doubtful(step: Any, X: Any, numbers: Any) -> Any:
    marks = pd.DataFrame(False, numbers.index, numbers.columns)
    if isinstance(step, OutlierImputer):
        cells = step.suspect_cells(X).to_frame()
        for name, found in cells[cells["hint"] == "doubtful placeholder"].groupby("column"):
            marks.loc[found["label"], name] = True
    return marks


def trial_of_y(table: Dirty, remedies: Any = FOR_Y) -> Any:
    """(remedies, 3): boosting's RMSE ratio, and the shares of wrong and other y removed."""
    X, y, wrong = table.known, table.y, table.wrong_y
    sums, counts = np.zeros((len(remedies) + 1, 3)), np.zeros(2)
    for train, test in table.splits():
        test, none = test[~wrong[test]], np.zeros(len(train), dtype=bool)
        counts += wrong[train].sum(), (~wrong[train]).sum()
        raw = np.expm1(y) if table.is_logarithm else y
        masks = [
            one.fit(X.iloc[train], (raw if name == BEFORE_LOG else y)[train]).outlier_mask_
            if one
            else none
            for name, one in remedies.items()
        ]
        for k, (name, mask) in enumerate(zip([*remedies, ""], [*masks, wrong[train]], strict=True)):
            model, kept = boosting("l1" if name == "absolute loss" else "l2"), train[~mask]
            error = squares(model, X.iloc[kept], y[kept], X.iloc[test], y[test])
            sums[k] += error, np.sum(mask & wrong[train]), np.sum(mask & ~wrong[train])
    return np.c_[np.sqrt(sums[:-1, 0] / sums[-1, 0]), sums[:-1, 1:] / counts]


def each(trial: Callable[[Dirty], Any], tables: list[Dirty]) -> Any:
    def quietly(table: Dirty) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return trial(table)

    return np.array(Parallel(-1)(map(delayed(quietly), tables)))


def mean_and_worst(ratios: Any) -> list[str]:
    return [f"{np.exp(np.log(one).mean()):.3f}/{one.max():.4g}" for one in ratios.T]


def dirty_tables() -> None:
    if "SKLEARN_INFLUENCE_REFERENCE" not in os.environ:
        return print("dirty_tables needs SKLEARN_INFLUENCE_REFERENCE, the folder that holds them.")
    tables = list(load(Path(os.environ["SKLEARN_INFLUENCE_REFERENCE"], "dirty_tables")))
    found = each(trial_of_x, tables)
    print_header(f"X, {len(tables)} tables", *FOR_X)
    for k, model in enumerate(("Ridge", "boosting")):
        print_row(model, *mean_and_worst(found[..., k]))
    for k, what in ((2, "wrong cells changed"), (3, "changed, or called doubtful")):
        print_row(what, *(f"{share:.1%}" for share in np.nanmean(found[..., k], axis=0)))
    print_row("other cells changed, per 1,000 rows", *found[..., 4].mean(axis=0).round(2))
    spoiled = [table for table in tables if table.wrong_y.any()]
    found = each(trial_of_y, spoiled)
    # A third of its prices are 0, which would swamp the mean.
    apart = np.array([table.name == "nyc_sales" for table in spoiled])
    print_header(f"y, {np.sum(~apart)} tables", *FOR_Y)
    print_row("boosting", *mean_and_worst(found[~apart, :, 0]))
    for k, what in ((1, "wrong y removed"), (2, "other y removed")):
        print_row(what, *(f"{share:.1%}" for share in found[~apart, :, k].mean(axis=0)))
    print_row("boosting on `nyc_sales`", *found[apart, :, 0].ravel().round(2))
