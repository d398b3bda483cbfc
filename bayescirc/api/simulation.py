"""The paper's simulation study (section 5): what cuWN makes of two added points."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError, require_count
from bayescirc.core.executors import WorkerLost, check_executor, local_workers, run_tasks
from bayescirc.core.files import replacing, writable
from bayescirc.core.progress import progress_bar
from bayescirc.core.version import __version__
from bayescirc.data.sample import make_sample
from bayescirc.laws.law import Law
from bayescirc.laws.structure import STRUCTURES
from bayescirc.models.paper.em import ExpectationMaximisation
from bayescirc.models.paper.surface import by_name

if TYPE_CHECKING:
    import xarray as xr

OUTCOMES = ("WN", "uWN", "cWN", "cuWN")
# Enough for EM to choose a local maximum, which Newton steps then reach. See docs/validation.md.
EM_ITERATIONS = 50


def simulate(
    kappa: float | Sequence[float] = (100, 10),
    n: int | Sequence[int] = (100, 500),
    *,
    replications: int = 100,
    grid: int = 32,
    seed: int = 0,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Run the paper's simulation study. The defaults are its four scenarios in full.

    Each replication draws `n` angles from WN(0, `kappa`), adds two points at every pair of `grid`
    positions, and fits WN and cuWN by EM from the paper's starts.

    Parameters
    ----------
    kappa, n : number or sequence
        Each combination is a scenario.
    replications, grid, seed : int
        The samples per scenario, the positions round the circle, and the seed of them all.
    executor : Executor or Client, optional
        A ``concurrent.futures`` executor or a dask Client; by default all local cores.
    checkpoint : path, optional
        A folder that keeps each finished replication. A run with the same folder resumes.
    progressbar : bool
        Whether to show progress in a terminal or notebook.

    Returns
    -------
    xarray.Dataset
        By ``kappa``, ``n``, ``theta1`` and ``theta2``: ``counts`` of each ``outcome``, the most
        frequent one as ``detected`` (a position in ``outcome``), ``mse_mu`` and ``mse_kappa`` under
        each ``model``, and the number of ``collapsed`` EM runs, for which ML stood in.

    References
    ----------
    Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
    circular data via double-contaminated models".

    Examples
    --------
    >>> study = bc.simulate(kappa=[100], n=[50], replications=1, grid=3)
    """
    kappas = np.atleast_1d(kappa).tolist()
    sizes = np.atleast_1d(n).tolist()
    if not kappas or not all(isinstance(k, int | float) and 0 < k < np.inf for k in kappas):
        raise InputError(f"kappa must be one or more positive numbers, not {kappa!r}.")
    for size in sizes or [None]:
        require_count("n", size, 3)
    require_count("replications", replications, 1)
    require_count("grid", grid, 2)
    require_count("seed", seed, 0)
    check_executor(executor)
    kappas = list(dict.fromkeys(map(float, kappas)))
    sizes = list(dict.fromkeys(sizes))
    tasks = list(itertools.product(kappas, sizes, [grid], [seed], range(replications)))
    results = _run(tasks, executor, None if checkpoint is None else Path(checkpoint), progressbar)
    shape = (len(kappas), len(sizes), replications, grid, grid, -1)
    return _summarise(np.reshape(results, shape), kappas, sizes, seed)


def replicate_grid(
    kappa: float, n: int, grid: int, seed: int, replication: int, iterations: int = EM_ITERATIONS
) -> Array:
    """Return, for each cell: the outcome, mu and kappa under WN and cuWN, and if EM collapsed."""
    rng = np.random.default_rng([seed, n, int(np.float64(kappa).view(np.uint64)), replication])
    regular = rng.normal(0, kappa**-0.5, n)
    plain, full = STRUCTURES["WN"], STRUCTURES["cuWN"]
    result = np.empty((grid, grid, 6))
    # The order of the two points does not matter, so half the grid gives the whole.
    for first, second in itertools.combinations_with_replacement(range(grid), 2):
        added = np.array([first, second]) * (TWO_PI / grid)
        sample = make_sample(np.concatenate([regular, added]))
        em = ExpectationMaximisation(sample, iterations)
        fits = [by_name(em(model).theta, model) for model in (plain, full)]
        labels = Law.of(full.family, fits[-1]).components(added - sample.centre)[1].argmax(axis=0)
        mus, kappas = (np.concatenate([fit[name] for fit in fits]) for name in ("mu", "kappa"))
        mild = "c" if (labels == 1).any() else ""
        gross = "u" if (labels == 2).any() else ""
        outcome = OUTCOMES.index(f"{mild}{gross}WN")
        row = [outcome, *signed(mus + sample.centre), *kappas, bool(em(full).note)]
        result[first, second] = result[second, first] = row
    return result


def _run(tasks: list[Any], executor: Any, folder: Path | None, progressbar: bool) -> list[Array]:
    """Run the replications that `folder` does not hold yet, and return them all in order."""
    names = ["kappa{!r}_n{}_grid{}_seed{}_{}.npy".format(*task) for task in tasks]
    done: dict[int, Array] = {}
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from error
        writable(folder / names[0])
        for i, name in enumerate(names):
            with suppress(OSError, EOFError, ValueError):  # a damaged replication is run again
                done[i] = np.load(folder / name)
    pending = [i for i in range(len(tasks)) if i not in done]
    if pending:
        executor = local_workers() if executor is None else executor
        with progress_bar(len(pending), "Replications", show=progressbar) as bar:
            for position, result in run_tasks(
                replicate_grid, [tasks[i] for i in pending], executor
            ):
                if isinstance(result, WorkerLost):
                    raise result
                done[pending[position]] = result
                if folder:
                    with (
                        replacing(folder / names[pending[position]]) as path,
                        path.open("wb") as file,
                    ):
                        np.save(file, result)
                bar.update()
    return [done[i] for i in range(len(tasks))]


def _summarise(results: Array, kappas: list[float], sizes: list[int], seed: int) -> xr.Dataset:
    """Reduce the replications to counts of outcomes and mean squared errors."""
    import xarray as xr

    _, _, replications, grid, _, _ = results.shape
    cell = ("kappa", "n", "theta1", "theta2")
    positions = np.arange(grid) * (TWO_PI / grid)
    counts = (results[..., :1] == np.arange(len(OUTCOMES))).sum(axis=2)
    kappa_errors = results[..., 3:5] - np.reshape(kappas, (-1, 1, 1, 1, 1, 1))
    return xr.Dataset(
        {
            "counts": ((*cell, "outcome"), counts.astype(np.int32)),
            "detected": (cell, counts.argmax(axis=-1).astype(np.int8)),
            "mse_mu": ((*cell, "model"), (results[..., 1:3] ** 2).mean(axis=2)),
            "mse_kappa": ((*cell, "model"), (kappa_errors**2).mean(axis=2)),
            "collapsed": (cell, results[..., 5].sum(axis=2).astype(np.int32)),
        },
        coords={
            "kappa": kappas,
            "n": sizes,
            "theta1": positions,
            "theta2": positions,
            "outcome": list(OUTCOMES),
            "model": ["WN", "cuWN"],
        },
        attrs={"replications": replications, "seed": seed, "bayescirc_version": __version__},
    )


def overview(results: xr.Dataset) -> pd.DataFrame:
    """Reduce each scenario to one row."""
    cells = ["theta1", "theta2"]
    columns = {name: (results["detected"] == i).mean(cells) for i, name in enumerate(OUTCOMES)}
    for error, model in itertools.product(("mse_mu", "mse_kappa"), ("WN", "cuWN")):
        columns[f"{error} {model}"] = results[error].sel(model=model).mean(cells)
    return pd.DataFrame({name: values.to_series() for name, values in columns.items()})
