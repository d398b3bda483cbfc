"""Check the paper's claims against results/simulation.nc; with --run, make that file first."""

import argparse
import itertools
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from common import ROOT, hardware, in_parallel, markdown, publish

import bayescirc as bc
from bayescirc.api.simulation import OUTCOMES, replicate_grid
from bayescirc.cli import main
from bayescirc.models.paper.em import MAX_ITERATIONS

RESULTS = ROOT / "benchmarks/results/simulation.nc"
SCENARIOS = list(itertools.product((100.0, 10.0), (100, 500)))


def agreement(kappa: float, n: int, replication: int) -> np.ndarray:
    """Compare the study's shortened EM with EM run in full, on a coarser grid."""
    short, full = (
        replicate_grid(kappa, n, 8, 0, replication, *more) for more in ([], [MAX_ITERATIONS])
    )
    same = (short[..., 0] == full[..., 0]) & np.isclose(short[..., 4], full[..., 4], rtol=0.01)
    return same[np.triu_indices(8)]


def typical_errors(kappa: float, n: int) -> dict[str, str]:
    """Look at single estimates of kappa, in every fourth row and column of the grid."""
    estimates = np.array([replicate_grid(kappa, n, 8, 0, r)[..., 3:5] for r in range(100)])
    plain, full = np.moveaxis(np.median((estimates - kappa) ** 2, axis=0), -1, 0)
    runaways = (estimates[..., 1] > 3 * kappa).mean()
    return {
        "Median squared error of `kappa`, WN\\*": f"{plain.mean():.3g}",
        "Median squared error of `kappa`, cuWN\\*": f"{full.mean():.3g}",
        "cuWN fits with `kappa` over three times the truth\\*": f"{runaways:.1%}",
    }


def claims(results: xr.Dataset) -> pd.DataFrame:
    distance = np.degrees(np.abs(np.angle(np.exp(1j * results["theta1"].values))))
    nearer, columns = np.minimum.outer(distance, distance), {}
    for (kappa, n), typical in zip(SCENARIOS, in_parallel(typical_errors, SCENARIOS), strict=True):
        cell = results.sel(kappa=kappa, n=n)
        detected = cell["detected"].values
        column = {
            f"Cells detected as {name}": f"{(detected == i).mean():.1%}"
            for i, name in enumerate(OUTCOMES)
        }
        mixed = cell["counts"].sel(outcome="cuWN").values
        column["Mean distance of the mild point in cuWN outcomes"] = (
            f"{np.average(nearer, weights=mixed):.0f}°"
        )
        for name in ("mu", "kappa"):
            plain, full = (cell[f"mse_{name}"].sel(model=model).values for model in ("WN", "cuWN"))
            column[f"Mean MSE of `{name}`, WN"] = f"{plain.mean():.3g}"
            column[f"Mean MSE of `{name}`, cuWN"] = f"{full.mean():.3g}"
            column[f"Cells where cuWN has the lower MSE of `{name}`"] = (
                f"{(full < plain).mean():.1%}"
            )
        column |= typical
        column["EM runs that collapsed, where ML stood in"] = (
            f"{cell['collapsed'].mean() / 100:.1%}"
        )
        columns[f"κ {kappa:g}, n {n}"] = column
    return pd.DataFrame(columns).reset_index(names="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", action="store_true", help="run the full study")
    if parser.parse_args().run:
        start = time.perf_counter()
        assert main(["simulate", "--out", str(RESULTS)]) == 0
        minutes = (time.perf_counter() - start) / 60
        publish(
            "performance.md",
            "study",
            f"The full simulation study takes {minutes:.0f} minutes on {hardware()}.",
        )
    results = xr.load_dataset(RESULTS, engine="h5netcdf")
    publish("validation.md", "claims", markdown(claims(results)))
    same = np.concatenate(in_parallel(agreement, [(*s, r) for s in SCENARIOS for r in range(10)]))
    publish(
        "validation.md",
        "agreement",
        f"It gives the outcome and the `kappa` of the full EM in "
        f"{same.sum()} of {len(same)} data sets tried.",
    )
    figure, axes = plt.subplots(1, 4, figsize=(14, 4.2), layout="constrained")
    for ax, (kappa, n) in zip(axes, SCENARIOS, strict=True):
        bc.plots.detection_map(results, kappa, n, ax=ax)
    figure.savefig(ROOT / "docs/evidence/detection.png", dpi=90)
