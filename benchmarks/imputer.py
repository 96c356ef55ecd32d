"""Wrong cells that are still there at prediction: what each remedy leaves of the test error."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.model_selection import KFold
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_influence import OutlierImputer, OutlierSampler
from tests.trials.memory_use import peak_bytes
from tests.trials.planted_rows import MODELS
from tests.trials.public_tables import Table, drawn

from .harness import make_data, print_header, print_row, race
from .races import PLAIN, plain_fit, report
from .real_tables import fresh

MISTYPINGS = (lambda v: 10 * v, lambda v: 1000 * v, lambda v: 9999.0, lambda v: -v)
WITH_WRONG_Y = "wrong cells, and 5% of training y times 10"
SCENARIOS = (
    "clean",
    "wrong cells in training and test rows",
    "in the test rows only",
    "-999 in a tenth of the strongest column",
    "later rows, unspoiled",
    WITH_WRONG_Y,
)
_SHARE = 0.05
BATCHES = (5, 20, 100, 1000)  # their numbers of rows


def amounts(X: Any) -> list[int]:
    """The columns that have over ten values."""
    return [j for j in range(X.shape[1]) if len(np.unique(X[:, j])) > 10]


def mistyped(X: Any, rng: Any) -> Any:
    X, columns = X.copy(), amounts(X)
    for row in rng.choice(len(X), round(_SHARE * len(X)), replace=False):
        column = rng.choice(columns)
        X[row, column] = MISTYPINGS[rng.integers(len(MISTYPINGS))](X[row, column])
    return X


def with_placeholders(X: Any, y: Any, rng: Any) -> Any:
    strongest = max(amounts(X), key=lambda j: abs(np.corrcoef(X[:, j], y)[0, 1]))
    X = X.copy()
    X[rng.choice(len(X), round(0.1 * len(X)), replace=False), strongest] = -999
    return X


def folds(table: Table, scenario: str) -> Iterator[tuple[Any, Any, Any, Any, Any]]:
    """The training and test rows, and their X, X and y as they were recorded."""
    X, y, rng = table.X.to_numpy(), table.y.to_numpy(), np.random.default_rng(0)
    splits = KFold(3, shuffle=True, random_state=0).split(X)
    if scenario.startswith("later"):
        splits = [np.split(np.argsort(table.places), [2 * len(y) // 3])]
    spoiled = X
    if scenario.startswith("-999"):
        spoiled = with_placeholders(X, y, rng)
    elif scenario.startswith(("wrong", "in the test")):
        spoiled = mistyped(X, rng)
    for train, test in splits:
        recorded = y[train].copy()
        if scenario == WITH_WRONG_Y:
            recorded[rng.choice(len(train), round(_SHARE * len(train)), replace=False)] *= 10
        source = X if scenario.startswith("in the test") else spoiled
        yield train, test, source[train], spoiled[test], recorded


class OnAmounts(TransformerMixin, BaseEstimator):
    """Gives a peer only the columns that errors are planted in. Dummies make the peers fail."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self.build = build

    def fit(self, X: Any) -> OnAmounts:
        self.columns_ = [j for j in amounts(X) if np.ptp(np.quantile(X[:, j], [0.25, 0.75]))]
        self.peer_ = self.build().fit(self._frame(X)) if self.columns_ else None
        return self

    def transform(self, X: Any) -> Any:
        X = X.copy()
        if self.peer_ is not None:
            X[:, self.columns_] = self.peer_.transform(self._frame(X))
        return X

    def _frame(self, X: Any) -> Any:
        return pd.DataFrame(X[:, self.columns_]).rename(columns=str)


def winsorizer() -> Any:
    from feature_engine.outliers import Winsorizer

    return OnAmounts(lambda: Winsorizer(capping_method="quantiles", tail="both", fold=0.01))


def squashing_scaler() -> Any:
    from skrub import SquashingScaler

    return SquashingScaler()


class DDC(TransformerMixin, BaseEstimator):
    """robpy's, which imputes the cells that it flags. It needs two columns."""

    def fit(self, X: Any) -> DDC:
        from robpy.outliers import DDC

        self.ddc_ = DDC().fit(X) if X.shape[1] > 1 else None
        return self

    def transform(self, X: Any) -> Any:
        return X if self.ddc_ is None else self.ddc_.impute(X, impute_outliers=True).fillna(X)


PEERS = {
    "feature_engine": ("Winsorizer", winsorizer),
    "skrub": ("SquashingScaler", squashing_scaler),
    "robpy": ("DDC", lambda: OnAmounts(DDC)),
}
CONTENDERS: dict[str, Callable[[], Any]] = {
    "nothing": FunctionTransformer,
    "OutlierImputer": OutlierImputer,
    **dict(peer for package, peer in PEERS.items() if find_spec(package)),
}


def trial(table: Table, scenario: str, contenders: Any, models: Any) -> Any:
    """(contenders, models): the test RMSE over that of the unspoiled table."""
    X, y = table.X.to_numpy(), table.y.to_numpy()
    errors = np.zeros((len(contenders) + 1, len(models)))
    for train, test, X_train, X_test, y_train in folds(table, scenario):
        problems = []
        with warnings.catch_warnings(action="ignore"):
            if scenario == WITH_WRONG_Y:
                sampler = OutlierSampler(criterion="gross_error")
                X_train, y_train = sampler.fit_resample(X_train, y_train)
            for build in contenders.values():
                step = build().fit(X_train)
                known, new = (np.asarray(step.transform(part)) for part in (X_train, X_test))
                problems.append((known, y_train, new))
        for k, (known, response, new) in enumerate([*problems, (X[train], y[train], X[test])]):
            fits = (build().fit(known, response) for build in models.values())
            errors[k] += [np.mean((model.predict(new) - y[test]) ** 2) for model in fits]
    return np.sqrt(errors[:-1] / errors[-1])


def compare(tables: list[Table], contenders: Any = CONTENDERS, models: Any = MODELS) -> None:
    """The geometric mean and the worst table. With a wrong y, the filter comes before each step."""
    print_header(f"{len(tables)} problems", "model", *contenders)
    for scenario in SCENARIOS:
        trials = (delayed(trial)(table, scenario, contenders, models) for table in tables)
        ratios = np.array(Parallel(-1)(trials))
        for m, model in enumerate(models):
            cells = (f"{np.exp(np.log(r).mean()):.3f} / {r.max():.3g}" for r in ratios[:, :, m].T)
            print_row(scenario, model, *cells)


def imputer() -> None:
    compare(fresh())


def imputer_speed() -> None:
    X, y = make_data(1_000_000, 20, seed=1)
    rows = np.arange(0, len(X), 20)
    X[rows, rows // 20 % 20] *= 1000
    work = partial(OutlierImputer().fit_transform, X)
    seconds, _ = race([work, partial(plain_fit, X, y)], 5)
    report(
        f"`fit_transform`, holding {peak_bytes(work) / X.nbytes:.1f} copies of X", X, PLAIN, seconds
    )
    frame = pd.DataFrame(X[:10_000]).add_prefix("x")
    steps = OutlierImputer().fit(frame), StandardScaler().fit(frame)
    for name, row in (("an ordinary row", frame[1:2]), ("a row with a wrong cell", frame[:1])):
        seconds, _ = race([partial(step.transform, row) for step in steps], 5, calls=200)
        report(f"`transform` of {name} of a frame", row, "`StandardScaler.transform`", seconds)


def _drift_alarms(table: Table) -> Any:
    """For each size of batch: the shares of false alarms, and of spoiled columns that are named."""
    rng, X = np.random.default_rng(0), table.X
    with warnings.catch_warnings(action="ignore"):
        model = OutlierImputer().fit(X)
    amounts, found = np.flatnonzero(X.nunique() > 10), []
    for size in BATCHES:
        batches = [X.iloc[rng.integers(len(X), size=size)] for _ in range(20)]
        shares = [np.mean([model.column_report(batch).drifted.any() for batch in batches])]
        for factor in (1e-3, np.nan, 0.0):
            columns = rng.choice(amounts, 3) if len(amounts) else []
            spoiled = [
                batches[0] * np.where(np.arange(X.shape[1]) == j, factor, 1) for j in columns
            ]
            named = [
                model.column_report(one).drifted[j] for one, j in zip(spoiled, columns, strict=True)
            ]
            shares.append(np.mean(named) if named else np.nan)
        found.append(shares)
    return found


def drift() -> None:
    tables = list(islice(drawn(23, least_rows=200), 100))
    shares = np.nanmean(Parallel(-1)(map(delayed(_drift_alarms), tables)), axis=0)
    print_header("rows in a batch", "false alarms", "divided by 1,000", "all missing", "all zero")
    for size, row in zip(BATCHES, shares, strict=True):
        print_row(size, *(f"{share:.1%}" for share in row))
