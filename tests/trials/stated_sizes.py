"""The size of each finding, computed again by statsmodels from its definition in the user guide."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import stats
from sklearn.base import clone


def standardised(X: Any) -> Any:
    return np.c_[np.ones(len(X)), ((X - X.mean()) / X.std()).fillna(0)]


class Peer:
    """X holds numbers, and its rows are labelled from 0."""

    def __init__(self, model: Any, X: Any, y: Any) -> None:
        self.all, X = X, X.drop(columns=model.diagnostics_.aliased)
        self.model, self.X, self.y = model, X, y.to_numpy(float)
        self.family = getattr(model, "family", "gaussian")
        self.is_robust = getattr(model, "method", "ols") != "ols"
        # A robust fit's form and noise are tested by least squares, without its outliers.
        self.kept = ~model.diagnostics_.flag("outlier_test") | (not self.is_robust)
        self.design = standardised(X)
        self.base = self._fit(self.design, self.kept)

    def _fit(self, design: Any, rows: Any, **options: Any) -> Any:
        if self.family == "gaussian":
            return sm.OLS(self.y[rows], design[rows]).fit(**options)
        # statsmodels halves no step, and from its own start can leave nearly separated data for
        # good. From ours it moves on if that is not the optimum.
        ours = clone(self.model).fit(design[rows, 1:], self.y[rows])
        law = getattr(sm.families, self.family.capitalize())()
        peer = sm.GLM(self.y[rows], design[rows], law)
        return peer.fit(np.r_[ours.intercept_, ours.coef_], tol=1e-12, maxiter=200, **options)

    def at(self, name: str) -> int:
        return 1 + list(self.X).index(name)

    def influence(self, found: Any) -> float:
        j, others = self.at(found.subject), ~np.isin(self.X.index, found.rows)
        if not self.is_robust:
            return (
                abs(self._fit(self.design, others).params[j] - self.base.params[j])
                / self.base.bse[j]
            )
        both = (clone(self.model).fit(self.X[at], self.y[at]) for at in (others | True, others))
        before, after = (one.diagnostics_.coefficients() for one in both)
        return abs(after.estimate[j] - before.estimate[j]) / before.std_error[j]

    def outliers(self, found: Any) -> float | None:
        if self.family != "gaussian" or self.is_robust or not found.rows:
            return None
        shifted = np.c_[self.design, self.X.index == found.rows[0]]
        return abs(self._fit(shifted, self.kept).tvalues[-1])

    def leverage(self, found: Any) -> float:
        weights = 1.0 if self.family == "gaussian" else self.base.family.weights(self.base.mu)
        Q = np.linalg.qr((self.design.T * np.sqrt(weights)).T)[0]
        return np.square(Q).sum(axis=1).max()

    def normality(self, found: Any) -> float:
        influence = self.base.get_influence()
        return stats.kurtosis(
            influence.resid_studentized_internal[influence.hat_matrix_diag < 1 - 1e-9]
        )

    def _share(self, column: Any) -> float:
        wider = self._fit(np.c_[self.design, (column - column.mean()) / column.std()], self.kept)
        name = "ssr" if self.family == "gaussian" else "deviance"
        return 1 - getattr(wider, name) / getattr(self.base, name)

    def nonlinearity(self, found: Any) -> list[float]:
        if not found.subject:
            return [self._share((self.design[:, 1:] @ self.base.params[1:]) ** 2)]
        x, square = (
            self.all[found.subject].to_numpy(),
            standardised(self.all[found.subject])[:, 1] ** 2,
        )
        logs = np.log(x, where=self.kept & (x > 0), out=np.zeros(len(x)))
        return [self._share(square), *([self._share(logs)] if x[self.kept].min() > 0 else [])]

    def interaction(self, found: Any) -> float:
        return self._share(standardised(self.all[found.subject.split(":")]).prod(axis=1))

    def heteroscedasticity(self, found: Any) -> float:
        if self.is_robust:
            return self._robust_error_ratio(self.at(found.subject))
        # hc3 leaves out a row of leverage 1, for which statsmodels divides 0 by 0.
        hat, root = (
            self.base.get_influence().hat_matrix_diag,
            np.linalg.pinv(self.design[self.kept]),
        )
        parts = np.where(hat < 1 - 1e-9, self.base.resid / (1 - hat), 0.0)
        return np.linalg.norm(root[j := self.at(found.subject)] * parts) / self.base.bse[j]

    def _robust_error_ratio(self, j: int) -> float:
        d, norms = self.model.diagnostics_, sm.robust.norms
        norm = (
            norms.HuberT(1.345) if self.model.method == "huber" else norms.TukeyBiweight(4.685061)
        )
        u, (Q, R) = d.residuals / d.scale, np.linalg.qr(self.design)  # Z'Z would lose digits
        inverse = np.linalg.pinv(Q.T * norm.psi_deriv(u) @ Q, 1e-9, hermitian=True)
        changes = np.linalg.solve(R, inverse @ (Q.T * norm.psi(u)))[j]
        error = d.scale * np.linalg.norm(changes) * np.sqrt(len(u) / d.df_residual)
        name = self.X.columns[j - 1]
        return (
            error / self.X[name].std() / d.coefficients().std_error[list(d.term_names).index(name)]
        )

    def autocorrelation(self, found: Any) -> float:
        lags, j = int(4 * (self.kept.sum() / 100) ** (2 / 9)), self.at(found.subject)
        options = {"maxlags": lags, "use_correction": False}
        return (
            self._fit(self.design, self.kept, cov_type="HAC", cov_kwds=options).bse[j]
            / self.base.bse[j]
        )

    def overdispersion(self, found: Any) -> float:
        return np.sqrt(self.base.pearson_chi2 / self.base.df_resid)

    def zeros(self, found: Any) -> float | list[float]:
        if self.family == "poisson":
            return np.sum(self.y == 0) / np.exp(-self.base.mu).sum()
        return [np.mean(self.y == end) for end in (self.y.min(), self.y.max())]

    def multicollinearity(self, found: Any) -> float:
        weights = 1.0 if self.family == "gaussian" else self.base.family.weights(self.base.mu)
        j = self.at(found.subject)
        others = sm.WLS(self.design[:, j], np.delete(self.design, j, 1), weights).fit()
        return others.centered_tss / others.ssr

    def placeholders(self, found: Any) -> float:
        values = self.all.assign(y_=self.y)[found.subject]
        return values.isin(values[list(found.rows)]).sum()


def size_faults(model: Any, X: Any, y: Any, findings: list[Any]) -> Iterator[tuple[str, bool]]:
    """Each check that states a size, and whether the peer agrees to four digits."""
    peer = Peer(model, X, y)
    d = model.diagnostics_
    # Under separation the working weights depend on where each solver stops.
    is_separated = np.isnan(d.coefficients().std_error).sum() > len(d.aliased)
    skipped = ("leverage", "multicollinearity", "autocorrelation") if is_separated else ()
    for found in findings:
        if np.isfinite(found.size) and hasattr(peer, found.check) and found.check not in skipped:
            true = getattr(peer, found.check)(found)
            if true is not None:
                yield found.check, bool(np.isclose(true, found.size, 1e-4, 1e-6).any())


def remedies_run(model: Any, X: Any, y: Any, findings: list[Any], **more: Any) -> bool:
    for remedy in {found.remedy for found in findings} - {""}:
        names = {"model": clone(model), "diagnostics": model.diagnostics_, "X": X, "y": y, "np": np}
        try:
            eval(remedy, names | more)
        except ValueError:
            return False
    return True
