"""Whatever has an index is matched by it or refused. New rows are checked against a saved fit."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from tests.records import mast

TABLE = mast(80, (0, 1, 20)).reset_index()
TABLE.loc[[9, 50], "a"] += 150
TABLE = TABLE.assign(a=TABLE["a"] % 360, site=[0, 0, 1, 1] * 20, count=np.arange(80) % 3 + 1)
TABLE = TABLE.assign(dec=(TABLE["a"] - TABLE["b"] + 90 * TABLE["site"]) % 360, inc=TABLE["speed"])
ML = {"method": "ml", "unit": "degrees"}


def poles(table, other):
    return bc.Directions(dec=table["dec"], inc=other["inc"])


# Each call takes one argument from `other`, which has the rows of `table` in any order.
CALLS = {
    "counts": lambda table, other: bc.fit(table["dec"], "uVM", counts=other["count"], **ML),
    "time": lambda table, other: bc.fit_series(table["a"], time=other["time"], **ML),
    "covariates": lambda table, other: bc.fit_series(
        table["a"], covariates=other, kappa="speed", **ML
    ),
    "sensors' time": lambda table, other: bc.fit_sensors(table, [*"abc"], time=other["time"], **ML),
    "sensors' column": lambda table, other: bc.fit_sensors(
        table, [bc.Angles(other["a"], "degrees", name="a"), "b", "c"], **ML
    ),
    "groups' keys": lambda table, other: bc.fit_groups(table, "dec", other["site"], **ML),
    "groups' angles": lambda table, other: bc.fit_groups(
        table, bc.Angles(other["dec"], "degrees"), "site", **ML
    ),
    "groups' time": lambda table, other: bc.fit_groups(
        table, "a", "site", series=True, time=other["time"], **ML
    ),
    "groups' directions": lambda table, other: bc.fit_groups(
        table, poles(other, other), "site", method="ml"
    ),
    "directions": lambda table, other: bc.fit(poles(table, other), method="ml"),
    "sites": lambda table, other: bc.fit(poles(table, table).vgp(other["speed"], 0), method="ml"),
    "a dict of columns": lambda table, other: bc.regress(
        "dec ~ C(site)", {"dec": table["dec"], "site": other["site"]}, "uVM", **ML
    ),
}
INDEXES = {
    "positions": TABLE.index,
    "names": pd.Index([f"row {i}" for i in TABLE.index]),
    "times": pd.Index(TABLE["time"], name=None).rename("stamp"),
}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.slow
def test_shuffling_an_indexed_argument_changes_no_label_or_is_refused(call, index):
    table = TABLE.set_axis(INDEXES[index])
    expected = call(table, table).classify()["p_anomaly"]
    for seed in range(3):
        try:
            found = call(table, table.sample(frac=1, random_state=seed)).classify()["p_anomaly"]
        except bc.InputError as error:
            assert "index" in str(error)
        else:
            pd.testing.assert_series_equal(found.loc[expected.index], expected, atol=1e-6)


def test_an_array_is_paired_by_position():
    shuffled = TABLE.sample(frac=1, random_state=0)
    fit = bc.fit_series(shuffled["a"], time=shuffled["time"].to_numpy(), **ML)
    assert sorted(fit.classify().query("label == 'gross'").index) == [9, 50]


def labels_in(path):
    return pd.read_csv(path)["label"].tolist()


@pytest.mark.parametrize("formula", [[], ["--on", "C(site)"], ["--on", "offset(b) + C(site)"]])
def test_new_rows_in_another_unit_get_the_same_labels(run, formula):
    TABLE.to_csv("degrees.csv")
    TABLE.assign(a=np.radians(TABLE["a"]), b=np.radians(TABLE["b"])).to_csv("radians.csv")
    fitting = ["--column", "a", *formula, "--model", "uVM", "--method", "ml", "--save", "fit.nc"]
    assert run("label", "degrees.csv", *fitting, "--out", "old.csv")[0] == 0
    assert (
        run("label", "radians.csv", "--unit", "radians", "--fit", "fit.nc", "--out", "new.csv")[0]
        == 0
    )
    assert labels_in("new.csv") == labels_in("old.csv")


def test_new_rows_must_be_of_the_fitted_quantity(run):
    TABLE.to_csv("in.csv")
    fitting = ["--column", "a", "--minus", "b", "--method", "ml", "--save", "fit.nc"]
    assert run("label", "in.csv", *fitting, "--out", "old.csv")[0] == 0
    assert run("label", "in.csv", "--fit", "fit.nc", "--out", "new.csv")[0] == 0
    assert labels_in("new.csv") == labels_in("old.csv")
    for columns in (["a"], ["b", "--minus", "a"]):
        status, _, err = run("label", "in.csv", "--fit", "fit.nc", "--column", *columns)
        assert status == 2 and "--column a and --minus b" in err
    status, out, _ = run("label", "in.csv", "--fit", "fit.nc", "--column", "c", "--minus", "b")
    assert status == 0 and "the new angles are of c minus b" in " ".join(out.split())


def test_new_times_of_day_in_another_zone_get_a_warning():
    stamps = pd.Series(
        pd.date_range("2024-01-01 19:00", periods=12, freq="1447min", tz="Asia/Tokyo")
    )
    fit = bc.fit(stamps, "VM", "ml")
    with pytest.warns(bc.FitWarning, match=r"at UTC\+9, but the new ones at UTC"):
        fit.classify(stamps.dt.tz_convert("UTC"))
