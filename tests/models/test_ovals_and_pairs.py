"""Kent and Bingham modes on the sphere, and the sine model on the torus."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from sklearn.metrics import average_precision_score

import bayescirc as bc
from bayescirc.cli import main
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import outside_file, turn

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")


def band(n=120, length=0.45, seed=0):
    """Vectors along the great circle across north, and two that point north and south."""
    rng = np.random.default_rng(seed)
    along, across = rng.normal(0, length, n), rng.normal(0, 0.08, n)
    vectors = np.column_stack([across, np.sin(along), np.cos(along)])
    return np.vstack([vectors, [[1, 0.1, 0.2], [-1, 0.3, 0.4]]])


def in_space(vectors, axes=False):
    return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)), axes=axes)


def beds(vectors):
    x, y, z = (vectors * np.sign(vectors[:, 2:])).T
    dip_direction, dip = np.degrees([np.arctan2(-y, -x), np.arctan2(np.hypot(x, y), z)])
    return bc.Directions(dip_direction=dip_direction % 360, dip=dip)


def pairs(n=300, seed=0, sd=12):
    """Two angles that go together, and a last pair that is wrong though each angle is usual."""
    rng = np.random.default_rng(seed)
    first = rng.normal(350, sd, n)
    second = first + rng.normal(90, 3, n)
    return bc.AnglePairs(np.append(first, 3) % 360, np.append(second, 67) % 360, "degrees")


CASES = {
    "oval": ("uKent", 0.25, False),
    "oval of axes": ("uBingham", 0.25, True),
    "girdle": ("uBingham", 3.0, True),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_rotating_the_data_rotates_the_answer(case):
    (model, length, axes), rotation = CASES[case], Rotation.random(random_state=1)
    vectors = band(length=length)
    fit, turned = (
        bc.fit(in_space(v, axes), model, "ml") for v in (vectors, rotation.apply(vectors))
    )
    assert turned.loglik == pytest.approx(fit.loglik, abs=1e-5)
    labels = fit.classify()
    np.testing.assert_allclose(turned.classify()["p_gross"], labels["p_gross"], atol=1e-4)
    assert labels.query("label == 'gross'").index.tolist() == [120, 121]
    columns = [f"axis_{name}" for name in "xyz"] if axes else [*"xyz"]
    own, other = (np.array(each.modes.loc[0, columns], float) for each in (fit, turned))
    assert abs(rotation.apply(own) @ other) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_folded_beds_give_their_fold_axis(method, tmp_path):
    planes = beds(band(length=3.0))
    assert any(w.code == "oval" and "uBingham" in w for w in bc.fit(planes, "uVM", "ml").warnings)
    fit = bc.fit(planes, "uBingham", method, seed=0, draws=300)
    axis = fit.modes.iloc[0]
    assert abs(turn(axis["axis_trend"], 180)) < 2 and abs(axis["axis_plunge"]) < 2
    assert 0.7 < axis["axis_cone"] < 2.5 and "cone" not in axis and not fit.warnings
    assert "The fold axis is at trend" in str(fit)
    labels = fit.classify()
    assert labels["distance"][:120].median() < 5 and (labels["label"][120:] == "gross").all()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        bc.load(tmp_path / "fit.nc").classify(planes), fit.classify(planes)
    )
    assert {"axis", "girdle"} <= {line.get_gid() for line in fit.plot().lines}
    fit.report(tmp_path / "fit.html")


@pytest.mark.parametrize("model", ["Kent", "Bingham"])
def test_two_oval_sets_each_get_a_mean_and_a_colour(model):
    first = band(length=0.25)[:120]
    second = Rotation.from_euler("y", 70, degrees=True).apply(band(60, 0.2, 1)[:60])
    fit = bc.fit(in_space(np.vstack([first, second]), axes=True), model, "ml", modes=2)
    assert fit.classify()["mode"].tolist() == [0] * 120 + [1] * 60
    modes = fit.modes
    assert (modes["ellipse_long"] > 2 * modes["ellipse_short"]).all()
    legend = fit.plot(colour="mode").get_legend()
    assert [text.get_text() for text in legend.get_texts()][:2] == ["mode 0 (120)", "mode 1 (60)"]


def test_reversed_ovals_share_their_shape():
    vectors = band(length=0.25)[:120] * np.repeat([1, -1], [80, 40])[:, None]
    fit = bc.fit(in_space(vectors), "Kent", "ml", modes="axial")
    plain = bc.fit(in_space(band(length=0.25)[:120]), "Kent", "ml")
    assert fit.params["beta"] == pytest.approx(plain.params["beta"], rel=1e-3)
    with pytest.raises(bc.InputError, match="axes=True"):
        bc.fit(in_space(vectors), "Bingham", "ml")


def test_directions_that_are_nearly_all_equal_get_a_quick_answer():
    directions = bc.Directions(dec=[200] + [10] * 59, inc=[20] * 60)
    fit = bc.fit(directions, seed=0)
    assert [*fit.weights.index] == ["VM"] and "pile" in [w.code for w in fit.warnings]
    with pytest.raises(bc.InputError, match="98% of the directions are the same"):
        bc.fit(directions, "uVM")


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_a_pair_can_be_wrong_though_each_angle_is_usual(method, tmp_path):
    fit = bc.fit(pairs(), method=method, seed=0)
    labels = fit.classify()
    assert labels["p_gross"].idxmax() == 300 and (labels["label"] == "gross").sum() <= 3
    assert not fit.warnings
    assert fit.params["coupling"] > 0.95
    fit.save(tmp_path / "fit.nc")
    new = bc.AnglePairs(np.radians([0, 0, np.nan]), np.radians([90, 20, 5]))
    assert bc.load(tmp_path / "fit.nc").classify(new)["label"].cat.codes.tolist() == [0, 2, -1]
    fit.report(tmp_path / "fit.html")


def test_the_coupling_of_a_tight_mode_is_its_correlation():
    table = pairs(sd=2).table[:-1]
    fit = bc.fit(bc.AnglePairs(*table.to_numpy().T, "degrees"), "VM", "ml")
    assert fit.params["coupling"] == pytest.approx(table.corr().iloc[0, 1], abs=0.01)


def test_a_ridge_longer_than_a_mode_gets_a_warning():
    assert "ridge" in [w.code for w in bc.fit(pairs(sd=30), "uVM", "ml").warnings]


def test_turning_either_angle_turns_its_mean():
    given = pairs()
    moved = bc.AnglePairs(
        *((given.table + np.array([123, -50])) % 360).to_numpy().T, unit="degrees"
    )
    fit, other = (bc.fit(each, "uVM", "ml") for each in (given, moved))
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-5)
    gaps = [other.params[name] - fit.params[name] for name in ("mu1", "mu2")]
    np.testing.assert_allclose(turn(np.array(gaps), 360), [123, -50], atol=1e-2)


@pytest.mark.slow
def test_the_count_of_modes_of_pairs_is_found():
    table = pd.concat([pairs(150, k).table[:-1] + np.array([0, 120 * k]) for k in range(3)]) % 360
    fit = bc.fit(bc.AnglePairs(*table.to_numpy().T, unit="degrees"), "VM", "ml", modes="auto")
    assert len(fit.modes) == 3


@pytest.mark.slow
def test_pairs_from_the_command_line_and_by_group(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pairs().table.set_axis(["wind", "waves"], axis=1).assign(site=np.arange(301) % 2).to_csv(
        "a.csv"
    )
    fitting = ["label", "a.csv", "--pair", "wind,waves", "--method", "ml"]
    assert main([*fitting, "--by", "site", "--report", "sites.html", "--save", "sites.nc"]) == 0
    assert len(bc.load("sites.nc")) == 2 and main([*fitting, "--save", "fit.nc"]) == 0
    assert main(["label", "a.csv", "--fit", "fit.nc", "--out", "labels.csv"]) == 0
    assert pd.read_csv("labels.csv")["label"].iloc[-1] == "gross"


@pytest.mark.slow
def test_the_sampled_densities_are_the_public_ones():
    assert_sampled_density_is_public(bc.fit(in_space(band(20)), "cuKent", "map"))
    assert_sampled_density_is_public(bc.fit(beds(band(20, 3.0)), "uBingham", "map"))
    assert_sampled_density_is_public(bc.fit(pairs(20), "uVM", "map"))


@pytest.mark.parametrize(("name", "loglik"), [("find_EI", 24.060), ("gokent", -7.224)])
def test_kents_likelihood_on_pmagpys_samples(name, loglik):
    frame = pd.read_csv(outside_file(f"sphere/pmagpy_{name}.csv"))
    fit = bc.fit(bc.Directions(dec=frame["dec"], inc=frame["inc"]), "Kent", "ml")
    assert fit.loglik == pytest.approx(loglik, abs=0.01)


def test_the_sine_model_of_santa_barbaras_currents():
    frame = pd.read_csv(outside_file("pairs/santabarbara_currents.csv"))
    fit = bc.fit(bc.AnglePairs(frame["A"], frame["B"]), "VM", "ml")
    assert fit.loglik == pytest.approx(-3004.808, abs=0.01)
    found = [fit.params[name] for name in ("kappa1", "kappa2", "lambda")]
    np.testing.assert_allclose(found, [2.519, 0.955, 0.498], atol=2e-3)


@pytest.mark.slow
def test_planted_outliers_of_the_ramachandran_plot():
    frame = pd.read_csv(outside_file("pairs/ramachandran_his.csv"))
    parts = {k: bc.AnglePairs(own["phi"], own["psi"], "deg") for k, own in frame.groupby("part")}
    fit = bc.fit(parts.pop("train"), "uVM", "ml", modes=8)
    favoured = fit.classify(parts.pop("favoured"))
    assert (favoured["label"] != "regular").mean() <= 0.003
    for planted in parts.values():
        scores = np.append(favoured["p_anomaly"], fit.classify(planted)["p_anomaly"])
        assert average_precision_score(np.arange(len(scores)) >= len(favoured), scores) >= 0.95
