"""The fit of several classes, with or without an L2 penalty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._linalg.arrays import Floats, lengths, on_diagonal
from ..._linalg.cholesky import invert_triangle
from ..._linalg.factor import Factor, factorise, reveal_rank
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..._linalg.triangle import Triangle, absorb
from ..._text.phrases import listing
from ..ascent import maximise, root_at
from ..capabilities import HasLikelihood, HasLikelihoodRatio, HasSandwich
from ..interface import Fit, RowMeasures, Vectors
from ..least_squares.solver import NOTHING_TO_FIT
from .class_estimate import ClassEstimate, ClassSettings
from .class_measures import ClassMeasures
from .softmax import Softmax


class ClassMethod(ClassSettings):
    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[ClassFit, Vectors]:
        rows, count = data.gather("A fit of several classes"), len(self.classes)
        sizes = np.bincount(rows.y.astype(np.intp), rows.counts, count).astype(np.intp)
        if not sizes.all():
            empty = listing([self.classes[k] for k in np.flatnonzero(sizes == 0)])
            raise ValueError(
                f"No row of the class {empty} is left. Keep one, or fit anew without it."
            )
        design = self._with_penalty((factor or factorise(data)).without_response())
        if not design.rank:
            raise ValueError(NOTHING_TO_FIT)
        model, effective = self.likelihood(rows, design), float(rows.n - sizes.max())
        # The design's triangle in the caller's coordinates turns contrasts into the model's own.
        R = design.triangle.shifted(np.zeros(len(design.shift)))[:-1, :-1][design.kept]
        start, known = self._start(model, R, design.intercept)
        found = maximise(model.at, start, self.limits, effective * rows.weights.mean(), known)
        end = model.at(found.coef)
        root = root_at(found, end.information(), known)
        inverse, to_terms = invert_triangle(root), on_diagonal(design.term_root, count - 1)
        spreads = lengths(design.R[int(design.intercept) :], axis=0)
        spreads[0] += abs(R[0, 0]) * design.intercept
        rank: float = len(root)
        if model.penalty is not None:
            rank -= float(np.sum(model.penalty @ inverse * inverse))
        fit = (PenalisedClassFit if self.ridge else TestedClassFit)(
            self,
            _factor(design, count - 1, root @ on_diagonal(R, count - 1), to_terms @ inverse),
            design,
            to_terms @ found.coef,
            found.n_iter,
            found.converged,
            None if found.direction is None else to_terms @ found.direction,
            np.tile(spreads, count - 1),
            float(-model.weights @ end.losses),
            effective,
            found.coef,
            root,
            sizes,
            rank,
        )
        return fit if self.class_weight is None else _with_score_variance(fit, rows), Vectors()

    def _start(self, model: Softmax, R: Floats, intercept: bool) -> tuple[Floats, Floats]:
        """The given coefficients, or else the classes' shares; and the information there."""
        shares = np.bincount(model.labels, model.weights) / model.weights.sum()
        start = np.outer(np.log(shares[1:] / shares[0]), R[:, 0] * intercept).ravel()
        if self.start is not None and self.start.shape[1] == R.shape[1]:
            start = (self.start @ R.T).ravel()
        elif intercept and model.penalty is None:
            variance = (np.diag(shares) - np.outer(shares, shares))[1:, 1:]
            return start, np.kron(variance, np.eye(len(R))).astype(np.float64)
        return start, model.at(start).information()

    def _with_penalty(self, design: Factor) -> Factor:
        if not self.ridge:
            return design
        triangle = design.triangle
        priors = np.sqrt(self.ridge) * np.eye(len(triangle.matrix))[int(design.intercept) : -1]
        matrix = absorb(triangle.matrix, priors)
        return reveal_rank(replace(triangle, matrix=matrix, priors=len(priors), inverse=None))


def _factor(design: Factor, copies: int, R: Floats, term_root: Floats) -> Factor:
    kept = np.tile(design.kept, copies)
    matrix = np.zeros((len(kept) + 1,) * 2)
    matrix[:-1, :-1][kept] = R
    triangle = Triangle(matrix, np.zeros(len(matrix)), False, design.n, inverse=term_root[kept])
    dependencies = on_diagonal(design.unshift(design.dependencies), copies)
    return Factor(triangle, kept, dependencies, np.tile(design.dependency_noise, copies))


def _with_score_variance(fit: ClassFit, rows: Rows) -> ClassFit:
    """Class weights add no information, so the errors are the sandwich's."""
    measures, weights = fit.measures(rows), fit.method.class_weight
    assert weights is not None
    cases, total = rows.weights / weights[rows.y.astype(np.intp)], 0.0 * fit.root
    for span in measures.spans:
        scores = measures.whitened_scores(span)
        total += rows.tally(scores.T, span) / cases[span] @ scores
    return replace(fit, score_variance=total)


class ClassFit(ClassEstimate):
    def measures(self, rows: Rows, vectors: Vectors | None = None) -> ClassMeasures:
        return ClassMeasures(self, rows, vectors)

    def deviance_on(self, rows: Rows) -> float:
        if not factorise(Whole(rows)).rank:
            return 2 * rows.total(rows.weights) * np.log(len(self.classes))
        other = replace(self.method, start=None).fit(Whole(rows))[0]
        return other.deviance if other.converged else np.nan

    def facts(self, measures: Callable[[], RowMeasures]) -> list[str]:
        return [f"{len(self.classes):,} classes", f"deviance {self.deviance:.4g}"]


class PenalisedClassFit(ClassFit):
    """It has no tests."""


class TestedClassFit(ClassFit, HasSandwich, HasLikelihood, HasLikelihoodRatio):
    @property
    def test_df(self) -> float:
        return np.inf

    def aic(self, parts: Parts[RowMeasures]) -> float:
        return self.deviance + 2 * self.rank

    def functions_of_terms(self, functions: Floats) -> Floats:
        return on_diagonal(functions, len(self.classes) - 1)

    def slope_test(self) -> tuple[float, int]:
        slopes = (
            self.of_design(np.arange(len(self.design.kept)) >= self.design.intercept)
            & self.estimable
        )
        root = (self.error_root / self.unit_errors[:, None])[slopes]
        t = (self.estimates / self.unit_errors)[slopes] / self.error_scale
        return np.nan if np.isnan(t).any() else float(t @ np.linalg.solve(root @ root.T, t)), len(t)

    def obstacle(self, capability: type[Fit]) -> str | None:
        if (
            capability in (HasLikelihood, HasLikelihoodRatio)
            and self.method.class_weight is not None
        ):
            return "aic needs a likelihood, which class weights distort. Use cross-validation."
        return None
