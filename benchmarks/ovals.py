"""Ovals, girdles and pairs: false alarms and coverage on clean samples, and the time."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import DATA, in_parallel, markdown, publish
from sklearn.metrics import average_precision_score
from timing import as_long, medians

import bayescirc as bc
from bayescirc.core import sphere
from bayescirc.laws import bingham, kent, sine

SAMPLES, N = 150, 100
MODELS = {"ovals": "Kent", "girdles": "Bingham", "pairs": "VM"}


def sample(kind: str, n: int, seed: int) -> bc.Directions | bc.AnglePairs:
    """Ovals lie round the z axis, which is also the pole of the girdles. Pairs lie round 0."""
    rng, each = np.random.default_rng(seed), np.ones(n)
    if kind == "pairs":
        return bc.AnglePairs(*sine.draw(30 * each, 10 * each, 13 * each, rng).T)
    if kind == "ovals":
        vectors = kent.draw(80 * each, 0.85, rng)
    else:
        vectors = bingham.draw(40 * each, 0.01, rng, is_girdle=True)
    return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)), axes=kind == "girdles")


def clean(kind: str, method: str, seed: int) -> tuple[float, float, float]:
    """Return the share flagged, whether the 95% region covers, and the round model's share."""
    warnings.simplefilter("ignore", bc.FitWarning)
    points, options = sample(kind, N, seed), {"method": method, "seed": seed, "draws": 300}
    fit = bc.fit(points, [MODELS[kind], f"u{MODELS[kind]}"], **options)
    flagged = (fit.classify()["label"] != "regular").mean()
    if kind == "pairs":
        ends = fit.summary().loc[["mu1", "mu2"]]
        return flagged, (ends["lower"] > ends["upper"]).mean(), np.nan  # they run through 0
    view, pole = fit.view(), np.eye(3)[2]
    if kind == "ovals":
        halves = view.ellipses[0]
        covers = np.square(halves @ pole / np.square(halves).sum(axis=1)).sum() < 1
    else:
        miss = np.degrees(sphere.between(view.thinnest[0], pole, as_axes=True))
        covers = miss < view.modes["axis_cone"][0]
    return flagged, covers, (bc.fit(points, **options).classify()["label"] != "regular").mean()


def publish_clean() -> None:
    rows = []
    for kind in MODELS:
        for method in ("ml", "posterior"):
            runs = in_parallel(clean, [(kind, method, seed) for seed in range(SAMPLES)])
            flagged, covers, by_round = np.mean(runs, axis=0)
            by_round = "" if np.isnan(by_round) else f"{by_round:.1%}"
            rows.append([kind, method, f"{flagged:.2%}", f"{covers:.0%}", by_round])
    columns = ["Samples", "Method", "Flagged", "The 95% region covers", "The round model flags"]
    publish("sphere.md", "ovals", markdown(pd.DataFrame(rows, columns=columns)))


def publish_ramachandran() -> None:
    parts = dict([*pd.read_csv(DATA / "pairs/ramachandran_his.csv").groupby("part")])
    train, favoured = parts.pop("train"), parts.pop("favoured")
    pairs = partial(bc.AnglePairs, unit="degrees")
    both = bc.fit(pairs(train["phi"], train["psi"]), "uVM", "ml", modes="auto")
    alone = {n: bc.fit(train[n], "uVM", "ml", modes="auto", unit="degrees") for n in ("phi", "psi")}
    scorers = {
        f"the torus, with {len(both.modes)} modes": lambda rows: both.classify(
            pairs(rows["phi"], rows["psi"])
        )["p_anomaly"],
        "one fit for each angle": lambda rows: np.maximum(
            *(fit.classify(rows[name])["p_anomaly"] for name, fit in alone.items())
        ),
    }
    rows = []
    for name, score in scorers.items():
        sound, row = score(favoured), {"Fit": name}
        for kind, planted in parts.items():
            scores = np.append(sound, score(planted))
            precision = average_precision_score(np.arange(len(scores)) >= len(sound), scores)
            row[f"Precision on {kind}"] = f"{precision:.2f}"
        rows.append(row | {"Favoured rows flagged": f"{(sound > 0.5).mean():.2%}"})
    publish("pairs.md", "ramachandran", markdown(pd.DataFrame(rows)))


def publish_speed() -> None:
    circular = np.random.default_rng(0).vonmises(0, 20, 300)
    rows = []
    for kind, name in MODELS.items():
        models = [name, f"u{name}"]
        ours, theirs = medians(
            lambda kind=kind, models=models: bc.fit(
                sample(kind, 300, 0), models, seed=1
            ).classify(),
            lambda: bc.fit(circular, seed=1).classify(),
        )
        rows.append(as_long(f"the posterior of 300, {kind}", ours, "the circular default", theirs))
        fits = [partial(bc.fit, sample(kind, n, 0), f"u{name}", "ml") for n in (10**6, 10**5)]
        large, small = medians(*fits, rounds=1, warm_up=False)
        rows.append(as_long(f"a million by ML, {kind}", large, "a tenth of them", small))
    table = pd.DataFrame(rows, columns=["Work", "Baseline", "Result"])
    publish("sphere.md", "ovals-speed", markdown(table))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.FitWarning)
    publish_clean()
    publish_ramachandran()
    publish_speed()
