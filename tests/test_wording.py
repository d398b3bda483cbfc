"""Public docstrings pass numpydoc's validator, and no message is worded for Python alone."""

import ast
import inspect
import re
from functools import cached_property

import pytest
from numpydoc.validate import validate

import bayescirc as bc
from bayescirc import results
from bayescirc.api.comparison import FitComparison
from bayescirc.api.plan import Plan
from bayescirc.diagnostics.goodness import GoodnessOfFit
from bayescirc.models.base import Model, Problem
from tests.support import ROOT

# The summary may start beside the quotes. Extended summaries, See Also and examples are optional.
IGNORED = {"GL01", "ES01", "SA01", "EX01"}
INTERFACE = [Model, Problem, Plan]
RESULTS = [*(getattr(results, name) for name in results.__all__), FitComparison, GoodnessOfFit]
NAMED = [
    *(getattr(bc, name) for name in [*bc.__all__, "CircularAnomalyDetector"]),
    *(getattr(bc.plots, name) for name in bc.plots.__all__),
    bc.datasets.load,
]


def public_paths():
    for value in filter(callable, [*NAMED, *RESULTS, *INTERFACE]):
        yield f"{value.__module__}.{value.__name__}"
        for owner in value.__mro__ if inspect.isclass(value) else ():
            if owner.__module__.startswith("bayescirc"):
                for name, member in vars(owner).items():
                    is_code = inspect.isroutine(member) or isinstance(member, property)
                    if name[0] != "_" and (is_code or isinstance(member, cached_property)):
                        yield f"{owner.__module__}.{owner.__name__}.{name}"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", sorted(set(public_paths())))
def test_a_public_docstring_passes_numpydoc(path):
    # Like PyMC's own, a distribution documents the parameters of its law, and not of __new__.
    is_distribution = hasattr(getattr(bc, path.rpartition(".")[2], None), "dist")
    ignored = IGNORED | {"PR01", "PR02"} if is_distribution else IGNORED
    assert [error for error in validate(path)["errors"] if error[0] not in ignored] == []


KEYWORD = re.compile(
    r"\b(unit|missing|resolution|model|method|column|sheet|delimiter|decimal|encoding|header_line"
    r"|date_order|modes|min_mode_share|skew|east|minus|time|by|link|spread|kappa|sensor|tolerance"
    r"|sampler|where|axes)="
)
SOURCES = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "bayescirc").rglob("*.py"))


def plain_strings(node):
    """Yield the literals that are neither docstrings nor the Python side of `either`."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    is_either = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "either"
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if not (is_either or is_docstring):
        for child in ast.iter_child_nodes(node):
            yield from plain_strings(child)


def test_the_manual_lists_every_code_of_a_warning():
    sources = "".join((ROOT / source).read_text(encoding="utf-8") for source in SOURCES)
    codes = set(re.findall(r'(?:\bwarning|_warn)\(\s*"(\w+)"', sources))
    page = (ROOT / "docs/labels.md").read_text(encoding="utf-8")
    assert len(codes) > 50
    assert [code for code in codes if f"`{code}`" not in page] == []


@pytest.mark.parametrize("source", SOURCES)
def test_the_source_is_plain(source):
    tree = ast.parse((ROOT / source).read_text(encoding="utf-8"))
    if "storage/" not in source:  # which reads the warnings of older files
        assert [text for text in plain_strings(tree) if KEYWORD.search(text)] == []
    multiplied_text = [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and isinstance(node.left, ast.List | ast.JoinedStr | ast.Constant)
        and not isinstance(getattr(node.left, "value", ""), int | float | complex)
        and re.match(
            r"bool\(|not |[\w.]*\b(is|has|are)_\w+$|.* (<|>|==|!=|>=|<=) ", ast.unparse(node.right)
        )
    ]
    assert multiplied_text == []
