"""What the studies share: where results go, and how they reach the docs."""

import os
import platform
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.core.executors import local_cores, local_workers, run_tasks
from bayescirc.core.progress import progress_bar

ROOT = Path(__file__).resolve().parent.parent
EVIDENCE = ROOT / "docs/evidence"
# Other people's files; see tests/README.md.
DATA = Path(os.environ.get("BAYESCIRC_DATA", ROOT.parent / "shared" / "data"))


def in_parallel(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
    os.environ["BAYESCIRC_QUIET"] = "0"
    with progress_bar(len(tasks), function.__name__, show=True) as bar:
        os.environ["BAYESCIRC_QUIET"] = "1"
        results = {}
        for position, result in run_tasks(function, tasks, local_workers()):
            results[position] = result
            bar.update()
    return [results[position] for position in range(len(tasks))]


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def by_measure(table: pd.DataFrame, measures: Sequence[str]) -> str:
    """Tabulate cells that each hold several measures, with a row for each."""
    rows = []
    for name, *cells in table.to_numpy().tolist():
        for i, measure in enumerate(measures):
            if any(cell[i] for cell in cells):
                rows.append([name if i == 0 else "", measure, *(cell[i] for cell in cells)])
    return markdown(pd.DataFrame(rows, columns=[table.columns[0], "Measure", *table.columns[1:]]))


def calibration_error(p: pd.Series, truth: pd.Series) -> float:
    """Return the mean gap between probability and frequency, in ten bins."""
    return (p - truth).groupby((10 * p).astype(int)).sum().abs().sum() / len(p)


def calibration_table(runs: Sequence[tuple[dict[str, Any], pd.DataFrame]]) -> str:
    """Summarise simulations: which intervals covered, and labels at fdr=0.1 beside the `truth`."""
    shares = pd.DataFrame([covered for covered, _ in runs]).mean()
    rows = [[f"The 90% interval of {name} covers", f"{own:.0%}"] for name, own in shares.items()]
    flagged = [own["truth"][own["flagged"].fillna(False)] for _, own in runs]
    false = [(~truth).sum() / max(len(truth), 1) for truth in flagged]
    rows.append(["False discovery rate at `fdr=0.1`", f"{sum(false) / len(false):.1%}"])
    labels = pd.concat([own for _, own in runs], ignore_index=True).dropna(subset="p_anomaly")
    doubtful = labels[labels["p_anomaly"].between(0.1, 0.9)]
    for name, own in {"": labels, ", where it is between 0.1 and 0.9": doubtful}.items():
        error = calibration_error(own["p_anomaly"], own["truth"])
        rows.append([f"Calibration error of `p_anomaly`{name}", f"{error:.3f}"])
    return markdown(pd.DataFrame(rows, columns=["Measure", "Result"]))


def publish(page: str, name: str, text: str) -> None:
    """Print a result, and put it between the markers of that name in a page of evidence."""
    print(f"\n{name}\n{text}", flush=True)
    path = EVIDENCE / page
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    page_text, found = re.subn(
        f"{start}.*?{end}",
        lambda _: f"{start}\n{text}\n{end}",
        path.read_text(encoding="utf-8"),
        flags=re.S,
    )
    if not found:
        raise SystemExit(f"docs/evidence/{page} has no place marked {start}")
    path.write_text(page_text, encoding="utf-8")


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = (
        re.search(r"model name\s*: (.*)", cpuinfo.read_text(encoding="utf-8"))
        if cpuinfo.exists()
        else None
    )
    libraries = ", ".join(
        f"{n} {version(n)}" for n in ("pymc", "nutpie", "numba", "numpy", "scipy", "pandas")
    )
    return (
        f"{local_cores()} cores of {model[1] if model else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}, {libraries}"
    )
