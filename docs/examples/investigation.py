"""From a first fit to a decision, on made-up flats with planted faults. Needs pandas."""

import numpy as np
import pandas as pd

from sklearn_influence import InfluenceRegressor


def flats() -> tuple[pd.DataFrame, pd.Series]:
    """Rent rises by 12 a square metre and falls by 4 a year of age. Floors do not matter."""
    rng = np.random.default_rng(3)
    X = pd.DataFrame(
        {
            "area": rng.uniform(30, 120, 80).round(),
            "age": rng.uniform(0, 60, 80).round(),
            "floor": rng.integers(0, 8, 80),
        },
        index=[f"F{number}" for number in range(100, 180)],
    )
    rent = 400 + 12 * X["area"] - 4 * X["age"] + rng.normal(0, 70, 80)
    X.loc[["F112", "F131", "F147", "F166"], "area"] *= 10.76  # entered in square feet
    rent["F158"] += 600  # really that dear
    return X, rent.round()


def main() -> None:
    X, rent = flats()
    first = InfluenceRegressor().fit(X, rent).diagnostics_
    print(first.summary(), first.coefficients(), sep="\n\n", end="\n\n")

    robust = InfluenceRegressor("mm").fit(X, rent).diagnostics_
    suspects = robust.flag("outlier_test")
    print(X.assign(rent=rent, residual=robust.residuals.round())[suspects], end="\n\n")

    X.loc[X["area"] > 300, "area"] /= 10.76
    corrected = InfluenceRegressor().fit(X, rent).diagnostics_
    print(
        corrected.sensitivity(corrected.flag("outlier_test")),
        corrected.fragility("age"),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
