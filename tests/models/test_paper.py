import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import bayescirc as bc
from tests.paper import FITS, LABEL_COUNTS
from tests.support import MODELS, PROBABILITIES, contaminated, counts, scipy_loglik, turn, warns_of


@pytest.mark.parametrize("method", ["em", "ml", "map"])
def test_the_published_fits_are_reproduced(published, method):
    name, x = published
    table = bc.compare(x, method=method, priors="flat")
    assert list(table.index) == MODELS
    for model, (loglik, aic_rank, bic_rank, (mu, *others)) in FITS[name].items():
        params = table.fits[model].params
        assert table.loc[model, "loglik"] == pytest.approx(loglik, abs=0.005)
        assert table.loc[model, ["aic_rank", "bic_rank"]].tolist() == [aic_rank, bic_rank]
        assert params.pop("mu") == pytest.approx(mu, abs=0.003)
        assert list(params.values()) == pytest.approx(others, rel=0.02)
    assert {model: counts(table.fits[model]) for model in LABEL_COUNTS[name]} == LABEL_COUNTS[name]


def test_em_and_ml_agree(published):
    em, ml = (bc.compare(published[1], method=method)["loglik"] for method in ("em", "ml"))
    np.testing.assert_allclose(em, ml, atol=1e-5, rtol=0)


def test_em_crosses_the_plateau_by_its_own_steps(wind):
    history = bc.fit(wind, "cVM", "em").history
    assert history[0] == pytest.approx(-417.07, abs=0.01)
    assert np.diff(history)[:5].min() < 1e-3
    assert history[-2] == pytest.approx(-379.926, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_em_never_lowers_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    x = contaminated(
        rng.integers(10, 150), seed, kappa=10 ** rng.uniform(0, 3), delta_u=0.1 * (seed % 2)
    )
    x = np.round(x / 0.05) * 0.05 if seed % 3 == 0 else x
    for fit in bc.fit(x, MODELS, "em").fits.values():
        assert np.diff(fit.history).min() > -1e-9


@pytest.mark.parametrize("method", ["em", "ml", "map"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_rotation_mirroring_and_unit_change_nothing(method, seed):
    rng = np.random.default_rng(seed)
    x, model = contaminated(120, seed), ["cuVM", "cuWN", "auto"][seed % 3]
    if seed % 2:
        x = np.radians(np.round(np.degrees(x) / 5) * 5)
    shift, base = rng.uniform(0, 2 * np.pi), bc.fit(x, model, method)
    for sign, period in ((1, 2 * np.pi), (-1, 360), (1, 24), (-1, 180)):
        scale = period / (2 * np.pi)
        moved = bc.fit((sign * x + shift) * scale % period, model, method, unit=period)
        expected = base.params | {"mu": (sign * base.params["mu"] + shift) * scale % period}
        assert moved.params == pytest.approx(expected, rel=2e-3, abs=1e-5)
        assert moved.loglik == pytest.approx(base.loglik, abs=1e-4)
        np.testing.assert_allclose(
            moved.classify()[PROBABILITIES], base.classify()[PROBABILITIES], atol=1e-3
        )
        assert moved.classify()["label"].equals(base.classify()["label"])


def test_the_von_mises_fit_matches_scipy(wind):
    kappa, mu, _ = stats.vonmises.fit(wind, fscale=1)
    assert bc.fit(wind, "VM", "ml").params == pytest.approx({"mu": mu, "kappa": kappa}, rel=1e-5)


def test_standard_errors_match_a_numerical_hessian(wind, ml):
    theta = np.array(list(ml.params.values()))
    moves = 1e-4 * np.diag(theta)

    def value(shift):
        return scipy_loglik(wind, *(theta + shift))

    second = [
        [value(a + b) - value(a - b) - value(b - a) + value(-a - b) for a in moves] for b in moves
    ]
    hessian = np.array(second) / (4e-8 * np.outer(theta, theta))
    np.testing.assert_allclose(
        ml.summary()["se"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3
    )
    assert not warns_of(ml, "standard errors")


@pytest.mark.parametrize("method", ["em", "ml", "map"])
def test_a_fixed_mean_is_held_and_not_counted(wind, method):
    fit = bc.fit(np.degrees(wind), "uVM", method, unit="degrees", mu=350, priors="flat")
    best = optimize.minimize(
        lambda p: -scipy_loglik(wind, np.radians(350), *p),
        [3, 0.3],
        bounds=[(0.1, 99), (0.01, 0.9)],
    )
    assert fit.params["mu"] == pytest.approx(350)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.aic == pytest.approx(4 + 2 * best.fun, abs=1e-4)


@pytest.mark.parametrize("method", ["em", "ml", "map"])
@pytest.mark.slow
def test_a_collapsed_reference_is_never_returned(wind, method):
    compass = np.round(wind / (np.pi / 8)) * (np.pi / 8)
    piled = np.r_[np.full(40, 1.0), np.random.default_rng(0).vonmises(1, 2, 30)]
    for x in (compass, piled):
        for fit in bc.fit(x, MODELS, method, resolution=0).fits.values():
            assert fit.params["kappa"] < 500
    assert warns_of(
        bc.fit(piled, "uVM", method, resolution=0), "pile" if method == "map" else "collaps"
    )


@pytest.mark.parametrize("method", ["em", "ml"])
def test_a_boundary_and_a_better_smaller_model_are_reported(method):
    with pytest.warns(bc.FitWarning) as caught:
        fit = bc.fit(
            stats.norm.ppf(np.linspace(0.01, 0.99, 60), 2, 0.2), "cuVM", method, resolution=0
        )
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert caught[0].filename == __file__
    assert warns_of(fit, "boundary (delta_u = 0 and delta_c = 0)")
    assert warns_of(fit, "VM beats cuVM by AIC")
    assert fit.summary()["se"].isna().all()
    assert counts(fit) == [60, 0, 0]


def test_several_models_give_the_best_by_aic(wind):
    fit = bc.fit(wind, ["uWN", "cWN", "VM"], "ml")
    assert fit.model == fit.weights.idxmax() == "cWN"
    assert fit.fits["VM"].aic == pytest.approx(838.138, abs=0.01)


@pytest.mark.filterwarnings("ignore:`find_MAP` will")
@pytest.mark.slow
def test_map_is_the_mode_of_the_model_that_users_get(wind):
    params = bc.fit(wind, "cuVM", "map").params
    with bc.build_model(wind, "cuVM"):
        mode = pm.find_MAP(progressbar=False)
    assert turn(params.pop("mu") - mode["mu"]) == pytest.approx(0, abs=1e-3)
    assert params == pytest.approx({name: float(mode[name]) for name in params}, rel=5e-3)


def test_tied_arcs_do_not_break_mirror_symmetry():
    x = np.array([70, 180, 280, 10, 280, 30, 60, 60, 310, 40, 290, 30, 80, 240, 310])
    logliks = [bc.fit(y % 360, "cuVM", "ml", unit="degrees").loglik for y in (x, -x, x + 130)]
    assert np.ptp(logliks) < 1e-6


def test_a_comparison_names_doubtful_rows_and_survives_sorting():
    table = bc.compare(stats.norm.ppf(np.linspace(0.01, 0.99, 60), 2, 0.2), method="ml")
    ordered = table.sort_values("aic").head(3)
    assert warns_of(ordered, "uWN, cWN, cuWN, uVM, cVM, cuVM are doubtful")
    assert ordered.fits is table.fits
    assert repr(ordered).startswith("Warning")
