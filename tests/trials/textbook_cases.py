"""Classic analyses, each with the finding that its source or help page gives.

The expectations are model-labelled. A case scores if one of the checks in `finds` has a problem or
a note, which must name one of `rows` if there are any. A case with no checks must have no problem.
"""

from __future__ import annotations

from typing import NamedTuple


class Finds(NamedTuple):
    checks: tuple[str, ...]
    rows: tuple[object, ...] = ()


CURVE, UNEQUAL = Finds(("nonlinearity",)), Finds(("heteroscedasticity",))
COLLINEAR, SERIAL, CLEAR = Finds(("multicollinearity",)), Finds(("autocorrelation",)), Finds(())
SPREAD, SEPARATED = Finds(("overdispersion",)), Finds(("fit",))


class Case(NamedTuple):
    table: str
    model: str
    formula: str
    finds: Finds
    known: str


def row(*labels: object) -> Finds:
    """Any of these."""
    return Finds(("influence", "outliers", "leverage", "unusual_values"), labels)


CASES = [
    Case("robustbase/starsCYG", "ols", "log.light ~ log.Te", row(11, 20, 30, 34), "four giants"),
    Case(
        "MASS/hills", "ols", "time ~ dist + climb", row("Bens of Jura", "Knock Hill"), "two races"
    ),
    Case("robustbase/wood", "ols", "y ~ .", row(4, 6, 8, 19), "four masked rows"),
    Case("robustbase/telef", "ols", "Calls ~ Year", row(15, 16, 17, 18, 19, 20), "another unit"),
    Case("datasets/stackloss", "ols", "stack.loss ~ .", row(21, 4), "rows 4 and 21"),
    Case("robustbase/salinity", "ols", "Y ~ .", row(16), "a heavy discharge"),
    Case("datasets/anscombe", "ols", "y4 ~ x4", row(8), "one row makes the slope"),
    Case("datasets/anscombe", "ols", "y2 ~ x2", CURVE, "a parabola"),
    Case("datasets/anscombe", "ols", "y3 ~ x3", row(3), "one outlier"),
    Case("carData/Davis", "ols", "weight ~ height", row(12), "swapped values"),
    Case("datasets/cars", "ols", "dist ~ speed", UNEQUAL, "a square root"),
    Case("datasets/trees", "ols", "Volume ~ Girth + Height", CURVE, "a cube root or logarithms"),
    Case("datasets/longley", "ols", "Employed ~ .", COLLINEAR, "multicollinearity"),
    Case("MASS/forbes", "ols", "bp ~ log(pres)", row(12), "one wrong reading"),
    Case("MASS/cement", "ols", "y ~ .", COLLINEAR, "shares that sum to 100"),
    Case(
        "MASS/Animals",
        "ols",
        "log(brain) ~ log(body)",
        row("Dipliodocus", "Triceratops", "Brachiosaurus"),
        "dinosaurs",
    ),
    Case(
        "carData/Duncan",
        "ols",
        "prestige ~ income + education",
        row("minister", "conductor"),
        "two jobs",
    ),
    Case("robustbase/delivery", "ols", "delTime ~ .", row(9, 22), "a long delivery"),
    Case("robustbase/hbk", "ols", "Y ~ .", row(*range(1, 11)), "ten masked rows"),
    Case("datasets/women", "ols", "weight ~ height", CURVE, "a curve"),
    Case("datasets/pressure", "ols", "pressure ~ temperature", CURVE, "exponential growth"),
    Case("carData/Prestige", "ols", "prestige ~ income + education", CURVE, "the log of income"),
    Case(
        "carData/Ornstein", "ols", "interlocks ~ assets + sector + nation", UNEQUAL, "spread grows"
    ),
    Case("carData/Wool", "ols", "cycles ~ .", CURVE, "the logarithm"),
    Case(
        "carData/Hartnagel",
        "ols",
        "fconvict ~ tfr + partic + degrees + mconvict",
        SERIAL,
        "a time series",
    ),
    Case("datasets/PlantGrowth", "ols", "weight ~ group", CLEAR, "a plain one-way layout"),
    Case("datasets/LifeCycleSavings", "ols", "sr ~ .", row("Libya"), "Libya's leverage"),
    Case("datasets/InsectSprays", "ols", "count ~ spray", UNEQUAL, "a square root"),
    Case("ISLR/Auto", "ols", "mpg ~ horsepower", CURVE, "a curve"),
    Case("boot/poisons", "ols", "time ~ C(poison) + treat", UNEQUAL, "the reciprocal"),
    Case("MASS/Boston", "ols", "medv ~ lstat", CURVE, "a curve"),
    Case("robustbase/phosphor", "ols", "plant ~ .", row(17), "one soil"),
    Case("robustbase/coleman", "ols", "Y ~ .", row(3, 17, 18), "masked schools"),
    Case("robustbase/education", "ols", "Y ~ X1 + X2 + X3", row(50), "Alaska"),
    Case("carData/Leinhardt", "ols", "infant ~ income", CURVE, "logarithms"),
    Case("robustbase/aircraft", "ols", "Y ~ .", row(22), "one aircraft"),
    Case("MASS/quine", "poisson", "Days ~ Eth + Sex + Age + Lrn", SPREAD, "overdispersion"),
    Case("robustbase/vaso", "logit", "Y ~ log(Volume) + log(Rate)", row(4, 18), "rows 4 and 18"),
    Case("datasets/warpbreaks", "poisson", "breaks ~ wool + tension", SPREAD, "overdispersion"),
    Case(
        "datasets/iris", "logit", "I(Species == 'setosa') ~ Petal.Length", SEPARATED, "separation"
    ),
    Case("MASS/leuk", "logit", "I(time >= 52) ~ wbc + ag", row(17), "a survivor with a high count"),
    Case("MASS/epil", "poisson", "y ~ lbase * trt + lage + V4", SPREAD, "overdispersion"),
    Case(
        "survival/veteran",
        "cox",
        "Surv(time, status) ~ trt + karno + age",
        Finds(("proportional_hazards",)),
        "karno's effect fades",
    ),
    Case(
        "survival/pbc",
        "cox",
        "Surv(time, status == 2) ~ age + bili + albumin",
        CURVE,
        "the log of bilirubin",
    ),
    Case("pscl/bioChemists", "poisson", "art ~ .", SPREAD, "overdispersion and zeros"),
    Case(
        "robustbase/telef",
        "mm",
        "Calls ~ Year",
        row(15, 16, 17, 18, 19, 20),
        "it rejects 1964 to 1970",
    ),
    Case("datasets/mtcars", "ols", "mpg ~ .", COLLINEAR, "multicollinearity"),
    Case(
        "datasets/airquality",
        "ols",
        "Ozone ~ Solar.R + Wind + Temp",
        CURVE,
        "a root, and row 117",
    ),
]
