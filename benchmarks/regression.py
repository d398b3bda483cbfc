"""Slopes under gross anomalies, and what pooling gains, on simulated tables."""

import warnings

import numpy as np
import pandas as pd
from common import in_parallel, markdown, publish

import bayescirc as bc

SLOPE, TABLES, HERDS, POOLS = 0.4, 200, 40, 150
SPREADS = {10: "10°", 60: "60°", 120: "120°", 3600: "uniform"}


def slopes(seed: int) -> list[dict]:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng = np.random.default_rng(seed)
    x, mu = rng.normal(size=150), np.pi * (seed % 2)  # either seam
    y = rng.vonmises(mu + 2 * np.arctan(SLOPE * x), 20)
    y = np.where(rng.random(len(x)) < 0.15, rng.uniform(0, 2 * np.pi, len(x)), y) % (2 * np.pi)
    fits = {
        "default": bc.regress("y ~ x", {"x": x, "y": y}, seed=seed),
        "ML, best AIC": bc.regress("y ~ x", {"x": x, "y": y}, method="ml"),
        "plain von Mises regression, ML": bc.regress("y ~ x", {"x": x, "y": y}, "VM", "ml"),
    }
    return [
        {"fit": name, "unconverged": any("Sampling" in text for text in fit.warnings)}
        | fit.summary(prob=0.9).loc["x"].to_dict()
        for name, fit in fits.items()
    ]


def pooling(seed: int) -> list[float]:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng = np.random.default_rng(seed)
    means, animal = rng.normal(0, 0.15, 40), np.repeat(np.arange(40), 5)
    frame = pd.DataFrame({"animal": animal, "y": rng.vonmises(means[animal], 6)})
    fit = bc.regress("y ~ (1|animal)", frame, seed=seed)
    pooled = fit.predict({"animal": range(40)})["expected"]
    separate = np.angle(np.exp(1j * frame["y"]).groupby(animal).sum())
    errors = [np.mean((found - means) ** 2) for found in (pooled, separate)]
    return [*errors, any("Sampling" in text for text in fit.warnings)]


def grand_mean(spread: float, seed: int) -> dict:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, animal = np.random.default_rng([seed, round(spread)]), np.repeat(np.arange(20), 6)
    mu = rng.uniform(0, 360)
    means = np.radians(rng.normal(mu, spread, 20))
    table = {"animal": animal, "y": np.degrees(rng.vonmises(means[animal], 20)) % 360}
    fit = bc.regress("y ~ (1|animal)", table, "VM", unit="degrees", seed=seed)
    lower, upper = fit.summary(prob=0.9).loc["mu", ["lower", "upper"]]
    return {
        "spread": spread,
        "covers": (mu - lower) % 360 < (upper - lower) % 360,
        "width": (upper - lower) % 360,
        "warned": any("all round" in text for text in fit.warnings),
    }


def publish_grand_mean() -> None:
    tasks = [(spread, seed) for spread in SPREADS for seed in range(POOLS)]
    means = pd.DataFrame(in_parallel(grand_mean, tasks)).groupby("spread").mean()
    rows = [
        {
            "Spread of the groups": SPREADS[spread],
            "90% interval covers": f"{own['covers']:.1%}",
            "Its mean width": f"{own['width']:.0f}°",
            "Warned of no shared direction": f"{own['warned']:.0%}",
        }
        for spread, own in means.iterrows()
    ]
    publish("regression.md", "spread", markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    publish_grand_mean()
    tables = in_parallel(slopes, [(seed,) for seed in range(TABLES)])
    runs = pd.DataFrame([row for rows in tables for row in rows])
    rows = [
        {
            "Fit": name,
            "Mean slope": f"{own['estimate'].mean():.3f}",
            "Root mean squared error": f"{np.mean((own['estimate'] - SLOPE) ** 2) ** 0.5:.4f}",
            "90% interval covers": f"{own.eval('lower < @SLOPE < upper').mean():.1%}",
            "Sampling warning": f"{own['unconverged'].mean():.1%}" * (name == "default"),
        }
        for name, own in runs.groupby("fit", sort=False)
    ]
    publish("regression.md", "slopes", markdown(pd.DataFrame(rows)))
    pooled, separate, failed = np.mean(in_parallel(pooling, [(s,) for s in range(HERDS)]), axis=0)
    publish(
        "regression.md",
        "pooling",
        f"The mean squared error of the group means is {pooled:.4f} pooled, and {separate:.4f} "
        f"for each group alone: a ratio of {pooled / separate:.2f}. Of the fits, {failed:.0%} had "
        "a sampling warning.",
    )
