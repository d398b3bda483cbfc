import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial.transform import Rotation

import bayescirc as bc
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import outside_file, warns_of

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")
X, Y, Z = np.eye(3)


def cluster(mu, kappa, n, seed=0):
    return stats.vonmises_fisher(mu / np.linalg.norm(mu), kappa).rvs(n, random_state=seed)


def given(*vectors, **options):
    return bc.Directions(**dict(zip("xyz", np.vstack(vectors).T, strict=True)), **options)


def means(fit):
    return fit.modes[[*"xyz"]].to_numpy()


def apart(first, second):
    return np.degrees(np.arccos(np.abs(first @ second.T).clip(0, 1)))


@pytest.fixture(scope="module")
def rows():
    return np.vstack([cluster(X + Z, 40, 50), [Y, -Z, -X]])


@pytest.mark.parametrize("kappa", [0.5, 30, 1e6])
def test_ml_is_scipys(kappa):
    x = cluster(X - Y, kappa, 200)
    fit, (mu, k) = bc.fit(given(x), "VM", "ml"), stats.vonmises_fisher.fit(x)
    assert fit.params["kappa"] == pytest.approx(k, rel=1e-5)
    np.testing.assert_allclose(means(fit)[0], mu, atol=2e-6)
    assert fit.loglik == pytest.approx(stats.vonmises_fisher(mu, k).logpdf(x).sum(), abs=1e-5)
    if kappa > 1:
        assert fit.modes["cone"][0] == pytest.approx(fit.fisher()["alpha95"], rel=0.05)


@pytest.mark.parametrize(("modes", "axes"), [(1, False), ("axial", False), (1, True)])
def test_the_evidence_matches_quadrature(modes, axes):
    x = cluster(Z, 15, 8) * np.where(np.arange(8) < 3 * (modes != 1 or axes), -1, 1)[:, None]
    fit = bc.fit(given(x, axes=axes), "VM", modes=modes, seed=0)
    height = (np.arange(6000) + 0.5) / 3000 - 1
    bearing = np.arange(6000) * np.pi * (3 - 5**0.5)
    cosines = (
        np.column_stack([np.sqrt(1 - height**2) * f(bearing) for f in (np.cos, np.sin)] + [height])
        @ x.T
    )
    weights = (np.arange(12) + 0.5) / 12 if modes == "axial" else np.array([1 - axes / 2])
    logs = []
    for log_kappa in np.arange(-6, 8, 0.2):
        k, w = np.exp(log_kappa), weights[:, None, None]
        each = (w * np.exp(k * (cosines - 1)) + (1 - w) * np.exp(-k * (cosines + 1))) * k
        total = (each / (2 * np.pi * -np.expm1(-2 * k))).prod(axis=-1).mean()
        logs.append(np.log(0.2 * total + 1e-300) + stats.norm.logpdf(log_kappa, 2.5, 2.5))
    assert fit.log_evidence == pytest.approx(special.logsumexp(logs), abs=0.05)


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_rotating_the_data_rotates_the_answer_also_to_a_pole(rows, method):
    fit = bc.fit(given(rows), method=method, seed=0)
    assert (fit.classify()["label"] == "gross").tolist() == [False] * 50 + [True] * 3
    rotation = Rotation.align_vectors(Z, means(fit)[0])[0]
    x, y, z = rotation.apply(rows).T
    turned = bc.Directions(dec=np.degrees(np.arctan2(y, x)), inc=np.degrees(np.arcsin(z)))
    other, error = bc.fit(turned, method=method, seed=0), 1e-3 if method == "ml" else 0.1
    assert other.params["inc"] == pytest.approx(90, abs=error) and not other.warnings
    assert other.modes["cone"][0] == pytest.approx(fit.modes["cone"][0], rel=0.05)
    np.testing.assert_allclose(*(f.classify()["p_gross"] for f in (fit, other)), atol=error / 10)


def test_flipping_any_axis_changes_nothing():
    x = np.vstack([cluster(X, 30, 30), cluster(Y + Z, 60, 20), cluster(Y - Z, 1, 4)])
    signs = np.random.default_rng(0).choice([-1, 1], (54, 1))
    first, second = (bc.fit(given(v, axes=True), "uVM", "ml", modes=2) for v in (x, x * signs))
    assert first.loglik == pytest.approx(second.loglik, abs=1e-6)
    pd.testing.assert_frame_equal(first.modes.iloc[:, :5], second.modes.iloc[:, :5], atol=1e-3)
    pd.testing.assert_frame_equal(
        first.classify().iloc[:, 3:], second.classify().iloc[:, 3:], atol=1e-3
    )
    assert first.fisher()["n"].tolist() == second.fisher()["n"].tolist()


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_a_steep_set_logged_from_both_sides_is_one(method):
    rng = np.random.default_rng(0)
    direction, dip = rng.normal(200, 4, 40), rng.normal(88, 4, 40)
    planes = bc.Directions(
        dip_direction=(direction + 180 * (dip > 90)) % 360, dip=90 - abs(dip - 90)
    )
    fit = bc.fit(planes, method=method, seed=0)
    assert fit.params["dip_direction"] == pytest.approx(direction.mean(), abs=0.2)
    assert fit.params["dip"] == pytest.approx(dip.mean(), abs=0.2)
    assert (fit.classify()["label"] == "regular").all() and not fit.warnings


@pytest.mark.parametrize("method", ["ml", pytest.param("posterior", marks=pytest.mark.slow)])
def test_auto_finds_three_sets_at_right_angles(method):
    sets = [cluster(mu, 40, n, n) for mu, n in ((X, 50), (Y, 30), (Z, 20))]
    fit = bc.fit(given(*sets, axes=True), method=method, modes="auto", seed=0)
    assert fit.p_modes.idxmax() == 3 and np.diag(apart(means(fit), np.eye(3))).max() < 5
    assert fit.classify()["mode"].tolist() == [0] * 50 + [1] * 30 + [2] * 20
    assert not fit.warnings


def test_what_does_not_suit_gets_a_warning():
    rng = np.random.default_rng(0)
    girdle, oval = rng.normal(size=(2, 150, 3)) * [[[1, 1, 0.1]], [[0.3, 0.08, 0]]]
    cases = [
        (given(girdle, axes=True), "girdle or an oval"),
        (given(oval + Z), "girdle or an oval"),
        (given(cluster(Z, 40, 40), cluster(-Z, 40, 10)), 'reversals, give modes="axial"'),
        (given(cluster(Z, 40, 40), cluster(X, 90, 8)), "lie together near"),
        (given(cluster(Z, 1e-9, 60)), "no clear preferred direction"),
    ]
    for directions, words in cases:
        assert warns_of(bc.fit(directions, method="ml"), words)
    assert not any(bc.fit(given(cluster(Z, 15, 60, s)), "VM", "ml").warnings for s in range(15))


def test_the_ml_cone_of_few_directions_is_fishers():
    x = cluster(Z, 50, 5)
    fit, length = bc.fit(given(x), "VM", "ml"), np.linalg.norm(x.sum(axis=0))
    alpha95 = np.degrees(np.arccos(1 - (5 - length) / length * (20 ** (1 / 4) - 1)))
    assert fit.fisher()["alpha95"] == pytest.approx(alpha95)
    assert fit.modes["cone"][0] == pytest.approx(alpha95, rel=0.04)


def test_polarities_that_are_not_opposite_get_a_warning():
    for tilt, fails in ((0, False), (0.35, True)):
        directions = given(cluster(Z, 60, 25), cluster(tilt * X - Z, 60, 10, 1))
        fit = bc.fit(directions, "VM", "ml", modes="axial")
        assert warns_of(fit, "are not opposite") == fails and "from opposite" in str(fit)


def test_repeated_directions_do_not_collapse_the_reference():
    fit = bc.fit(given(cluster(Z, 20, 12), [Z] * 5), seed=0)
    assert 10 < fit.params["kappa"] < 100 and (fit.classify()["label"] == "regular").all()


@pytest.mark.slow
def test_the_sampled_density_is_the_public_one(rows):
    assert_sampled_density_is_public(bc.fit(given(rows, axes=True), "cuVM", "map", modes="axial"))
    assert_sampled_density_is_public(bc.fit(given(rows, -rows[:9]), "uVM", "map", modes="axial"))


@pytest.mark.slow
def test_it_has_what_every_fit_has(rows, tmp_path):
    directions = given(rows, [np.nan] * 3)
    ml, posterior = (bc.fit(directions, method=m, seed=0, draws=200) for m in ("ml", "posterior"))
    assert posterior.idata.posterior_predictive["angle"].shape == (4, 200, 53, 3)
    drawn = posterior.posterior_predictive(200, seed=0)
    # Kappa times 1 - cos is exponential. The gross rows raise its median a little.
    median = -np.log(1 - 0.5 / (50 / 53)) / stats.vonmises_fisher.fit(rows[:50])[1]
    assert np.median(1 - drawn @ means(ml)[0]) == pytest.approx(median, rel=0.15)
    assert bc.compare_fits(ml, posterior).disagreements.empty and ml.check(20).p_value > 0.05
    assert bc.compare(directions, method="ml")["aic"].idxmin() == "uVM"
    assert posterior.flags().tolist()[-5:] == [1, 4, 4, 4, 9]
    assert posterior.classify(given(X + Z, Y))["label"].tolist() == ["regular", "gross"]
    groups = bc.fit_groups({"odd": np.arange(54) % 2}, directions, "odd", method="ml")
    assert groups.classify()["label"].equals(ml.classify()["label"])
    for fit in (ml, posterior, groups):
        fit.save(tmp_path / "fit.nc")
        for twin in (bc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
            pd.testing.assert_frame_equal(twin.classify(), fit.classify())
            assert str(twin) == str(fit)
    with pytest.raises(bc.InputError, match="per steradian"):
        bc.compare({"space": ml, "flat": bc.fit(ml.data, method="ml")})
    with pytest.raises(bc.InputError, match=r"bc\.Directions\(x="):
        ml.classify([1, 2])


def test_the_net_keeps_areas_and_marks_the_hemispheres():
    fit = bc.fit(bc.Directions(dec=[0, 90, 45, 270], inc=[0, 30, 90, -60]), "VM", "ml")
    lower, upper = (line for line in fit.plot().lines if line.get_gid() == "regular")
    radius = np.sqrt(2) * np.sin(np.radians([30, 15]))
    np.testing.assert_allclose(lower.get_xydata(), [[0, 1], [radius[0], 0], [0, 0]], atol=1e-9)
    np.testing.assert_allclose(upper.get_xydata(), [[-radius[1], 0]], atol=1e-9)
    assert upper.get_markerfacecolor() == "none" != lower.get_markerfacecolor()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "uWN"}, "Choose from VM, uVM, cVM, cuVM, Kent"),
        ({"method": "em"}, 'method="ml"'),
        ({"skew": True}, "skew does not apply"),
        ({"unit": "radians"}, "unit does not apply"),
        ({"modes": 9}, "modes must be"),
    ],
)
def test_what_is_not_offered_is_refused(rows, options, words):
    with pytest.raises(bc.InputError, match=words):
        bc.fit(given(rows), **options)
    with pytest.raises(bc.InputError, match="directions in space"):
        bc.fit_series(given(rows))


def test_oslers_fisher_statistics():
    columns = {"dec": "dir_dec", "inc": "dir_inc", "where": {"dir_tilt_correction": 100}}
    sites = bc.read_directions(outside_file("sphere/osler_sites.txt"), **columns)
    fit = bc.fit(sites, modes="axial", seed=0)
    np.testing.assert_allclose(
        fit.fisher(0), [25, 24.402, 40.164, 4.624, 114.967, -57.573], atol=5e-4
    )
    np.testing.assert_allclose(fit.fisher(1)[["n", "dec", "inc"]], [5, 296.462, 39.464], atol=5e-4)
    assert round(fit.fisher(1)["k"], 2) == 82.39 and fit.fisher()["n"] == 30


def test_the_households_bics_are_movmfs():
    spent = given(pd.read_csv(outside_file("sphere/household.csv"))[["housing", "food", "service"]])
    bics = [bc.fit(spent, "VM", "ml", modes=k).bic - 80 * np.log(4 * np.pi) for k in (1, 2, 3)]
    np.testing.assert_allclose(bics, [-169.429, -200.336, -211.549], atol=1e-3)


def test_mcmurdos_transitional_sites():
    path = outside_file("sphere/mcmurdo_sites.txt")
    poles = bc.read_directions(path, dec="dir_dec", inc="dir_inc", site_lat="lat", site_lon="lon")
    flagged = bc.fit(poles, modes="axial", seed=0).classify()["label"] == "gross"
    is_transitional = pd.read_csv(path, sep="\t", skiprows=1)["dir_polarity"] == "t"
    assert flagged[is_transitional].sum() >= 11 and flagged[~is_transitional].sum() <= 4


def test_vigos_joint_sets():
    planes = bc.read_directions(
        outside_file("sphere/joints_vigo.txt"), dip_direction="#1", dip="#2"
    )
    sets = bc.Directions(dip_direction=[288, 338, 186, 227, 47], dip=[88.5, 75, 21, 65, 75])
    found = bc.Directions(**bc.fit(planes, method="ml", modes=5).modes[["dip_direction", "dip"]])
    assert apart(sets.vectors, found.vectors).min(axis=1).max() < 5


def polarities(n, degrees_from_opposite):
    turn = np.radians(degrees_from_opposite)
    means = [0, 0, 1], [np.sin(turn), 0, -np.cos(turn)]
    parts = [stats.vonmises_fisher(mean, 30).rvs(n, random_state=i) for i, mean in enumerate(means)]
    return bc.Directions(**dict(zip("xyz", np.vstack(parts).T, strict=True)))


def test_the_reversal_test_takes_all_the_rows():
    fit = bc.fit(polarities(3000, 1.5), "VM", "ml", modes="axial")
    assert warns_of(fit, "not opposite")
    assert not warns_of(bc.fit(polarities(3000, 0), "VM", "ml", modes="axial"), "not opposite")


def test_a_cone_beyond_a_quarter_turn_is_not_drawn_as_a_small_ring():
    fit = bc.fit(polarities(20, 0), "VM", seed=0)
    assert fit.modes["cone"].item() > 90 and "e+" not in repr(fit)
    ax = fit.plot()
    assert not [line for line in ax.lines if line.get_gid() == "cone"]
    assert any("no clear mean" in text.get_text() for text in ax.texts)
    narrow = bc.fit(given(cluster(Z, 30, 20)), "VM", "ml").plot()
    assert "cone" in [line.get_gid() for line in narrow.lines]
