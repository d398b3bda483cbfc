"""Codes and ids among covariates, the arithmetic of terms, and formulas that explain nothing."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.cli import main
from tests.support import warns_of

ML = {"model": "VM", "method": "ml", "unit": "degrees"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    temp, ref = rng.uniform(1, 20, 120).round(1), rng.uniform(0, 360, 120).round()
    heading, vane = 150 + 4 * temp + rng.normal(0, 5, 120), ref + 180 + rng.normal(0, 3, 120)
    return pd.DataFrame({"temp": temp, "ref": ref, "heading": heading % 360, "vane": vane % 360})


@pytest.mark.parametrize("code", [-9999, 999.9, -99, 6999])
@pytest.mark.slow
def test_a_code_in_a_covariate_is_missing_wherever_it_comes(frame, code, tmp_path):
    coded = frame.assign(temp=frame["temp"].mask(frame.index < 4, code))
    clean, fit = (
        bc.regress("heading ~ temp", d, link="identity", **ML) for d in (frame[4:], coded)
    )
    assert fit.params == clean.params and warns_of(fit, f"({code:g})")
    fit.save(tmp_path / "fit.nc")
    for each in (clean, fit, bc.load(tmp_path / "fit.nc")):
        for batch in (coded[:1], coded[:4], coded):
            with pytest.warns(bc.FitWarning, match="code for no data"):
                labels = each.classify(batch)["label"]
            is_coded = (batch.index < 4).tolist()
            assert labels.isna().tolist() == is_coded
            assert each.predict(batch)["expected"].isna().tolist() == is_coded


def test_a_reading_that_looks_like_a_code_stays_whatever_its_batch(frame):
    data = frame.assign(
        pressure=(990 + frame["temp"]).round(), subject=np.r_[[999] * 20, np.arange(100) % 5]
    )
    for missing in (None, 999):
        fit = bc.regress("heading ~ center(pressure)", data, missing=missing, **ML)
        assert fit.n == 120 and fit.predict({"pressure": [999]})["expected"].notna().all()
    assert "C(subject)[999]" in bc.regress("heading ~ temp + C(subject)", data, **ML).params


@pytest.mark.parametrize("term", ["ref", "ref + 180"])
@pytest.mark.parametrize("code", [999, 400, -1])
def test_a_code_in_an_offset_is_missing_and_not_gross(frame, term, code):
    coded = frame.assign(ref=frame["ref"].mask(frame.index < 3, code))
    fit = bc.regress(f"vane ~ offset({term})", coded, **ML | {"model": "uVM"})
    assert warns_of(fit, f"3 values of ref look like a code for no data ({code})")
    assert fit.classify()["label"].isna().sum() == 3 and (fit.classify()["label"] != "gross").all()
    assert fit.classify(coded[:1])["label"].isna().all()


@pytest.mark.parametrize("term", ["C(id)", "(1|id)"])
@pytest.mark.parametrize("ids", [["1.1", "1.10", "2", "03"], ["101", "102", "103b", "104"]])
@pytest.mark.slow
def test_ids_in_a_file_stay_as_written(frame, term, ids, tmp_path):
    frame.assign(id=ids * 30).to_csv(tmp_path / "a.csv", index=False)
    words = ["--column", "heading", "--on", term, "--method", "ml", "--model", "VM"]
    assert main(["label", str(tmp_path / "a.csv"), *words, "--report", str(tmp_path / "r")]) == 0
    page = (tmp_path / "r").read_text(encoding="utf-8")
    assert all(f"[{name}]" in page for name in ids[1:])


@pytest.mark.parametrize("term", ["C(id)", "(1|id)"])
@pytest.mark.slow
def test_a_number_and_its_text_are_one_group(frame, term):
    frame["heading"] = frame["temp"] + [0, 0, 40, 80] * 30
    for ids in ([3, "3", 4, "x"], [3, 3, 4, 5], ["3", "3", "4", "5"], [3, 3, 2**60, 2**60 + 1]):
        fit = bc.regress(f"heading ~ {term}", frame.assign(id=ids * 30), **ML)
        assert sum("[" in name for name in fit.params) == (2 if term[0] == "C" else 3)
        for new in ([3], ["3"], [3.0]):
            assert fit.predict({"id": new})["expected"].item() == pytest.approx(10.5, abs=2)


@pytest.mark.parametrize(
    ("term", "name", "value"),
    [
        ("I((temp-1)*2)", "I((temp - 1) * 2)", lambda t: (t - 1) * 2),
        ("I(temp**2**0.5)", "I(temp ** 2 ** 0.5)", lambda t: t ** (2**0.5)),
        ("I((temp**2)**0.25)", "I((temp ** 2) ** 0.25)", lambda t: t**0.5),
        ("I(-temp**2)", "I(-temp ** 2)", lambda t: -(t**2)),
        ("log(temp + 1e-3)", "log(temp + 0.001)", lambda t: np.log(t + 0.001)),
        ("{1/(`temp`+2)}", "I(1 / (temp + 2))", lambda t: 1 / (t + 2)),
    ],
)
def test_arithmetic_is_pythons_and_names_keep_their_brackets(frame, term, name, value):
    frame["plain"] = value(frame["temp"])
    ours, plain = (
        bc.regress(f"heading ~ {t}", frame, link="identity", **ML) for t in (term, "plain")
    )
    assert ours.params[name] == pytest.approx(plain.params["plain"])


def test_a_regression_without_a_direction_says_so(frame):
    assert warns_of(bc.regress("ref ~ temp", frame, **ML), "no preferred direction")
    assert not bc.regress("heading ~ temp", frame, link="identity", **ML).warnings


def test_a_trend_that_winds_points_to_the_identity_link(frame):
    frame["phase"] = (frame["heading"] + 50 * frame["temp"]) % 360
    assert warns_of(bc.regress("phase ~ temp", frame, **ML), 'link="identity"')
    assert not warns_of(bc.regress("heading ~ center(temp)", frame, **ML), "identity")


@pytest.mark.parametrize("decimals", [None, 0])
def test_a_pile_is_gross_with_an_intercept_as_in_a_sample_and_with_terms(frame, decimals):
    y = frame["heading"].mask(frame.index % 3 == 0, 0.0)
    frame["heading"], options = y if decimals is None else y.round(), ML | {"model": "uVM"}
    ours, sample = bc.regress("heading ~ 1", frame, **options), bc.fit(frame["heading"], **options)
    assert ours.params == pytest.approx(sample.params, rel=1e-3, abs=1e-4) and ours.n == sample.n
    assert ours.classify()["label"].equals(sample.classify()["label"])
    assert ours.warnings[0] == sample.warnings[0] and warns_of(ours, "pile of 40")
    line = bc.regress("heading ~ temp", frame, link="identity", **options)
    assert line.params["temp"] == pytest.approx(4, abs=0.3) and warns_of(line, "pile of 40")
    assert (line.classify()["label"][::3] == "gross").all()


def test_an_interval_round_zero_is_printed_with_signs():
    x = np.random.default_rng(0).vonmises(0, 30, 50)
    estimate, _, lower, upper = map(
        float, repr(bc.fit(x, "VM", "ml")).split("\nmu ")[1].split()[:4]
    )
    assert -0.1 < lower < min(estimate, 0) <= max(estimate, 0) < upper < 0.1


def test_the_band_stays_narrow_without_anomalies_and_the_axis_avoids_the_data(frame):
    frame["y"] = np.radians(frame["heading"] - 15) % (2 * np.pi)
    ax = bc.regress("y ~ temp", frame, "uVM", "ml", link="identity").plot()
    bands = [band.get_paths()[0].vertices for band in ax.collections if band.get_gid() == "band"]
    assert bands and all(np.ptp(band[band[:, 0] == band[0, 0], 1]) < 1 for band in bands)
    (points,) = (
        line.get_ydata()
        for line in ax.lines
        if line.get_gid() == "regular" and len(line.get_ydata())
    )
    assert np.ptp(points) < 2
