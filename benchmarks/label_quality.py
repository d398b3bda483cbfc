"""How good are the labels? Five rules on simulated samples whose true components are known."""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import in_parallel, markdown, publish
from scipy import stats

import bayescirc as bc

RULES = ["True parameters", "Default", "EM, cuVM", "ML, best AIC", "Median distance"]


class Scenario(NamedTuple):
    truth: str
    n: int
    kappa: float
    delta_u: float = 0.0
    delta_c: float = 0.0
    eta: float = 1.0

    def laws(self) -> list:
        """Return the regular, mild and gross laws, from SciPy."""
        laws = [
            stats.vonmises(self.kappa),
            stats.vonmises(self.kappa / self.eta),
            stats.vonmises(1e-12),
        ]
        if self.truth == "clean wrapped Cauchy":
            laws[0] = stats.wrapcauchy(np.exp(-(self.kappa**-0.5)))
        if self.truth == "wrapped Cauchy anomalies":
            laws[1] = stats.wrapcauchy(np.exp(-((self.kappa / self.eta) ** -0.5)))
        if self.truth == "shifted cluster":
            laws[2] = stats.vonmises(self.kappa, loc=1.0)
        return laws

    def __str__(self) -> str:
        shares = f", δu {self.delta_u}" * bool(self.delta_u)
        shares += f", δc {self.delta_c}, η {self.eta:g}" * bool(self.delta_c)
        return f"{self.truth}: n {self.n}, κ {self.kappa:g}{shares}"


SCENARIOS = [
    Scenario("clean", 20, 2),
    Scenario("clean", 100, 10),
    Scenario("clean", 500, 5000),
    Scenario("gross", 20, 500, 0.1),
    Scenario("gross", 50, 20, 0.1),
    Scenario("gross", 200, 2, 0.1),
    Scenario("mild", 30, 100, 0, 0.2, 10),
    Scenario("mild", 100, 20, 0, 0.2, 10),
    Scenario("both", 100, 50, 0.05, 0.15, 10),
    Scenario("both", 300, 55, 0.29, 0.46, 15),
    Scenario("both", 500, 5000, 0.02, 0.15, 20),
    Scenario("wrapped Cauchy anomalies", 100, 50, 0, 0.15, 10),
    Scenario("shifted cluster", 100, 50, 0.1),
    Scenario("clean wrapped Cauchy", 100, 50),
]


def median_distance(x: np.ndarray) -> np.ndarray:
    """Call a point mild beyond 3, and gross beyond 6, robust sd from the median."""
    distances = np.abs(np.angle(np.exp(1j * (x[:, None] - x))))
    from_median = distances[distances.sum(axis=1).argmin()]
    return np.eye(3)[np.digitize(from_median / (1.4826 * np.median(from_median)), [3, 6])]


def one_sample(index: int, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", bc.FitWarning)
    scenario, rng = SCENARIOS[index], np.random.default_rng([index, seed])
    shares = [1 - scenario.delta_u - scenario.delta_c, scenario.delta_c, scenario.delta_u]
    truth, laws = rng.choice(3, scenario.n, p=shares), scenario.laws()
    x = np.choose(truth, [law.rvs(scenario.n, random_state=rng) for law in laws]) % (2 * np.pi)
    joint = np.column_stack([share * law.pdf(x) for share, law in zip(shares, laws, strict=True)])
    fits = [bc.fit(x, seed=seed), bc.fit(x, "cuVM", "em"), bc.fit(x, method="ml")]
    fitted = [fit.classify()[["p_regular", "p_mild", "p_gross"]].to_numpy() for fit in fits]
    probabilities = [joint / joint.sum(axis=1, keepdims=True), *fitted, median_distance(x)]
    return pd.concat(
        pd.DataFrame(
            {
                "scenario": index,
                "seed": seed,
                "rule": rule,
                "anomaly": truth > 0,
                "p": 1 - p[:, 0],
                "flag": p.argmax(axis=1) > 0,
                "brier": ((p - np.eye(3)[truth]) ** 2).sum(axis=1),
                "fdr_flag": fits[0].classify(fdr=0.1)["flagged"] if rule == "Default" else False,
                "misfit": any("Sampling" not in w for w in fits[0].warnings),
                "unconverged": any("Sampling" in w for w in fits[0].warnings),
            }
        )
        for rule, p in zip(RULES, probabilities, strict=True)
    )


def by_scenario(points: pd.DataFrame, column: str) -> pd.DataFrame:
    return points.pivot_table(column, "scenario", "rule")[RULES].reindex(range(len(SCENARIOS)))


def calibration_error(points: pd.DataFrame) -> float:
    bins = points.groupby(np.minimum(points["p"] * 10, 9).astype(int))
    return np.average(
        (bins["p"].mean() - bins["anomaly"].mean()).abs(), weights=bins["weight"].sum()
    )


def report(points: pd.DataFrame) -> None:
    names = pd.Series(map(str, SCENARIOS), name="Scenario")
    points["weight"] = 1 / points["scenario"].map(dict(enumerate(s.n for s in SCENARIOS)))
    brier = by_scenario(points, "brier")
    alarms = by_scenario(points[~points["anomaly"]], "flag")
    recall = by_scenario(points[points["anomaly"]], "flag")
    clean = [scenario.truth == "clean" for scenario in SCENARIOS]
    overall = {
        "Brier score above the true-parameter rule": brier.sub(brier[RULES[0]], axis=0)
        .mean()
        .map("{:.3f}".format),
        "Points flagged in clean samples": alarms[clean].mean().map("{:.2%}".format),
        "False alarms, all scenarios": alarms.mean().map("{:.1%}".format),
        "Recall": recall.mean().map("{:.1%}".format),
        "Calibration error": pd.Series(
            {r: f"{calibration_error(points[points['rule'] == r]):.3f}" for r in RULES}
        ),
    }
    publish(
        "label-quality.md",
        "overall",
        markdown(pd.DataFrame(overall).T[RULES].reset_index(names="")),
    )
    publish(
        "label-quality.md",
        "brier",
        markdown(pd.concat([names, brier.map("{:.3f}".format)], axis=1)),
    )
    false = markdown(pd.concat([names, alarms.map("{:.1%}".format)], axis=1))
    found = markdown(pd.concat([names, recall.map("{:.0%}".format, "ignore")], axis=1).dropna())
    publish("label-quality.md", "recall", found)
    publish("label-quality.md", "alarms", false)

    default = points[points["rule"] == "Default"].assign(
        false=lambda d: d["fdr_flag"] & ~d["anomaly"]
    )
    samples = default.groupby(["scenario", "seed"])[
        ["false", "fdr_flag", "misfit", "unconverged"]
    ].sum()
    shares = pd.DataFrame(
        {
            "False discovery rate at `fdr=0.1`": samples["false"]
            / samples["fdr_flag"].clip(lower=1),
            "Samples with a warning about the fit": samples["misfit"] > 0,
            "Samples with a sampling warning": samples["unconverged"] > 0,
        }
    )
    table = shares.groupby("scenario").mean().map("{:.1%}".format)
    publish("label-quality.md", "discoveries", markdown(pd.concat([names, table], axis=1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100, help="samples per scenario")
    seeds = range(parser.parse_args().samples)
    tasks = [(index, seed) for index in range(len(SCENARIOS)) for seed in seeds]
    report(pd.concat(in_parallel(one_sample, tasks), ignore_index=True))
