"""Slow, plain implementations to compare with. They share no code with the package."""

import warnings

import mpmath
import numpy as np
import statsmodels.api as sm


def weighted_design(X, y, w=None, intercept=True):
    root = np.ones(len(y)) if w is None else np.sqrt(w)
    design = np.column_stack([np.ones(len(y)), X]) if intercept else np.asarray(X)
    return design * root[:, None], y * root, root


def refit_each(X, y, w=None, intercept=True):
    """Every least-squares measure from its definition, with one refit per row."""
    D, z, root = weighted_design(X, y, w, intercept)
    n, p = D.shape

    def fit(keep):
        inverse = np.linalg.pinv(D[keep])
        b = inverse @ z[keep]
        return b, np.linalg.norm(z[keep] - D[keep] @ b) / np.sqrt(keep.sum() - p), inverse

    b, s, inverse = fit(np.ones(n, dtype=bool))
    C, h, r = inverse @ inverse.T, np.diag(D @ inverse), z - D @ b
    rows = []
    for i in range(n):
        b_i, s_i, inverse_i = fit(np.arange(n) != i)
        C_i, d = inverse_i @ inverse_i.T, z[i] - D[i] @ b_i
        rows.append(
            {
                "deleted_residuals": d / root[i],
                "deleted_scale": s_i,
                "studentized_residuals": d / (s_i * np.sqrt(1 + D[i] @ C_i @ D[i])),
                "cooks_distance": np.sum((D @ (b - b_i)) ** 2) / (p * s**2),
                "dffits": D[i] @ (b - b_i) / (s_i * np.sqrt(h[i])),
                "covratio": np.linalg.det(s_i**2 * C_i) / np.linalg.det(s**2 * C),
                "dfbeta": b - b_i,
                "dfbetas": (b - b_i) / (s_i * np.sqrt(np.diag(C))),
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} | {
        "leverage": h,
        "residuals": r / root,
        "fitted_values": D @ b / root,
        "semistudentized_residuals": r / s,
        "standardized_residuals": r / (s * np.sqrt(1 - h)),
    }


def huber_weight(u, k=1.345):
    return np.minimum(1, k / np.maximum(np.abs(u), 1e-300))


def bisquare_weight(u, c=4.685061):
    return np.where(np.abs(u) < c, (1 - (u / c) ** 2) ** 2, 0)


def reweight(D, z, weight, scale=None, start=None):
    """Iteratively reweighted least squares; without a scale, with the MAD as in MASS::rlm."""
    b = np.linalg.lstsq(D, z, rcond=None)[0] if start is None else start
    for _ in range(20_000):
        r = z - D @ b
        s = scale or np.median(np.abs(r)) / 0.6744897501960817
        root = np.sqrt(weight(r / s))
        step = np.linalg.lstsq(D * root[:, None], r * root, rcond=None)[0]
        b = b + step
        if np.abs(D @ step).max() < 1e-13 * max(s, np.abs(D @ b).max() / 50):
            return b, s
    raise AssertionError("the oracle did not converge")


def in_high_precision(X, y):
    """Least squares with an intercept, in 80 digits."""
    with mpmath.workdps(80):
        D = mpmath.matrix(np.column_stack([np.ones(len(y)), X]).tolist())
        z, n, p = mpmath.matrix(y.tolist()), D.rows, D.cols
        C = (D.T * D) ** -1
        b = C * (D.T * z)
        r, spread = z - D * b, C * D.T
        h = [(D[i, :] * spread[:, i])[0] for i in range(n)]
        sse = sum(e**2 for e in r)
        s_i = [mpmath.sqrt((sse - r[i] ** 2 / (1 - h[i])) / (n - p - 1)) for i in range(n)]
        values = {
            "coefficients": list(b),
            "leverage": h,
            "deleted_scale": s_i,
            "deleted_residuals": [r[i] / (1 - h[i]) for i in range(n)],
            "studentized_residuals": [r[i] / (s_i[i] * mpmath.sqrt(1 - h[i])) for i in range(n)],
            "cooks_distance": [
                r[i] ** 2 * h[i] / (1 - h[i]) ** 2 / (p * sse / (n - p)) for i in range(n)
            ],
            "dfbeta": [list(spread[:, i] * r[i] / (1 - h[i])) for i in range(n)],
        }
        return {name: np.array(value, dtype=float) for name, value in values.items()}


def glm_by_statsmodels(family, link, X, y, w=None, offset=None, start=None, drop=()):
    links = sm.families.links
    link = {
        "identity": links.Identity,
        "log": links.Log,
        "logit": links.Logit,
        "probit": links.Probit,
        "cloglog": links.CLogLog,
    }[link]()
    more = {"var_power": 1.5} if family == "tweedie" else {}
    keep = np.delete(np.arange(len(y)), np.asarray(drop, dtype=int))
    w, offset = (None if v is None else v[keep] for v in (w, offset))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of links that can leave the family's range
        law = getattr(sm.families, family.capitalize())(link, **more)
        design = np.c_[np.ones(len(y)), X][keep]
        model = sm.GLM(np.asarray(y)[keep], design, law, offset=offset, var_weights=w)
        return model.fit(start_params=start, tol_criterion="params", atol=1e-11, maxiter=500)
