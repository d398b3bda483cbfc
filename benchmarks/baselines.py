"""The cu models fitted with NumPy and SciPy alone: the baselines for the point-fit timings."""

import numpy as np
from scipy import optimize, special

TWO_PI = 2 * np.pi


def log_density(family: str, d: np.ndarray, kappa: float) -> np.ndarray:
    if family == "VM":
        return kappa * (np.cos(d) - 1) - np.log(TWO_PI * special.i0e(kappa))
    images = ((d + np.pi) % TWO_PI - np.pi) + TWO_PI * np.arange(-2, 3)[:, None]
    return np.log(np.exp(-kappa * images**2 / 2).sum(axis=0) * np.sqrt(kappa / TWO_PI) + 1e-300)


def joint(family: str, x: np.ndarray, theta: list[float]) -> np.ndarray:
    mu, kappa, delta_u, delta_c, eta = theta
    regular = (1 - delta_u - delta_c) * np.exp(log_density(family, x - mu, kappa))
    mild = delta_c * np.exp(log_density(family, x - mu, kappa / eta))
    return np.array([regular, mild, np.full(len(x), delta_u / TWO_PI)])


def _em(family: str, x: np.ndarray, theta: list[float]) -> tuple[float, list[float]]:
    def minus_q(p: np.ndarray, shares: np.ndarray) -> float:
        d, kappa = x - p[0], np.exp(p[1])
        q = shares[0] @ log_density(family, d, kappa)
        if len(p) == 3:
            q += shares[1] @ log_density(family, d, kappa / (1 + np.exp(p[2])))
        return -q

    previous = -np.inf
    while True:
        parts = joint(family, x, theta)
        loglik = np.log(parts.sum(axis=0)).sum()
        if loglik - previous < 1e-9:
            return loglik, theta
        previous, shares = loglik, parts / parts.sum(axis=0)
        start = [theta[0], np.log(theta[1]), *([np.log(theta[4] - 1)] if theta[3] else [])]
        p = optimize.minimize(minus_q, start, (shares,), method="BFGS").x
        eta = 1 + np.exp(p[2]) if theta[3] else 1.0
        theta = [p[0], np.exp(p[1]), shares[2].mean(), shares[1].mean(), eta]


def paper_em(family: str, x: np.ndarray) -> float:
    """Run sections 4.2 and 4.3, with BFGS for the M-step, to a gain of 1e-9."""
    mean = np.exp(1j * x).mean()
    plain = _em(family, x, [np.angle(mean), -0.5 / np.log(abs(mean)), 0, 0, 1])
    gross = _em(family, x, [*plain[1][:2], 0.01, 0, 1])
    mild = _em(family, x, [*plain[1][:2], 0, 0.01, 1.01])
    _, (_, best) = max(enumerate([plain, gross, mild]), key=lambda fit: fit[1][0] - fit[0])
    return _em(family, x, [*best[:2], best[2] or 0.01, best[3] or 0.01, max(best[4], 1.01)])[0]


def multi_start(family: str, x: np.ndarray) -> float:
    """Run L-BFGS-B on the likelihood from twelve starts."""

    def loss(p: np.ndarray) -> float:
        _, delta_u, delta_c = special.softmax([0, p[2], p[3]])
        theta = [p[0], np.exp(p[1]), delta_u, delta_c, 1 + np.exp(p[4])]
        return -np.log(joint(family, x, theta).sum(axis=0)).sum()

    mu, bounds = np.angle(np.exp(1j * x).mean()), [(None, None), (-3, 8), *[(-12, 12)] * 3]
    starts = [[mu, k, odds, odds, e] for k in (1, 2.5, 4) for odds in (-2, 0) for e in (1, 3)]
    return -min(optimize.minimize(loss, s, method="L-BFGS-B", bounds=bounds).fun for s in starts)
