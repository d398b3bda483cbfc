"""Time calls and processes, and word the results."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, str, str]


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def medians(*calls: Callable[[], Any], rounds: int = 3, warm_up: bool = True) -> list[float]:
    """Time the calls in turn, so that a slow spell of the machine falls on all of them."""
    times = [[seconds(call) for call in calls] for _ in range(rounds + warm_up)]
    return np.median(times[warm_up:], axis=0).tolist()


def duration(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def faster(work: str, ours: float, baseline: str, theirs: float) -> Row:
    ratio = theirs / ours
    result = f"{ratio:.0f}× faster" if ratio > 10 else f"{ratio:.1f}× faster"
    result = result if ratio >= 1 else f"{1 / ratio:.1f}× slower"
    return f"{work}: {duration(ours)}", f"{baseline}: {duration(theirs)}", result


def as_long(work: str, ours: float, baseline: str, theirs: float) -> Row:
    timed = f"{work}: {duration(ours)}", f"{baseline}: {duration(theirs)}"
    return *timed, f"{ours / theirs:.2g}× as long"


def python(*arguments: str, **options: Any) -> str:
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **options
    ).stdout


def peak_gigabytes(code: str) -> float:
    """Run code in a new process. On Linux, getrusage would count this process's memory too."""
    status = python("-c", f"{code}\nprint(open('/proc/self/status').read())")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def more_memory(ours: float, baseline: str, theirs: float) -> Row:
    sizes = f"the same, peak memory: {ours:.2f} GB", f"{baseline}: {theirs:.2f} GB"
    return *sizes, f"{ours / theirs:.2g}× as much"
