"""Shared facts, and reference implementations that use nothing from the library."""

import os
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("BAYESCIRC_DATA", ROOT.parent / "shared" / "data"))
MODELS = ["WN", "uWN", "cWN", "cuWN", "VM", "uVM", "cVM", "cuVM"]
PROBABILITIES = ["p_regular", "p_mild", "p_gross"]


def outside_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is other people's data: see tests/README.md")
    return DATA / name


def _von_mises(d, kappa):
    return mp.exp(kappa * mp.cos(d)) / (2 * mp.pi * mp.besseli(0, kappa))


def _wrapped_normal(d, kappa):
    if kappa < 2:
        return mp.jtheta(3, d / 2, mp.exp(-1 / (2 * kappa))) / (2 * mp.pi)
    return sum(mp.npdf(d + 2 * mp.pi * k, 0, 1 / mp.sqrt(kappa)) for k in range(-8, 9))


def _wrapped_cauchy(d, kappa):
    rho = mp.exp(-1 / mp.sqrt(kappa))
    return (1 - rho**2) / (2 * mp.pi * (1 + rho**2 - 2 * rho * mp.cos(d)))


# A new family adds its density, in mpmath, here. It then inherits every test of the laws.
FAMILY_DENSITIES = {"VM": _von_mises, "WN": _wrapped_normal, "WC": _wrapped_cauchy}


def exact_logpdf(family, x, mu, kappa, delta_u=0, delta_c=0, eta=1, skew=0):
    with mp.workdps(50):
        d, kappa, density = mp.mpf(x) - mp.mpf(mu), mp.mpf(kappa), FAMILY_DENSITIES[family]
        mixed = (1 - mp.mpf(delta_u) - delta_c) * density(d, kappa) + delta_c * density(
            d, kappa / eta
        )
        return mp.log(mixed * (1 + skew * mp.sin(d)) + delta_u / (2 * mp.pi))


def scipy_joint(x, mu, kappa, delta_u=0, delta_c=0, eta=1, step=0):
    """Weight times density of the three von Mises components, on a new first axis."""

    def density(k):
        if not step:
            return stats.vonmises.pdf(x - mu, k)
        d = -np.abs(turn(x - mu))
        return (stats.vonmises.cdf(d + step / 2, k) - stats.vonmises.cdf(d - step / 2, k)) / step

    parts = [
        (1 - delta_u - delta_c) * density(kappa),
        delta_c * density(kappa / eta),
        delta_u / (2 * np.pi),
    ]
    return np.array(np.broadcast_arrays(*parts))


def scipy_loglik(x, *args, **kwargs):
    return np.log(scipy_joint(x, *args, **kwargs).sum(axis=0)).sum(axis=-1)


def turn(angle, period=2 * np.pi):
    return (np.asarray(angle) + period / 2) % period - period / 2


def contaminated(n, seed, mu=1.0, kappa=40.0, delta_u=0.1, delta_c=0.2, eta=10.0):
    rng = np.random.default_rng(seed)
    kappas = rng.choice([kappa, kappa / eta, 0], n, p=[1 - delta_u - delta_c, delta_c, delta_u])
    return rng.vonmises(mu, kappas) % (2 * np.pi)


def counts(fit):
    return fit.classify()["label"].value_counts(sort=False).tolist()


def warns_of(fit, words):
    return any(words in text for text in fit.warnings)
