"""Are the answers to "oriented?" and "do the groups differ?" as sure as they say?"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import by_measure, in_parallel, markdown, publish
from pycircstat2.hypothesis import V_test, rayleigh_test, watson_williams_test

import bayescirc as bc

# Animals in each arm, trials of each, the share of gross trials, and kappa.
DESIGNS = {
    "8 animals × 10 trials, 10% gross": (8, 10, 0.1, 8.0),
    "15 single trials, 10% gross": (15, 1, 0.1, 8.0),
    "15 single trials, clean and scattered": (15, 1, 0.0, 3.0),
}
SHIFTS = {8: 20.0, 15: 30.0}
SPREAD = np.radians(12)


def uniform(n: int, seed: int) -> list[float]:
    warnings.simplefilter("ignore", bc.FitWarning)
    x = np.random.default_rng([n, seed]).uniform(0, 2 * np.pi, n)
    fit = bc.fit(x, seed=seed)
    p_value = rayleigh_test(x).pval
    if not seed:
        plain = bc.fit(x, "VM", "ml")
        assert np.isclose(plain.oriented()["p_value"], p_value)
        assert np.isclose(plain.oriented(1.0)["p_value"], V_test(1.0, x).pval)
    return [fit.log_evidence + n * np.log(2 * np.pi) > np.log(3), p_value < 0.05]


def experiment(design: str, has_effect: bool, seed: int) -> list[float]:
    """Return whether each 90% interval covers, and whether each test finds a difference at 5%."""
    warnings.simplefilter("ignore", bc.FitWarning)
    animals, trials, gross, kappa = DESIGNS[design]
    rng, shift = np.random.default_rng([animals, has_effect, seed]), SHIFTS[animals] * has_effect
    animal = np.arange(2 * animals).repeat(trials)
    arm, own = animal // animals, rng.normal(0, SPREAD, 2 * animals) * (trials > 1)
    kappas = kappa * (rng.random(len(arm)) > gross)
    y = rng.vonmises(own[animal] + np.radians(shift) * (arm - 0.5), kappas) % (2 * np.pi)
    frame = pd.DataFrame({"y": np.degrees(y), "arm": np.where(arm, "b", "a"), "animal": animal})
    if trials > 1:
        formulas = {"kappa": "arm", "delta_u": "arm", "model": "uVM"}
        fit = bc.regress("y ~ arm + (1|animal)", frame, unit="degrees", seed=seed, **formulas)
    else:
        fit = bc.regress("y ~ arm", frame, unit="degrees", seed=seed)
    narrow, wide = fit.contrasts("arm", prob=0.9), fit.contrasts("arm").iloc[0]
    covers = (narrow["lower"] < [shift, 0, 0]) & (narrow["upper"] > [shift, 0, 0])
    means = np.angle(np.exp(1j * y).reshape(-1, trials).mean(axis=1)) % (2 * np.pi)
    theirs = [watson_williams_test(np.split(each, 2)).pval < 0.05 for each in (means, y)]
    return [*covers.where(narrow["lower"].notna()), wide["lower"] * wide["upper"] > 0, *theirs]


def publish_uniform(trials: int) -> None:
    rows = []
    for n in (10, 30, 100, 1000):
        shares = np.mean(in_parallel(uniform, [(n, seed) for seed in range(trials)]), axis=0)
        rows.append([f"{n:,}", *(f"{share:.0%}" for share in shares)])
    columns = [
        f"Angles in each of {trials} samples",
        "Bayes factor over 3",
        "Rayleigh p under 0.05",
    ]
    publish("questions.md", "uniform", markdown(pd.DataFrame(rows, columns=columns)))


def publish_experiments(trials: int) -> None:
    rows = []
    for design, (animals, repeats, *_) in DESIGNS.items():
        null, effect = (
            np.array(in_parallel(experiment, [(design, e, seed) for seed in range(trials)]), float)
            for e in (False, True)
        )
        covers = np.vstack([null, effect])[:, : 3 if repeats > 1 else 1].mean(axis=0)
        coverage = [f"{share:.0%}" for share in covers] + [""] * (3 - len(covers))
        ours, of_means, of_trials = (
            [f"{null[:, j].mean():.0%}", f"{effect[:, j].mean():.0%}"] for j in (3, 4, 5)
        )
        if repeats == 1:
            of_trials = ["", ""]
        name, blank = f"{design}; {SHIFTS[animals]:g}°", ["", "", ""]
        rows.append([name, ours + coverage, of_means + blank, of_trials + blank])
    columns = [
        f"Each arm; the effect ({trials} runs with it, {trials} without)",
        "`contrasts`",
        "Watson-Williams on animals' means",
        "on all trials",
    ]
    publish(
        "questions.md",
        "experiments",
        by_measure(
            pd.DataFrame(rows, columns=columns),
            [
                "false positives",
                "power",
                "90% intervals of `mu` cover",
                "of `kappa`",
                "of `delta_u`",
            ],
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    publish_uniform(trials)
    publish_experiments(trials)
