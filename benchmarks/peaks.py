"""Several peaks and swaps: coverage, the overlap beside a kernel's, and the time beside PyMC."""

import sys
import warnings

import numpy as np
import pandas as pd
from common import DATA, in_parallel, markdown, publish
from scipy import special, stats
from timing import duration, medians

import bayescirc as bc

GRID = np.linspace(0, 2 * np.pi, 721)
# Each pattern is a list of von Mises peaks: hour, kappa and weight.
PAIRS = {
    "two peaks each, at random hours": None,
    "dawn and dusk, against night": ([(6, 6, 0.4), (19, 5, 0.6)], [(23, 1.5, 1.0)]),
    "dawn and dusk, an hour apart": ([(6, 6, 0.4), (19, 5, 0.6)], [(7, 6, 0.6), (18, 5, 0.4)]),
    "a plateau by day, against dusk": ([(h, 14, 0.2) for h in (8, 10, 12, 14, 16)], [(18, 3, 1.0)]),
}


def covers(row: pd.Series, truth: float) -> bool:
    return bool(row["lower"] < truth < row["upper"])


def of_peaks(method: str, seed: int) -> dict[str, bool]:
    """Of 150 events in each of two seasons, the smaller peak moves by 2 h and grows by 0.1."""
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, spring = np.random.default_rng(seed), np.arange(300) % 2
    is_small = rng.random(300) < 0.3 + 0.1 * spring
    hours = np.where(is_small, 6 + 2 * spring, 19) + rng.vonmises(0, 5, 300) * 12 / np.pi
    frame = pd.DataFrame({"hour": hours % 24, "season": np.array(["autumn", "spring"])[spring]})
    options = {"modes": 2, "weight": "season", "unit": "hours", "seed": seed, "draws": 400}
    fit = bc.regress("hour ~ season", frame, "VM", method, **options)
    table = fit.contrasts("season", prob=0.9).set_index(["quantity", "mode"])
    return {
        "a peak's shift": covers(table.loc[("mu", 1)], 2),
        "the change in its weight": covers(table.loc[("weight", 1)], 0.1),
    }


def of_swaps(method: str, seed: int) -> dict[str, bool]:
    """Of 300 trials with three non-targets, 20% are swaps and 15% guesses."""
    warnings.simplefilter("ignore", bc.FitWarning)
    rng = np.random.default_rng(seed)
    items = rng.uniform(-np.pi, np.pi, (300, 5))
    chosen = rng.choice(5, 300, p=[0.65, *[0.2 / 3] * 3, 0.15])  # the last is never shown
    response = np.angle(np.exp(1j * rng.vonmises(items[np.arange(300), chosen], 8)))
    frame = pd.DataFrame(items[:, :4], columns=[*"tabc"]).assign(y=response)
    options = {"mu": 0, "nontargets": [*"abc"], "seed": seed, "draws": 400}
    fit = bc.regress("y ~ offset(t)", frame, "uVM", method, **options)
    return {"the share of swaps": covers(fit.summary(0.9).loc["delta_s"], 0.2)}


def density(pattern: list[tuple]) -> np.ndarray:
    return sum(w * stats.vonmises.pdf(GRID, k, h * np.pi / 12) for h, k, w in pattern)


def draw(pattern: list[tuple], n: int, rng: np.random.Generator) -> np.ndarray:
    hours, kappas, weights = np.transpose(pattern)
    peak = rng.choice(len(pattern), n, p=weights)
    return rng.vonmises(hours[peak] * np.pi / 12, kappas[peak]) % (2 * np.pi)


def kernel_density(radians: np.ndarray, adjust: float) -> np.ndarray:
    """Use Taylor's plug-in bandwidth with the largest of three moments, as Ridout and Linkie do."""
    kappas = np.geomspace(1e-3, 500, 2000)
    largest = max(
        np.interp(
            abs(np.exp(1j * k * radians).mean()),
            special.ive(k, kappas) / special.i0e(kappas),
            kappas,
        )
        for k in (1, 2, 3)
    )
    ratio = special.ive(2, 2 * largest) / special.i0e(largest) ** 2
    bandwidth = (3 * len(radians) * largest**2 * ratio / (4 * np.pi**0.5)) ** 0.4
    return stats.vonmises.pdf(GRID[:, None], bandwidth / adjust, radians).mean(axis=1)


def random_pattern(rng: np.random.Generator) -> list[tuple]:
    first, weight, kappas = rng.uniform(0, 24), rng.uniform(0.3, 0.7), rng.uniform(3, 10, 2)
    return [(first, kappas[0], weight), (first + rng.uniform(7, 17), kappas[1], 1 - weight)]


def of_overlap(pair: str, n: int, seed: int) -> tuple[float, float, bool, bool]:
    """Return our error, the kernel's, whether our 90% interval covers, and whether we warn."""
    warnings.simplefilter("ignore", bc.FitWarning)
    rng = np.random.default_rng([n, seed])
    patterns = PAIRS[pair] or (random_pattern(rng), random_pattern(rng))
    truth = np.trapezoid(np.minimum(*map(density, patterns)), GRID)
    samples = [draw(pattern, n, rng) for pattern in patterns]
    fits = [bc.fit(x, "VM", modes="auto", seed=1, draws=250) for x in samples]
    with warnings.catch_warnings(record=True, action="always", category=bc.FitWarning) as caught:
        found = bc.overlap(*fits, 0.9)
    kernels = (kernel_density(x, 0.8 if n < 50 else 1.0) for x in samples)
    by_kernel = np.trapezoid(np.minimum(*kernels), GRID)
    return found["estimate"] - truth, by_kernel - truth, covers(found, truth), bool(caught)


def publish_coverage(count: int = 150) -> None:
    shares = {}
    for method in ("ml", "posterior"):
        tasks = [(method, seed) for seed in range(count)]
        runs = [pd.DataFrame(in_parallel(study, tasks)).mean() for study in (of_peaks, of_swaps)]
        shares["By ML" if method == "ml" else "By the posterior"] = pd.concat(runs)
    table = pd.DataFrame(shares).map("{:.0%}".format).reset_index(names="The 90% interval of")
    publish("peaks.md", "coverage", markdown(table))


def publish_overlap(count: int = 60) -> None:
    rows = []
    for pair in PAIRS:
        for n in (30, 300):
            runs = np.array(in_parallel(of_overlap, [(pair, n, seed) for seed in range(count)]))
            ours, kernel = np.sqrt(np.square(runs[:, :2]).mean(axis=0))
            shares = [f"{share:.0%}" for share in runs[:, 2:].mean(axis=0)]
            rows.append([pair, n, f"{ours:.3f}", f"{kernel:.3f}", *shares])
    columns = ["Patterns", "Events of each", "Our error", "The kernel's"]
    columns += ["Our 90% interval covers", "Warned that it is low"]
    publish("peaks.md", "overlap", markdown(pd.DataFrame(rows, columns=columns)))


def publish_speed() -> None:
    import arviz as az
    import handwritten

    trials = pd.read_csv(DATA / "peaks/bays2009_nontargets.csv")
    names, each = [*trials.filter(like="non_target")], "0 + C(set_size) + (1|id)"
    options = {"mu": 0, "nontargets": names, "kappa": each, "delta_u": each, "delta_s": each}
    fits = []

    def fit() -> None:
        fits.append(bc.regress("response ~ offset(target)", trials, "uVM", seed=1, **options))

    errors = trials[["response"]].to_numpy() - trials[["target", *names]].to_numpy()
    errors = np.angle(np.exp(1j * errors))
    codes = [pd.factorize(trials[name], sort=True)[0] for name in ("set_size", "id")]

    def by_hand() -> None:
        fits.append(handwritten.swaps(errors[:, 0], errors[:, 1:], *codes))

    ours, theirs = medians(fit, by_hand, rounds=1, warm_up=False)
    tables = fits[0].summary(), az.summary(fits[1], kind="diagnostics", round_to="none")
    rows = [
        [name, duration(time), f"{table['r_hat'].max():.3f}", f"{table['ess_bulk'].min():.0f}"]
        for name, time, table in zip(("`bc.regress`", "PyMC"), (ours, theirs), tables, strict=True)
    ]
    rows[0][1] += f", or {ours / theirs:.1f}× as long"
    columns = ["Fit", "Time", "Largest R-hat", "Least effective sample size"]
    publish("peaks.md", "speed", markdown(pd.DataFrame(rows, columns=columns)))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("coverage", "overlap", "speed"):
        globals()[f"publish_{name}"]()
