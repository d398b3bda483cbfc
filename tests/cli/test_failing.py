"""Ctrl-C, a full disk and a want of memory end a command with one line."""

import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from bayescirc.data.sensors import MAX_SENSORS
from tests.records import mast
from tests.support import ROOT, contaminated

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses rlimits")]


def start(words, folder, limit=""):
    """Start a command. `limit` is a resource and its size, set once the libraries are loaded."""
    script = f"""
import os, resource, signal, sys
sys.path.insert(0, {str(ROOT)!r})
from bayescirc.cli import commands, main
signal.signal(signal.SIGINT, signal.default_int_handler)
if {limit!r}:
    name, size = {limit!r}.split()
    resource.setrlimit(getattr(resource, name), (int(size), int(size)))
sys.exit(main())
"""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script, *words.split()], cwd=folder, **pipes)


@pytest.mark.parametrize(
    "words",
    [
        "label groups.csv --column dir --by id",
        "label groups.csv --column dir --by id --method em --model cuWN",
        "label groups.csv --column dir --on C(arm)+(1|id) --sampler pymc",
    ],
)
def test_ctrl_c_ends_a_command_within_five_seconds(tmp_path, words):
    rows = np.arange(60_000)
    table = {"id": rows // 30, "arm": rows % 2, "dir": contaminated(len(rows), 0)}
    pd.DataFrame(table).to_csv(tmp_path / "groups.csv")
    with start(words + " --out out.csv", tmp_path) as process:
        assert "fitting" in process.stderr.readline()
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        try:
            errors = process.communicate(timeout=5)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "interrupted" in errors and "Traceback" not in errors
    assert [path.name for path in tmp_path.iterdir()] == ["groups.csv"]


@pytest.mark.parametrize("output", ["--out old.nc", "--out old.csv", "--save old.nc"])
def test_a_write_that_runs_out_of_room_leaves_the_old_file(tmp_path, output, ml):
    pd.DataFrame({"dir": contaminated(3000, 0)}).to_csv(tmp_path / "in.csv")
    old = tmp_path / output.split()[1]
    old.write_bytes(b"kept")
    words = f"label in.csv --column dir --method ml {output}"
    with start(words, tmp_path, "RLIMIT_FSIZE 10000") as process:
        errors = [line for line in process.communicate()[1].splitlines() if "fitting" not in line]
    assert process.returncode == 2
    assert len(errors) == 1 and old.name in errors[0]
    assert old.read_bytes() == b"kept" and len([*tmp_path.iterdir()]) == 2


def test_a_column_of_ids_is_refused_as_sensors_under_a_memory_cap(tmp_path):
    mast(60_000).assign(id=np.arange(60_000)).to_csv(tmp_path / "in.csv")
    words = "label in.csv --column a --sensor id --time time"
    with start(words, tmp_path, f"RLIMIT_DATA {2 * 2**30}") as process:
        errors = process.communicate()[1]
    assert process.returncode == 2
    assert f"60,000 sensors, more than the limit of {MAX_SENSORS}" in errors
