"""The library inside other people's models, containers, workers and crashes."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pymc as pm
import pytest

import bayescirc as bc
from bayescirc.cli import main
from bayescirc.io.output import as_text
from tests.support import ROOT, contaminated

FIT = "import bayescirc as bc; wind = bc.datasets.load('wind');"


def python(script, cwd=ROOT, **environment):
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.slow
def test_a_cold_fit_in_a_read_only_install_inside_a_float32_model(tmp_path):
    """A file stands where each cache folder would go, which stops even the superuser."""
    package = copy_of_the_package(tmp_path)
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    script = f"""{FIT}
import pymc as pm
assert bc.__file__.startswith({str(tmp_path)!r})
with pm.Model() as mine:
    for method in ("ml", "map", "posterior"):
        print(round(bc.fit(wind, "uVM", method, seed=1).params["kappa"]))
assert not mine.named_vars
"""
    folders = {"HOME": str(tmp_path / "home/me"), "TMPDIR": str(tmp_path)}
    assert python(script, tmp_path, PYTENSOR_FLAGS="floatX=float32", **folders).split() == ["8"] * 3
    assert list(tmp_path.glob("bayescirc-*/**/*.nbc"))


@pytest.mark.slow
def test_two_cold_processes_cannot_swap_the_families_code(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    fit = "print(round(bc.fit(wind, {!r}, seed=1).log_evidence))"
    racing = [
        subprocess.Popen(
            [sys.executable, "-c", FIT + fit.format(name)], cwd=ROOT, env=os.environ | cache
        )
        for name in ("VM", "WN")
    ]
    assert [process.wait() for process in racing] == [0, 0]
    # Numba numbers the entries of an index as they come. With one in each, there is no race.
    assert {path.suffixes[-2] for path in tmp_path.rglob("*.nbc")} == {".1"}
    both = FIT + ";".join(fit.format(name) for name in ("WN", "VM"))
    expected = [
        round(bc.fit(bc.datasets.load("wind"), name, seed=1).log_evidence) for name in ("WN", "VM")
    ]
    assert [int(word) for word in python(both, **cache).split()] == expected != expected[::-1]


def copy_of_the_package(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "bayescirc", folder / "bayescirc", ignore=ignored)


@pytest.mark.slow
def test_an_upgrade_of_any_file_or_of_the_version_leaves_no_stale_code(tmp_path):
    """The kernels take 2π from a file that has no compiled code of its own."""
    package, script = copy_of_the_package(tmp_path), f"{FIT} print(bc.fit(wind, 'VM', 'ml').loglik)"
    before, circle = float(python(script, tmp_path)), package / "core/circle.py"
    circle.write_bytes(circle.read_bytes().replace(b"= 2 * np.pi", b"= 2.0002 * np.pi"))
    after = float(python(script, tmp_path))
    assert after != before
    assert after == float(python(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "empty")))
    digest = "from bayescirc.core import version; version.__version__ += {!r};"
    digest += "from bayescirc.core.jit import source_digest; print(source_digest())"
    assert python(digest.format(""), tmp_path) != python(digest.format(".1"), tmp_path)


@pytest.mark.slow
def test_every_kind_of_fit_works_without_the_compiler():
    script = f"""{FIT}
vane = [350, 353, 351, 356, 359, 170, 2, 6, 4, 9, 13, 11, 16, 20]
print(*(round(bc.fit(wind, name, "ml").loglik, 2) for name in ("cuVM", "cuWN", "WC")))
print(bc.fit(vane, "uVM", "em", unit="degrees", resolution=1).classify()["label"][5])
print(bc.fit(vane, seed=1, unit="degrees").classify()["label"][5])
print(bc.fit(vane, "uVM", seed=1, unit="degrees", tune=40, draws=40).classify()["label"][5])
print(bc.fit_series(vane, "ml", unit="degrees").episodes()["label"].item())
"""
    printed = python(script, NUMBA_DISABLE_JIT="1").split()
    compiled = python(script).split()
    assert printed[:3] == compiled[:3] and printed[3:] == ["gross"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["zip", "whl"])
def test_a_posterior_can_be_had_from_a_zip(tmp_path, ending):
    copy_of_the_package(tmp_path / "source")
    archive = Path(shutil.make_archive(tmp_path / "site", "zip", tmp_path / "source"))
    archive = archive.rename(archive.with_suffix(f".{ending}"))
    script = f"{FIT} print(bc.__file__, round(bc.fit(wind, 'uVM', seed=1).params['kappa']))"
    printed = python(script, tmp_path, PYTHONPATH=str(archive), XDG_CACHE_HOME=str(tmp_path))
    assert printed.startswith(str(archive)) and printed.split()[-1] == "8"


@pytest.mark.slow
def test_the_next_nutpie_takes_the_same_route_and_compiles_nothing_more(wind, monkeypatch):
    import nutpie
    from numba.core import event

    usual = bc.fit(wind, "uVM", seed=1, tune=100, draws=100)
    monkeypatch.setattr(nutpie, "__version__", "0.99.0")
    with event.install_recorder("numba:compile") as compilations:
        assert bc.fit(wind, "uVM", seed=1, tune=100, draws=100).params == usual.params
    assert not compilations.buffer


def test_a_fit_leaves_the_users_model_alone(wind):
    with pm.Model() as mine:
        bc.fit(wind, "VM", seed=0, draws=50).pymc_model()
    assert not mine.named_vars


def many_groups(executor=None, poison=None):
    frame = pd.DataFrame({"g": np.arange(2100) // 10, "x": contaminated(2100, 0)})
    if poison:
        frame.index = [poison if row == 1000 else row for row in range(2100)]
    return bc.fit_groups(frame, "x", "g", executor, model="VM", method="ml")


def count_groups():
    return len(many_groups())


@pytest.mark.slow
def test_many_groups_can_be_fitted_inside_a_worker():
    from distributed import Client, LocalCluster

    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(count_groups) == 210
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        assert client.submit(count_groups).result() == 210


class Poison:
    """A row label that kills the worker which receives it: always, or only the first time."""

    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return _die, (self.marker,)


def _die(marker):
    if marker is None or not Path(marker).exists():
        if marker:
            Path(marker).touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return "survived"


@pytest.mark.slow
def test_a_killed_worker_costs_only_the_group_that_kills_it(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert len(many_groups(pool, Poison(tmp_path / "once"))) == 210
    groups = many_groups(poison=Poison(None))
    assert (len(groups), list(groups.failures)) == (209, [100])
    assert "worker died" in groups.failures[100]


def test_an_arrow_dictionary_index_survives_saving(tmp_path):
    index = pd.Index(list("abab"), dtype=pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())))
    bc.fit(pd.Series(contaminated(4, 0), index), "VM", "ml").save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").classify().index.tolist() == list("abab")


def test_a_file_is_synced_before_it_is_renamed(tmp_path, monkeypatch, ml):
    calls, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("sync"))
    monkeypatch.setattr(os, "replace", lambda *paths: calls.append("rename") or replace(*paths))
    ml.save(tmp_path / "fit.nc")
    assert calls[:2] == ["sync", "rename"]


def test_damaged_checkpoints_are_run_again(tmp_path):
    settings = {"kappa": 100, "n": 20, "replications": 2, "grid": 2, "checkpoint": tmp_path}
    whole = bc.simulate(**settings)
    first, second = tmp_path.glob("*.npy")
    first.write_bytes(b"")
    second.write_bytes(second.read_bytes()[:-9])
    assert bc.simulate(**settings).identical(whole)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that nobody can write to")
def test_an_output_that_cannot_be_written_is_refused_before_the_fit(capsys):
    wind = str(ROOT / "bayescirc/datasets/wind.csv")
    assert main(["label", wind, "--out", "/proc/labels.csv"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1) and "Cannot write" in err


@pytest.mark.parametrize(
    ("cell", "safe"),
    [
        ("a;=1+1;", "a;'=1+1;"),
        ("a\t@b", "a\t'@b"),
        ('a; "+x', "a;' \"+x"),
        ("a\n-b", "a\n'-b"),
        ("1;-2,5", "1;-2,5"),
    ],
)
def test_a_formula_after_a_separator_is_disarmed(cell, safe):
    assert as_text(cell) == safe


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_works_in_a_path_with_a_space(tmp_path):
    (tools := tmp_path / "my project/.venv/bin").mkdir(parents=True)
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tools.parents[1])
    (tools / "python").write_text('#!/bin/sh\necho "ran $*"\n', encoding="utf-8")
    (tools / "python").chmod(0o755)
    environment = {"PATH": os.environ["PATH"]}
    printed = subprocess.check_output(
        ["make", "demo"], cwd=tools.parents[1], env=environment, text=True
    )
    assert "ran -m bayescirc demo" in printed
