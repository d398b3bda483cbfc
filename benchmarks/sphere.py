"""The default on the sphere, beside the cut-offs that palaeomagnetists use."""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import DATA, by_measure, in_parallel, markdown, publish
from scipy import stats

import bayescirc as bc

POLE = np.array([0.0, 0.0, 1.0])
# kappa, the number of outliers among 50, and whether they lie to one side.
CASES = {
    "clean, K = 10": (10, 0, False),
    "clean, K = 50": (50, 0, False),
    "K = 20, 10% uniform": (20, 5, False),
    "K = 20, 10% in a clump 50° off": (20, 5, True),
}


def distances(vectors: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.clip(vectors @ mean / np.linalg.norm(mean), -1, 1)))


def trimmed(vectors: np.ndarray, cutoff: Callable[[np.ndarray], float]) -> np.ndarray:
    """Drop the furthest pole until all are within the cut-off. Return those that are kept."""
    kept = np.ones(len(vectors), bool)
    while True:
        away = np.where(kept, distances(vectors, vectors[kept].sum(axis=0)), 0)
        if away.max() <= cutoff(away[kept]):
            return kept
        kept[away.argmax()] = False


RULES = {
    "45°": lambda away: 45.0,
    "Vandamme": lambda away: 1.8 * np.sqrt((away**2).sum() / (len(away) - 1)) + 5,
}


def simulated(case: str, seed: int) -> list[list[float]]:
    warnings.simplefilter("ignore", bc.FitWarning)
    (kappa, count, is_clump), rng = CASES[case], np.random.default_rng([len(case), seed])
    vectors, is_outlier = stats.vonmises_fisher(POLE, kappa).rvs(50, rng), np.arange(50) < count
    side = stats.vonmises_fisher([np.sin(np.radians(50)), 0, np.cos(np.radians(50))], 20)
    vectors[:count] = (side if is_clump else stats.uniform_direction(3)).rvs(50, rng)[:count]

    def score(kept: np.ndarray, mean: np.ndarray, k: float, cone: float) -> list[float]:
        error = distances(POLE, mean)
        found = (~kept[is_outlier]).sum() / max(count, 1)
        return [(~kept[~is_outlier]).mean(), found, k / kappa, error, error < cone]

    fit = bc.fit(bc.Directions(**dict(zip("xyz", vectors.T, strict=True))), seed=seed)
    mode, regular = fit.modes.iloc[0], (fit.classify()["label"] == "regular").to_numpy()
    scores = [score(regular, mode[[*"xyz"]].to_numpy(), mode["kappa"], mode["cone"])]
    for rule in RULES.values():
        kept = trimmed(vectors, rule)
        n, length = kept.sum(), np.linalg.norm(total := vectors[kept].sum(axis=0))
        alpha95 = np.degrees(np.arccos(1 - (n - length) / length * (20 ** (1 / (n - 1)) - 1)))
        scores.append(score(kept, total, (n - 1) / (n - length), alpha95))
    return scores


def publish_mcmurdo() -> None:
    path = DATA / "sphere/mcmurdo_sites.txt"
    poles = bc.read_directions(path, dec="dir_dec", inc="dir_inc", site_lat="lat", site_lon="lon")
    present = ~np.isnan(poles.lat)
    is_transitional = pd.read_csv(path, sep="\t", skiprows=1)["dir_polarity"][present] == "t"
    labels = bc.fit(poles, modes="axial", seed=1).classify()["label"][present]
    northern = poles.vectors[present] * np.sign(poles.lat[present, None])
    flagged = {"`bc.fit`": labels != "regular"} | {
        n: ~trimmed(northern, r) for n, r in RULES.items()
    }
    rows = [
        [n, (f & is_transitional).sum(), (f & ~is_transitional).sum()] for n, f in flagged.items()
    ]
    table = pd.DataFrame(rows, columns=["Rule", "Transitional sites flagged", "Others"])
    publish("sphere.md", "mcmurdo", markdown(table))


def publish_cutoffs(trials: int) -> None:
    rows = []
    for case, (_, count, _) in CASES.items():
        tasks = [(case, seed) for seed in range(trials if count else 2 * trials)]
        scores = np.array(in_parallel(simulated, tasks), float)
        cells = [
            (f"{a:.2%}", f"{b:.0%}" if count else "", f"{k:.2f}", f"{error:.1f}°", f"{covers:.1%}")
            for (a, b, _, error, covers), k in zip(
                scores.mean(axis=0), np.median(scores[..., 2], axis=0), strict=True
            )
        ]
        rows.append([f"{case} ({len(tasks)} samples)", *cells])
    publish(
        "sphere.md",
        "cutoffs",
        by_measure(
            pd.DataFrame(rows, columns=["Poles", "`bc.fit`", *RULES]),
            [
                "regular rows flagged",
                "outliers found",
                "median `kappa`, over the truth",
                "error of the mean",
                "95% cone covers",
            ],
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    publish_mcmurdo()
    publish_cutoffs(parser.parse_args().trials)
