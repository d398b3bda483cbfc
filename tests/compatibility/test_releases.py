"""A program written against any release must keep working."""

import json
from functools import cache
from importlib import import_module

import numpy as np
import pytest

from tests.compatibility import answers, record

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module", params=sorted(record.FOLDER.glob("*.json")), ids=lambda p: p.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def objects():
    return record.results()


def test_names_and_their_modules_remain(released, objects):
    now = record.surface(objects)
    assert set(released["names"]) <= set(now["names"])
    for name, home in released["homes"].items():
        assert hasattr(import_module(home), name.split(".")[-1])
    for kind, members in released["members"].items():
        assert set(members) <= set(now["members"][kind])


def test_calls_remain_valid(released, objects):
    now = record.surface(objects)["signatures"]
    for name, old in released["signatures"].items():
        new = {entry[0]: entry for entry in now[name]}
        for position, (argument, kind, default) in enumerate(old):
            assert new[argument][1] == kind, f"{name}: {argument}"
            assert default in (None, new[argument][2]), f"{name}: {argument}"
            if (name, argument) == ("groups.classify", "fdr"):
                continue  # a number is still taken in the first place; see test_daily_run.py
            assert kind not in POSITIONAL or now[name][position][0] == argument
        added = [new[argument] for argument in new.keys() - {entry[0] for entry in old}]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_flags_remain(released):
    now = record.flags()
    for flag in ("label file", "compare file"):
        now[flag][1] = released["flags"][flag][1]  # they take one file or more
    assert {flag: now.get(flag) for flag in released["flags"]} == released["flags"]


@pytest.mark.slow
def test_containers_keep_their_names_in_order(released, objects):
    now = record.layouts(objects)
    for container, old in released["layouts"].items():
        assert [name for name in now[container] if name in old] == old


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("exact", {"rel": 1e-4, "abs": 1e-6}), ("sampled", {"abs": 0.06})]
)
def test_answers_remain(released, objects, kind, tolerance):
    now = getattr(record, f"{kind}_answers")(objects)
    for name, table in released[kind].items():
        assert now[name] == table | {"numbers": pytest.approx(table["numbers"], **tolerance)}, name


@cache
def fitted(name, method):
    return answers.FITS[name](method)


@pytest.mark.parametrize(
    ("release", "name", "method", "old"),
    [
        pytest.param(path.stem, *key.split(", "), old, id=f"{path.stem}-{key}")
        for path in sorted(answers.FOLDER.glob("*.json"))
        for key, old in json.loads(path.read_text(encoding="utf-8")).items()
    ],
)
@pytest.mark.slow
def test_each_kind_of_fit_gives_the_released_answers(release, name, method, old):
    fit = fitted(name, method)
    now, is_sampled = answers.answers_of(fit), method == "posterior"
    corrected = name if release == "0.2.0" else None
    if corrected in ("modes", "axial") and is_sampled:  # it did not renormalise the prior of modes
        now["score"] += np.log(fit.view().estimates[0].model.symmetry.admitted_prior)
    if corrected == "pooled" and not is_sampled:  # nor did it integrate; see test_pooling.py
        assert now["estimate"] == pytest.approx(old["estimate"], rel=0.1, abs=2.5)
        return
    exact = 0.01 if name == "sensors" else 1e-3  # whose quadrature nodes now follow the offsets
    assert now["score"] == pytest.approx(old["score"], abs=0.2 if is_sampled else exact)
    tolerances = np.full(len(old["p_anomaly"]), 0.04 if is_sampled else 2e-3)
    if name == "series":  # the ends of its stuck run, whose chances were fixed and are now learned
        tolerances[[301, 319]] += 0.02
    np.testing.assert_array_less(
        np.abs(np.subtract(now["p_anomaly"], old["p_anomaly"])), tolerances
    )
    for quantity, estimate in old["estimate"].items():
        spread = old["spread"][quantity]
        reach = spread * (0.2 if is_sampled else 0.01) if spread > 0 else 1e-3 * (1 + estimate)
        assert now["estimate"][quantity] == pytest.approx(estimate, abs=abs(reach)), quantity
        if quantity.startswith("mu") or not is_sampled:  # the others' sds rest on a few far draws
            assert now["spread"][quantity] == pytest.approx(spread, rel=0.15), quantity
