import csv
import os
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from bayescirc.io import output
from tests.records import mast, wandering
from tests.support import MODELS, contaminated, counts, outside_file


@pytest.fixture
def rows(tmp_path):
    notes = ["=1+1", "@SUM(A1)", "-2+cmd", "-3.5", "+4", "007", 'a,"b"\nc', "-", "\t=1"] + [
        "ok"
    ] * 31
    angles = ["MM", *np.degrees(contaminated(39, 0)).round(2).astype(str)]
    table = [
        ["=site", "dir", "label"],
        *map(list, zip(["10", "2"] * 20, angles, notes, strict=True)),
    ]
    with (tmp_path / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows(table)
    return table


def test_the_demo_prints_the_table_and_both_fits(run, tmp_path):
    status, out, _ = run("demo")
    assert status == 0
    assert re.findall(r"^(\w+) +\d +-\d{3}\.\d{3}", out, re.M) == MODELS
    assert "Labels by ml: 105 regular, 140 mild, 65 gross" in out
    assert "Labels by posterior" in out
    assert out.startswith("The table of Punzo") and "within 0.002 of the published" in out
    assert "Warning" not in out and out.count("are skewed") == 1
    assert str(tmp_path / "bayescirc-demo.html") in out


@pytest.mark.slow
def test_out_keeps_every_row_and_disarms_formulas(run, rows):
    status, out, err = run("label", "in.csv", "--column", "dir", "--seed", 1, "--out", "out.csv")
    with open("out.csv", newline="", encoding="utf-8") as file:
        written = list(csv.reader(file))
    for row in (1, 2, 3, 9):
        rows[row][2] = re.sub(r"^\t?", "\\g<0>'", rows[row][2])
    assert status == 0
    assert [row[:3] for row in written] == [["'=site", "dir", "label"], *rows[1:]]
    assert set(written[1][3:]) == {""}
    expected = bc.fit(bc.read_angles("in.csv", "dir"), seed=1).classify()
    assert (
        pd.read_csv("out.csv")["bayescirc_label"].dropna().tolist()
        == expected["label"].dropna().tolist()
    )
    assert "40 rows, 1 missing (MM: 1), degrees" in out
    assert "fitting 39 angles" in err


def test_a_failed_write_leaves_the_old_file(run, rows, tmp_path, monkeypatch):
    def fail(cell):
        raise OSError("No space left on device")

    (tmp_path / "out.csv").write_text("old", encoding="utf-8")
    monkeypatch.setattr(output, "as_text", fail)
    assert run("label", "in.csv", "--column", "dir", "--method", "ml", "--out", "out.csv")[0] == 2
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == "old"
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("label in.csv --column wind", "The columns are: =site, dir, label"),
        ("label in.csv", "--column NAME"),
        ("label absent.csv --column dir", "does not exist"),
        ("label in.csv --column label", "Most cells"),
        ("label in.csv --column dir --unit radians", "--unit degrees"),
        ("label in.csv --column dir --model X", "Unknown model"),
        ("label in.csv --column dir --by nope", "No column 'nope'"),
        ("label in.csv --column dir --fdr 5", "between 0 and 1"),
        ("label in.csv --column dir --seed x", "invalid int"),
        ("label in.csv --column dir --out ./in.csv", "is the input"),
        ("label in.csv --column dir --report link.csv", "is the input"),
        ("label in.csv --column dir --out none/out.csv", "folder does not exist"),
        ("compare in.csv --column dir --encoding nope", "--encoding"),
        ("simulate --grid 0", "grid"),
        ("", "required"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, rows, words, cause):
    os.link("in.csv", "link.csv")
    status, out, err = run(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_help_and_version(run):
    assert run("--version")[:2] == (0, f"bayescirc {bc.__version__}\n")
    for command in ("demo", "label", "compare", "simulate"):
        assert f"examples:\n  bayescirc {command}" in run(command, "--help")[1]


@pytest.mark.slow
def test_by_compare_and_simulate(run, rows, tmp_path):
    out = run(
        "label", "in.csv", "--column", "2", "--by", "=site", "--method", "ml", "--report", "r.html"
    )[1]
    assert re.findall(r"^(\d+) +(\d+) ", out, re.M) == [("2", "20"), ("10", "19")]
    assert "<h2>Groups</h2>" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "aic_rank" in run("compare", "in.csv", "--column", "dir", "--method", "ml")[1]
    assert run("simulate", "--kappa", 50, "--n", 30, "--replications", 2, "--grid", 4)[0] == 0
    assert xr.load_dataset("simulation.nc", engine="h5netcdf")["detected"].shape == (1, 1, 4, 4)
    assert not (tmp_path / "simulation.nc.checkpoint").exists()


@pytest.mark.parametrize(
    ("name", "options", "n_rows", "n_missing", "says"),
    [
        ("ndbc_46097_realtime.txt", "WDIR", 6490, 20, "rounded to 10°"),
        ("knmi_uurgeg_260.txt", "DD", 4368, 250, "calm"),
        (
            "toa5_promice_kpc_u.dat",
            "WindDirection --model VM --method ml",
            1151,
            0,
            r"mu +284\.2 [\s\S]*kappa +2\.731",
        ),
        ("beijing_aotizhongxin.csv", "wd", 7000, 1, "second mode"),
        ("turbine_scada_T1.csv", "5 --method ml", 5000, 0, "Wind Direction.*degrees"),
        (
            "floating_lidar.csv",
            "Dir_40m --minus Dir_50m --method ml",
            1634,
            60,
            "1338 regular, 230 mild, 6 gross",
        ),
        ("vwm_zhang_luck2008.csv", "response_error", 4000, 0, "radians"),
        (
            "vwm_berry2019_axial.csv",
            "response_ori --minus target_ori --unit 180 --method ml",
            3600,
            0,
            "period 180",
        ),
        ("camera_trap_times.csv", "Time", 39, 0, "hours"),
    ],
)
@pytest.mark.slow
def test_field_files_need_no_editing(run, name, options, n_rows, n_missing, says):
    status, out, _ = run(
        "label",
        outside_file(f"field/{name}"),
        "--column",
        *options.split(),
        "--seed",
        1,
        "--out",
        "o.csv",
    )
    labels = pd.read_csv("o.csv")["label"]
    assert (status, len(labels), labels.isna().sum()) == (0, n_rows, n_missing)
    assert re.search(says, out)


def test_the_lidar_fit():
    angles = bc.read_angles(outside_file("field/floating_lidar.csv"), "Dir_40m", minus="Dir_50m")
    fit = bc.fit(angles, "cuVM", "ml", resolution=0)
    assert (round(fit.loglik, 2), round(fit.params["kappa"]), counts(fit)) == (
        3518.33,
        4657,
        [1338, 230, 6],
    )


def test_the_zhang_and_luck_group_means():
    frame = pd.read_csv(outside_file("field/vwm_zhang_luck2008.csv"))
    groups = bc.fit_groups(
        frame, "response_error", ["subID", "setsize"], model="uVM", method="ml", mu=0
    )
    remembered = 1 - groups.summary()["delta_u"].groupby("setsize").mean()
    assert remembered.tolist() == pytest.approx([0.993, 0.946, 0.836, 0.373], abs=0.01)


@pytest.mark.slow
def test_a_series_keeps_its_rows_and_lists_its_episodes(run):
    parts = {key: wandering(150, seed).round(1) for seed, key in enumerate("AB")}
    parts["B"].iloc[70] = (parts["B"].iloc[70] + 150) % 360
    frame = pd.concat(parts, names=["site"]).reset_index()[::-1]
    frame.to_csv("all.csv", index=False, date_format="%d/%m/%Y %H:%M")
    frame[frame["site"] == "B"].to_csv("one.csv", index=False)
    words = ["--column", "dir", "--series", "--time", "time", "--method", "ml", "--out", "o.csv"]
    assert re.search(r"2024-03-01 11:40 +1 +gross", run("label", "one.csv", *words)[1])
    assert "--date-order dmy" in run("label", "all.csv", *words)[2]
    status = run(
        "label", "all.csv", *words, "--by", "site", "--date-order", "dmy", "--report", "r.html"
    )[0]
    written = pd.read_csv("o.csv")
    assert (status, written["dir"].tolist()) == (0, frame["dir"].tolist())
    assert written.query("label != 'regular'")[["site", "time"]].to_numpy().tolist() == [
        ["B", "01/03/2024 11:40"]
    ]


@pytest.mark.slow
def test_a_regression_reads_its_covariates_from_the_file(run):
    rng = np.random.default_rng(0)
    low, speed = rng.uniform(0, 360, 90).round(), rng.uniform(0, 15, 90).round(1)
    top = (low + 5 + rng.normal(0, 20 / (speed + 1)) + 170 * (np.arange(90) == 7)).round(1) % 360
    table = pd.DataFrame({"top": top, "low": low, "wind speed": speed, "sex": ["M", "F"] * 45})
    table.astype({"low": object}).mask(table == table.iloc[3, 1], "NA").to_csv(
        "pair.csv", index=False, sep=";", decimal=","
    )
    words = ["label", "pair.csv", "--column", "top", "--method", "ml", "--out", "out.csv"]
    terms = ["--on", "offset(low) + sex", "--kappa-on", "log(`wind speed` + 1)"]
    status, out, _ = run(*words, *terms)
    labels = pd.read_csv("out.csv", sep=None, engine="python")["label"]
    assert status == 0 and "sex[M]" in out and pd.isna(labels[3]) and labels[7] != "regular"
    assert out.split("Most anomalous rows")[1].splitlines()[2].split()[:2] == ["7", f"{top[7]:g}"]
    assert "If it is an angle, write offset(low)" in " ".join(run(*words, "--on", "low")[1].split())
    assert "If it is an angle" not in out
    assert run(*words, "--on", "offset(low)", "--by", "sex")[0] == 0
    for wrong in (
        ["--on", "hight"],
        ["--link", "atan"],
        [*terms, "--series"],
        [*terms, "--modes", 5],
    ):
        status, _, error = run(*words, *wrong)
        assert status == 2 and error.count("\n") == 1


@pytest.mark.slow
def test_modes_and_skew_have_flags(run):
    rng = np.random.default_rng(0)
    hours = np.append(rng.normal(6, 0.7, 70), rng.normal(18, 1, 50))
    pd.DataFrame({"hour": rng.permutation(hours)}).to_csv("day.csv", index=False)
    words = ["label", "day.csv", "--unit", "hours", "--method", "ml"]
    assert "--modes auto" in " ".join(run(*words)[1].split())
    assert "2-mode" in run(*words, "--modes", "auto", "--report", "day.html")[1]
    assert "skewed VM" in run(*words, "--skew", "--model", "VM")[1]


@pytest.mark.slow
def test_a_wide_and_a_long_table_of_sensors_get_the_same_labels(run):
    frame = mast(150, offsets=(0, 0, 30))
    frame.iloc[40, 1] = (frame.iloc[40, 1] + 100) % 360
    frame.to_csv("wide.csv")
    frame.reset_index().melt(["time", "speed"], var_name="id").to_csv("long.csv", index=False)
    shared = "--time", "time", "--method", "ml", "--kappa-on", "log(speed + 0.5)"
    wide = "label", "wide.csv", "--sensors", "a,b,c", *shared
    status, out, _ = run(*wide, "--out", "1.csv", "--report", "mast.html")
    assert status == 0 and "1 of 3 sensors needs attention: c." in out
    with open("mast.html", encoding="utf-8") as page:
        assert "more than the consensus" in page.read().split("<img")[0]
    run("label", "long.csv", "--column", "value", "--sensor", "id", *shared, "--out", "2.csv")
    first, second = pd.read_csv("1.csv"), pd.read_csv("2.csv")
    assert first["b_label"].tolist() == second.query("id == 'b'")["label"].tolist()
    assert first.loc[40, ["a_flag", "b_flag", "c_flag"]].tolist() == [1, 4, 3]
    assert run(*wide, "--out", "flags.nc")[0] == 0
    with xr.open_dataset("flags.nc") as flags:
        linked = flags["b"].attrs["ancillary_variables"].split()[0]
        assert flags[linked].to_numpy().tolist() == first["b_flag"].tolist()


@pytest.mark.slow
def test_each_site_of_sensors_is_fitted_alone(run):
    sites = [mast(100).assign(site="n"), mast(100, (0, 40, 0)).assign(site="s")]
    pd.concat(sites).to_csv("in.csv")
    words = "label in.csv --sensors a,b,c --time time --by site --method ml --out o.csv"
    status, out, _ = run(*words.split(), "--report", "sites.html")
    assert status == 0 and "needs attention: b" in out
    assert pd.read_csv("o.csv").groupby("site")["b_flag"].median().tolist() == [1, 3]


def test_a_repeated_column_points_to_sensors(run):
    mast(50).to_csv("in.csv")
    status, _, err = run("label", "in.csv", "--column", "a", "--column", "b", "--method", "ml")
    assert status == 0 and "--sensors a,b" in err
