"""The quick routes for many levels and many sensors agree with the plain ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayescirc as bc
from bayescirc.models import curvature
from bayescirc.models.formula import predictors
from bayescirc.models.sensors import many
from tests.records import wandering


def test_an_arrowhead_matrix_is_recovered_and_an_update_is_exact_along_its_vectors():
    matrix = np.diag(np.arange(1.0, 7))
    matrix[2] = matrix[:, 2] = [0.1, 0.2, 9, 0.3, 0.4, 0.5]
    found = curvature.arrowhead(6, np.array([0, 1, 3, 4, 5]), lambda rows: rows @ matrix)
    np.testing.assert_allclose(found, matrix)
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 2)))[0].T
    updated = curvature.made_exact(np.eye(6), vectors, lambda rows: rows @ matrix)
    np.testing.assert_allclose(vectors @ updated, vectors @ matrix, atol=1e-12)
    np.testing.assert_allclose(updated, updated.T, atol=1e-12)


def plots(levels, rows):
    rng = np.random.default_rng(0)
    group = np.arange(levels * rows) // rows
    y = rng.vonmises(rng.uniform(0, 6, levels)[group], 20)
    return pd.DataFrame({"g": [f"g{i:03}" for i in group], "y": y, "x": rng.normal(size=len(y))})


@pytest.mark.parametrize("levels", [predictors.MANY_LEVELS, predictors.MANY_LEVELS + 1])
def test_each_level_gets_its_own_mean_and_the_textbook_error(levels):
    frame = plots(levels, 6)
    fit = bc.regress("y ~ g", frame, "VM", "ml")
    table, kappa = fit.summary(), fit.params["kappa"]
    sums = np.exp(1j * frame["y"]).groupby(frame["g"]).sum().to_numpy()
    turns = table.filter(like="g[", axis=0)
    np.testing.assert_allclose(turns["estimate"], np.angle(sums[1:] / sums[0]), atol=1e-5)
    variances = 1 / (kappa * np.abs(sums))
    np.testing.assert_allclose(turns["se"], np.sqrt(variances[1:] + variances[0]), rtol=1e-3)
    assert special.i1e(kappa) / special.i0e(kappa) == pytest.approx(np.abs(sums).sum() / len(frame))


def test_many_levels_beside_other_terms_agree_with_the_dense_design(monkeypatch):
    frame = plots(60, 8)
    quick = bc.regress("y ~ g + x", frame, "VM", "ml", kappa="x").summary()
    monkeypatch.setattr(predictors, "MANY_LEVELS", 1000)
    monkeypatch.setattr("bayescirc.models.regression.model.MANY_LEVELS", 1000)
    plain = bc.regress("y ~ g + x", frame, "VM", "ml", kappa="x").summary()
    pd.testing.assert_frame_equal(quick, plain, atol=1e-3)
    with pytest.raises(bc.InputError, match="collinear"):
        bc.regress("y ~ g + z", frame.assign(z=np.arange(480) // 8), "VM", "ml")


@pytest.mark.parametrize(("rows", "warns"), [(9, True), (11, False)])
def test_ml_warns_when_its_coefficients_bias_kappa(rows, warns):
    fit = bc.regress("y ~ g", plots(20, rows), "VM", "ml")
    assert ("many_coefficients" in [each.code for each in fit.warnings]) == warns


@pytest.mark.slow
def test_many_sensors_get_the_estimates_and_errors_of_the_plain_route(monkeypatch):
    rng = np.random.default_rng(0)
    noise = rng.standard_t(5, (150, 16)) * np.geomspace(1, 12, 16)
    frame = pd.DataFrame((np.array(wandering(150, 0))[:, None] + noise).round(1) % 360)
    frame = frame.add_prefix("s").mask(rng.random(frame.shape) < 0.1)

    def offsets_and_sds():
        fit = bc.fit_sensors(frame, list(frame), "ml", unit="degrees", reference="s15")
        return fit.summary().filter(like="[", axis=0).dropna()

    quick = offsets_and_sds()
    monkeypatch.setattr(many, "_MANY", 17)
    plain = offsets_and_sds()
    assert len(plain) >= 31
    # The reference's own noise sets a floor, which nodes that stayed in place would miss.
    assert plain.loc["offset[s0]", "se"] > 0.9 * 12 / 135**0.5
    assert ((quick["estimate"] - plain["estimate"]).abs() < 0.2 * plain["se"]).all()
    np.testing.assert_allclose(quick["se"], plain["se"], rtol=0.12)


@pytest.mark.parametrize(("sd", "widens"), [(25, True), (10, False)])
def test_rounding_as_variance_is_close_to_the_mean_over_each_cell(sd, widens):
    """A degree holds 1.6% of the rows at the first sd, and 4% at the second."""
    angles = np.random.default_rng(0).normal(100, sd, 5000).round()
    model = bc.fit(angles, "cVM", "ml", unit="degrees").view().estimates[0].model
    assert model.fitted_data["cells"].widens == widens
    values, loglik = model.fast_path.maximum("ml")
    assert model.likelihood(model.coordinates(values)).item() == pytest.approx(loglik, abs=0.01)
