"""What do modes, skew and heavy tails do for the labels, and what does their freedom cost?"""

import argparse
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import in_parallel, markdown, publish
from scipy import stats

import bayescirc as bc

N, GROSS = 200, 0.08
# Each shape of the regular angles, with the option that fits it.
SHAPES: dict[str, dict[str, Any]] = {
    "two modes": {"modes": "auto"},
    "three modes": {"modes": "auto"},
    "skewed": {"skew": "auto"},
    "wrapped Cauchy": {"model": ["WC", "uWC", "cWC", "cuWC"]},
}
CASES = [*SHAPES.items(), *(("one mode", SHAPES[shape]) for shape in list(SHAPES)[1:])]


def regular(shape: str, rng: np.random.Generator) -> np.ndarray:
    if shape == "two modes":
        return rng.vonmises(rng.choice([0, 2.5], N, p=[0.65, 0.35]), 30)
    if shape == "three modes":
        return rng.vonmises(rng.choice([0, 2, 4], N, p=[0.45, 0.35, 0.2]), 50)
    if shape == "wrapped Cauchy":
        return stats.wrapcauchy.rvs(np.exp(-(50**-0.5)), size=N, random_state=rng)
    x = rng.vonmises(0, 3 if shape == "skewed" else 20, N)
    return np.where((shape == "skewed") & (2 * rng.random(N) > 1 + 0.9 * np.sin(x)), -x, x)


def flagged(fit: Any) -> np.ndarray:
    return (fit.classify()["label"] != "regular").to_numpy()


def one_sample(case: int, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", bc.FitWarning)
    (shape, option), rng = CASES[case], np.random.default_rng([case, seed])
    clean, is_gross = regular(shape, rng) % (2 * np.pi), rng.random(N) < GROSS
    dirty = np.where(is_gross, rng.uniform(0, 2 * np.pi, N), clean)
    row: dict[str, Any] = {"case": case}
    fits = [bc.fit(x, seed=seed, **option) for x in (clean, dirty)]
    row["clean option"] = flagged(fits[0]).mean()
    row["recall option"] = flagged(fits[1])[is_gross].mean()
    row["clean default"] = flagged(bc.fit(clean, seed=seed)).mean()
    if shape == "one mode":
        row["recall default"] = flagged(bc.fit(dirty, seed=seed))[is_gross].mean()
    count = {"two modes": 2, "three modes": 3}.get(shape, 1)
    return row | {"wrong count": np.mean([fit.p_modes.idxmax() != count for fit in fits])}


def small_cluster(seed: int) -> float:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng = np.random.default_rng(seed)
    x = np.append(rng.vonmises(0, 20, N - 10), rng.vonmises(2, 200, 10)) % (2 * np.pi)
    return flagged(bc.fit(x, modes="auto", seed=seed))[-10:].mean()


def swept(modes: int, apart: float, least: float, n: int) -> dict[str, bool]:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, sd = np.random.default_rng([modes, round(apart), round(100 * least), n]), 0.12
    shares = np.append(least, np.full(modes - 1, (1 - least) / max(modes - 1, 1)))
    peaks = rng.uniform(0, 2 * np.pi) + apart * sd * np.arange(modes)
    x = rng.vonmises(rng.choice(peaks, n, p=shares / shares.sum()), sd**-2)
    fit = bc.fit(x, modes="auto", seed=n)
    mu, lower, upper = fit.summary().filter(regex="^mu", axis=0).iloc[:, [0, 2, 3]].to_numpy().T
    inside = (mu - lower[:, None]) % (2 * np.pi) < ((upper - lower) % (2 * np.pi))[:, None]
    is_flagged = flagged(fit).mean() > 0.02
    return {
        "flagged": is_flagged,
        "silently": is_flagged and not fit.warnings,
        "mixed": bool((inside & ~np.eye(len(mu), dtype=bool)).any()),
    }


def publish_sweep() -> None:
    sizes = (40, 200, 1000)
    tasks = [(1, copy, 1.0, n) for copy in range(3) for n in sizes]
    tasks += product((2, 3), (2, 4, 7, 16), (0.05, 0.2, 0.5), sizes)
    runs = pd.DataFrame(in_parallel(swept, tasks), tasks)
    print(runs[runs["silently"] | runs["mixed"]])
    text = (
        "Of {} samples, {flagged} had over 2% flagged, {silently} of them without a warning. In "
        "{mixed}, one mode's interval took in another."
    )
    publish("shapes.md", "sweep", text.format(len(runs), **runs.sum()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30, help="samples per scenario")
    seeds = range(parser.parse_args().samples)
    publish_sweep()
    runs = in_parallel(one_sample, [(case, seed) for case in range(len(CASES)) for seed in seeds])
    rows = [
        {
            "Regular angles": shape,
            "Option": "the four WC models"
            if "model" in option
            else f'`{next(iter(option))}="auto"`',
            "Clean flagged by default": f"{m['clean default']:.1%}",
            "Clean flagged with the option": f"{m['clean option']:.2%}",
            "Recall by default": ""
            if np.isnan(m["recall default"])
            else f"{m['recall default']:.0%}",
            "Recall with the option": f"{m['recall option']:.0%}",
            "Wrong number of modes": f"{m['wrong count']:.1%}" * ("modes" in option),
        }
        for (shape, option), (_, m) in zip(
            CASES, pd.DataFrame(runs).groupby("case").mean().iterrows(), strict=True
        )
    ]
    found = np.mean(in_parallel(small_cluster, [(seed,) for seed in seeds]))
    cluster = f'Of a tight cluster that holds 5% of the points, `modes="auto"` flags {found:.0%}.'
    publish("label-quality.md", "shapes", f"{markdown(pd.DataFrame(rows))}\n\n{cluster}")
