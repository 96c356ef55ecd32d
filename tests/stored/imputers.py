"""Fitted imputers of a released commit, each beside what this commit made of a dirty batch.

At a release, run `python -m tests.stored.imputers <commit>` with the oldest dependencies.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_influence import OutlierImputer


def table(start):
    """Made without random numbers, whose streams may change."""
    steps = np.arange(start, start + 400)
    noise = np.sin(np.outer(steps**2, [1, 2, 3, 4]))
    size = np.exp(3 + noise[:, 0] + noise[:, 1])
    return pd.DataFrame(
        {
            "size": size,
            "cost": 100 * size * (1 + noise[:, 2] / 20),
            "height": 170 + 8 * noise[:, 3] + 10 * (steps % 2),
            "children": steps**2 % 4,
            "day": 1.0 * steps,
            "sex": np.array(["F", "M"])[steps % 2],
            "store": pd.Categorical(steps % 40),
            "yes": 1.0 * (steps % 3 == 0),
            "same": 5.0,
        }
    )


TRAINING = table(0)
TRAINING.loc[::30, "height"] = -999
TRAINING.loc[1::25, "cost"] = -200
TRAINING.loc[2::50, "size"] = np.nan
BATCH = table(400)[:300].astype({"children": float})
ERRORS = [(10, 0), (100, 0), (0.1, 0), (-1, 0), (1.2, 0), (2, 0), (np.nan, 0)]
ERRORS += [(0, code) for code in (0, -1, 7, 99, -99, -200, -999, 9999, 65535, -32768)]
for _k, _name in enumerate(["size", "cost", "height", "children", "day", "yes", "same"]):
    for _j, (_factor, _code) in enumerate(2 * ERRORS):
        BATCH.loc[40 * _k + _j, _name] = _factor * BATCH.loc[40 * _k + _j, _name] + _code
SETTINGS = {
    "default": {},
    "nan": {"strategy": "nan", "add_indicator": True},
    "threshold": {"threshold": 3, "placeholders": {"children": [0]}},
    "some columns": {"columns": ["size", "height"], "placeholders": None},
}


def answers(imputer):
    with warnings.catch_warnings(action="ignore"):
        result, cells = imputer.transform(BATCH), imputer.suspect_cells(BATCH)
    is_changed = ~np.isnan(cells.replacement)
    return {
        "numbers": result.select_dtypes("number").to_numpy(float).tolist(),
        "changed": sorted(
            map(list, zip(cells.label[is_changed].tolist(), cells.column[is_changed], strict=True))
        ),
        "names": list(imputer.get_feature_names_out()),
        "placeholders": imputer.placeholders_,
    }


if __name__ == "__main__":
    fitted = {name: OutlierImputer(**given).fit(TRAINING) for name, given in SETTINGS.items()}
    stored = {name: (pickle.dumps(one, protocol=4), answers(one)) for name, one in fitted.items()}
    with (Path(__file__).parent / f"{sys.argv[1]}_imputers.pickle").open("xb") as file:
        pickle.dump(stored, file, protocol=4)
