"""The manual's examples, and the rules of the package's layout."""

import ast
import doctest
import graphlib
import inspect
import json
import re
import shlex
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.cli import main
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import ROOT, contaminated

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```python|^bayescirc ", p.read_text(encoding="utf-8"), re.M)],
    ids=lambda p: p.name,
)
@pytest.mark.slow
def test_the_examples_in_the_manual_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vane = np.degrees(contaminated(120, 0)).round()
    table = {
        "Timestamp": pd.date_range("2025-01-01", periods=120, freq="10min"),
        "station": ["A", "B"] * 60,
        "WDIR": vane,
        "REF": (vane - np.degrees(contaminated(120, 1, mu=0, kappa=900))).round() % 360,
        "speed": np.arange(120) % 13,
    }
    sites = {"site": range(40), "dir_dec": vane[:40], "dir_inc": 55 + np.arange(40) % 9}
    sites |= {"dir_tilt_correction": 100, "lat": 48.6, "lon": 272.0}
    pd.DataFrame(sites).to_csv("sites.txt", sep="\t", index=False)
    pd.DataFrame(table).to_csv("mast.csv", index=False)
    pd.DataFrame(table)[-24:].to_csv("today.csv", index=False)
    namespace, ran = {}, 0
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if language == "python":
            exec(code, namespace)
            ran += 1
        for command in re.findall(r"^bayescirc (.*)", code * (language == "sh"), re.M):
            # The full study takes minutes; later flags win.
            small = [
                "--grid",
                "2",
                "--replications",
                "1",
                "--out",
                "study.nc",
            ] * command.startswith("simulate")
            assert main([*shlex.split(command, comments=True), *small]) == 0
            ran += 1
    assert ran


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_the_model_on_the_architecture_page_is_whole(method, tmp_path):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    assert code.count("\n") < 60
    exec(code, namespace := {})
    bearings = np.array([38, 41, 45, 40, 223, 36, 44, 42, 39, 218, 43, 37])
    fit = namespace["fit_compass"](bearings, method, seed=1)
    mirrored = fit.params["mu"] > 180  # which fits as well, but for the prior
    assert method == "ml" or not mirrored
    assert fit.params["mu"] % 180 == pytest.approx((bearings % 180).mean(), abs=0.2)
    if method == "ml":
        assert fit.params["flipped"] == pytest.approx(10 / 12 if mirrored else 2 / 12, abs=1e-4)
        variance = np.radians(bearings % 180).var()
        assert fit.params["log_kappa"] == pytest.approx(-np.log(variance), abs=1e-4)
        assert_sampled_density_is_public(fit)
    else:
        assert fit.params["flipped"] == pytest.approx(stats.beta(3, 19).median(), abs=0.01)
        assert fit.idata.log_likelihood["angle"].shape == (4, 1000, 12)
    assert ((fit.classify()["label"] == "gross") == ((bearings > 180) != mirrored)).all()
    assert fit.check(40).p_value > 0.05
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())


PUBLIC = [
    *(name for name in bc.__all__ if name not in ("__version__", "datasets", "plots")),
    *(f"plots.{name}" for name in bc.plots.__all__),
    "datasets.load",
    "CircularAnomalyDetector",
]


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(attrgetter(name)(bc))
    example = doctest.DocTestParser().get_doctest(text, {"bc": bc}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_every_public_name_has_a_reference_page():
    listed = (ROOT / "docs/reference.md").read_text(encoding="utf-8").split()
    assert [name for name in PUBLIC if name.removeprefix("plots.") not in listed] == []


def test_the_evidence_is_filled_in_and_has_one_figure_to_a_cell():
    for page in (ROOT / "docs/evidence").glob("*.md"):
        text = page.read_text(encoding="utf-8")
        assert not re.search(r"<!-- [\w-]+ -->\s*<!-- /", text), page.name
        assert not re.search(r"^\|.*[\d%] / \d", text, re.M), page.name


def test_links_lead_somewhere_and_the_api_page_is_complete():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    api = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in bc.__all__:
        assert getattr(bc, name) and f"bc.{name}" in api


def test_imports_run_one_way_in_the_order_of_the_architecture_page():
    block = re.search(
        r"```text\n(.*?)```", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.S
    )[1]
    layers = [name.removesuffix(".py").rstrip("/") for name in re.findall(r"^(\S+)", block, re.M)]
    package = ROOT / "bayescirc"
    for path in set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}:
        own = layers.index(path.relative_to(package).with_suffix("").parts[0])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("bayescirc") for alias in node.names)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayescirc"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert layers.index(name) <= own, f"{path.name} imports {name}"


def test_plots_and_reports_read_nothing_private():
    for path in [
        *(ROOT / "bayescirc/plots").glob("*.py"),
        *(ROOT / "bayescirc/output").glob("*.py"),
        ROOT / "bayescirc/api/comparison.py",
    ]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert ast.unparse(node.value) == "self", f"{path.name} reads {node.attr}"


def imports(path):
    """Yield the dotted name of everything that a file imports."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def test_nothing_private_of_another_library_is_imported_and_there_is_no_llvm():
    for path in (ROOT / "bayescirc").rglob("*.py"):
        for name in imports(path):
            assert not re.search(r"\._[a-zA-Z]|llvmlite|intrinsic|caching", name), path.name


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checkers and inside functions count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "bayescirc").rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        for module, path in paths.items()
    }
    order = [*graphlib.TopologicalSorter(graph).static_order()]
    assert order.index("bayescirc.models.base") < order.index("bayescirc.api.fitting")


@pytest.mark.slow
def test_point_fits_and_help_import_nothing_heavy():
    script = """
import contextlib, sys, bayescirc as bc, bayescirc.cli
with contextlib.suppress(SystemExit):
    bayescirc.cli.main(["--help"])
assert not {"numba", "pandas"} & set(sys.modules)
for method in ("em", "ml"):
    fit = bc.fit(bc.datasets.load("wind"), method=method)
    fit.classify(), repr(fit)
assert not {"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_notebooks_have_clean_outputs():
    notebooks = sorted((ROOT / "notebooks").glob("*.ipynb"))
    assert len(notebooks) == 13
    for path in notebooks:
        cells = [
            c
            for c in json.loads(path.read_text(encoding="utf-8"))["cells"]
            if c["cell_type"] == "code"
        ]
        assert all(cell["execution_count"] for cell in cells)
        for out in (out for cell in cells for out in cell["outputs"]):
            assert out["output_type"] != "error" and out.get("name") != "stderr"
            text = json.dumps([out.get("text"), out.get("data", {}).get("text/plain")])
            assert not re.search(r"site-packages|/(home|tmp|root|Users)/", text)


def test_no_code_reads_or_writes_text_in_the_locales_encoding():
    folders = ("bayescirc", "benchmarks", "notebooks", "tests")
    assert not [
        f"{path.name}:{call.lineno}"
        for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
        for call in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(call, ast.Call)
        and getattr(call.func, "attr", "") in ("read_text", "write_text")
        and "encoding" not in [keyword.arg for keyword in call.keywords]
    ]
