"""What a fit of several classes holds, apart from its rows' measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, largest, lazy, lengths
from ..._linalg.factor import Factor
from ..._linalg.rows import Rows
from ..._text.phrases import join, quoted, short_label
from ..capabilities import HasClasses
from ..interface import Condition
from ..score_models import ScoreFit, ScoreMethod
from .softmax import Softmax

_NOTABLE = 0.2  # of the largest part in a direction


@dataclass(frozen=True, eq=False)
class ClassSettings(ScoreMethod):
    classes: tuple[str, ...]
    ridge: float = 0.0  # on the symmetric slopes, as in scikit-learn
    class_weight: Floats | None = None  # the rows' weights include them
    start: Floats | None = field(default=None, repr=False)  # contrasts, by class and term
    ratio = "odds ratio"

    @property
    def title(self) -> str:
        return "Penalised multinomial" if self.ridge else "Multinomial"

    @property
    def kind(self) -> str:
        return f"a {'penalised ' if self.ridge else ''}fit of several classes"

    def likelihood(self, rows: Rows, design: Factor) -> Softmax:
        count, slopes = len(self.classes), design.whitener[int(design.intercept) : -1]
        model = Softmax.of(rows, design, count)
        if not self.ridge:
            return model
        penalty = np.kron(np.eye(count - 1) - 1 / count, self.ridge * slopes.T @ slopes)
        return replace(model, penalty=penalty.astype(np.float64))


@dataclass(frozen=True, eq=False)
class ClassEstimate(ScoreFit, HasClasses):
    """Its `effective_rows` are those outside the largest class."""

    method: ClassSettings
    solution: Floats  # on the whitened design
    root: Floats  # of the information there
    sizes: Ints  # of the classes
    effective_rank: float
    # Whitened, the variance of the score; kept only if class weights part it from the identity.
    score_variance: Floats | None = None

    @property
    def classes(self) -> Sequence[str]:
        return self.method.classes

    @property
    def whitened(self) -> Floats:
        return self.root @ self.solution

    @property
    def rank(self) -> float:
        return self.effective_rank

    @property
    def error_scale(self) -> float:
        """Under class weights, the root of the mean design effect."""
        variance = self.score_variance
        return 1.0 if variance is None else float(np.sqrt(np.trace(variance) / self.rank))

    @lazy
    def error_root(self) -> Floats:
        if self.score_variance is None:
            return self.factor.term_root
        values, vectors = np.linalg.eigh(self.score_variance)
        return self.factor.term_root @ vectors * np.sqrt(np.maximum(values, 0.0)) / self.error_scale

    @lazy
    def unit_errors(self) -> Floats:
        known = self.factor.kept & ~self.diverging
        return np.where(known, lengths(self.error_root, axis=1), np.nan)

    def of_design(self, columns: NDArray[Any]) -> NDArray[Any]:
        return np.tile(columns, len(self.classes) - 1)

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        single = self._named(np.flatnonzero(self.sizes == 1))
        small = Condition(
            f"A single row makes up {single}, which cannot survive its deletion.",
            "Such a row has an infinite Cook's distance.",
            "Check its label, and merge or drop a class that is so rare.",
            kind="caution",
        )
        return ([small] if (self.sizes == 1).any() else []) + super().conditions(names)

    def unbounded(self, names: Sequence[str]) -> Condition:
        """The classes whose predictors leave those of most others, and by which columns."""
        first = int(self.design.intercept)
        parts = self._contributions.reshape(len(self.classes) - 1, -1)
        parts = np.r_[0 * parts[:1], parts]
        parts = np.abs(parts - np.median(parts, axis=0))[:, first:]
        by_class, by_column = parts.max(axis=1), parts.max(axis=0)
        classes = np.flatnonzero(by_class >= _NOTABLE * by_class.max())
        chosen = largest(by_column, int(np.sum(by_column >= _NOTABLE * by_column.max())))
        own = (names[first + j].removeprefix(f"{self.classes[1]}:") for j in chosen)
        columns = join(list(dict.fromkeys(quoted(short_label(name)) for name in own)), most=4)
        return Condition(
            f"The data are separated by {columns}: in some rows {self._named(classes)} can be told "
            "from others without fail.",
            f"So {np.count_nonzero(self.diverging):,} of the {np.count_nonzero(self.estimable):,} "
            "coefficients have no finite estimate or standard error.",
            "Merge classes or levels, or fit a penalised LogisticRegression and call diagnose.",
            about_refit=self.UNBOUNDED,
        )

    def _named(self, classes: Ints) -> str:
        labels = [quoted(short_label(self.classes[k])) for k in classes]
        return f"the class{'es' if len(labels) > 1 else ''} {join(labels, most=4)}"
