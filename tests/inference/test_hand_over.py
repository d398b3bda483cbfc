"""A fit's `idata` and `pymc_model()` belong together, for every kind of fit."""

from functools import cache

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.core import compat
from tests.inference.kinds import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def plainly():
    """Compile nothing, which would take most of the time. PyMC 5 writes into the inner dict."""
    return {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}


@cache
def fitted(kind):
    return KINDS[kind](draws=100, chains=2)


@pytest.fixture
def fit(kind, tmp_path):
    """What holds of a loaded fit holds of a new one, as both work from the saved values."""
    fitted(kind).save(tmp_path / "fit.nc")
    return bc.load(tmp_path / "fit.nc")


def group(idata, name):
    return idata[name].to_dataset() if hasattr(idata[name], "to_dataset") else idata[name]


def draws_alone(fit):
    return compat.make_idata({"posterior": group(fit.idata, "posterior")})


def scatter(drawn, observed):
    """Give each draw's typical distance from the data, and its typical step from row to row."""
    drawn, observed = (np.radians(a.reshape(*a.shape[:2], -1)[..., 0]) for a in (drawn, observed))
    return np.cos(drawn - observed).mean(axis=1), np.cos(np.diff(drawn)).mean(axis=1)


@pytest.mark.slow
@every_kind
def test_pymc_draws_what_the_fit_predicts(fit):
    through = pm.sample_posterior_predictive(
        fit.idata, fit.pymc_model(), random_seed=0, **plainly()
    )
    theirs, observed = through.posterior_predictive["angle"], fit.idata.observed_data["angle"]
    assert theirs.dims == ("chain", "draw", *observed.dims)
    assert theirs["row"].values.tolist() == observed["row"].values.tolist()
    np.testing.assert_allclose(through.observed_data["angle"], observed)
    theirs, ours = np.concatenate(theirs.values), fit.posterior_predictive(400, seed=0)
    for pair in zip(*(scatter(a, observed.values[None]) for a in (theirs, ours)), strict=True):
        assert stats.ks_2samp(*pair).pvalue > 1e-3


@pytest.mark.slow
@every_kind
def test_pymc_computes_our_log_likelihood_and_log_prior(fit):
    model, idata = fit.pymc_model(), draws_alone(fit)
    pm.compute_log_likelihood(idata, model=model, **plainly())
    pm.stats.compute_log_prior(idata, model=model, **plainly())
    for name in ("log_likelihood", "log_prior"):
        ours, theirs = group(fit.idata, name), group(idata, name)
        assert set(ours) == set(theirs)
        for variable in ours:
            assert ours[variable].dims == theirs[variable].dims
            np.testing.assert_allclose(ours[variable], theirs[variable], atol=2e-5)


@pytest.mark.slow
@every_kind
def test_a_name_means_the_same_in_the_model_and_in_the_draws(fit):
    model, posterior = fit.pymc_model(), group(fit.idata, "posterior")
    free = posterior[[variable.name for variable in model.free_RVs]]
    computed = pm.compute_deterministics(free, model=model, **plainly())
    for name in set(computed) & set(posterior):
        gaps = (computed[name] - posterior[name]).values
        np.testing.assert_allclose((gaps + 180) % 360, 180, atol=1e-6, err_msg=name)
    drawn = pm.sample_prior_predictive(
        200, model=model, random_seed=0, compile_kwargs=plainly()["compile_kwargs"]
    )
    for name in free:
        ours, theirs = fit.idata.prior[name].values, drawn.prior[name].values
        assert stats.ks_2samp(ours.ravel(), theirs.ravel()).pvalue > 1e-4, name


@pytest.mark.slow
@every_kind
def test_arviz_compares_prior_and_posterior_and_the_draws_can_be_written(fit, tmp_path):
    name = next(iter(fit.idata.posterior.data_vars))
    if hasattr(az, "psense"):
        az.plot_prior_posterior(fit.idata, var_names=[name])
        assert np.isfinite(az.psense(fit.idata, var_names=[name])[name]).all()
    else:
        az.plot_dist_comparison(fit.idata, var_names=[name])
        assert np.isfinite(az.psens(fit.idata, var_names=[name])).all()  # a DataArray, for one name
    plt.close("all")
    fit.idata.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    assert group(az.from_netcdf(tmp_path / "draws.nc"), "prior").equals(group(fit.idata, "prior"))


@pytest.mark.slow
@every_kind
def test_the_summary_describes_the_draws(fit):
    for name, row in fit.summary().dropna().iterrows():
        draws = fit.idata.posterior[name.replace("/", "∕")].values
        assert draws.std() == pytest.approx(row["sd"], rel=1e-6)
        gaps = (np.sort(draws.ravel())[4:6] - row["lower"] + 180) % 360 - 180
        assert np.abs(gaps).min() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["series", "sensors", "sample"])
def test_the_default_backend_draws_without_a_warning(kind, recwarn):
    fit = fitted(kind)
    drawn = pm.sample_posterior_predictive(fit.idata, fit.pymc_model(), progressbar=False)
    assert drawn.posterior_predictive["angle"].std("draw").mean() > 1
    assert not [str(each.message) for each in recwarn if each.category is UserWarning]


@pytest.mark.parametrize("kind", ["series", "sensors"])
@pytest.mark.slow
def test_dependent_rows_sum_to_the_likelihood(kind):
    (posterior,) = fitted(kind).view().posteriors
    whole = posterior.model.likelihood(posterior.model.coordinates(posterior.values))
    sums = fitted(kind).idata.log_likelihood["angle"].sum("row")
    np.testing.assert_allclose(sums.values.ravel(), whole, rtol=1e-6)  # may be single precision


@pytest.mark.slow
def test_lasting_errors_widen_an_offset_in_the_draws_too():
    fit = fitted("sensors")
    (posterior,) = fit.view().posteriors
    as_sampled = np.degrees(posterior.values["offset"][:, 0].std())
    factor = posterior.model.inflation["offset[a]"]
    assert factor > 1.2
    assert fit.idata.posterior["offset[a]"].std() == pytest.approx(factor * as_sampled, rel=0.02)


def test_a_series_says_that_its_pointwise_likelihood_is_one_step_ahead():
    assert "one step ahead" in fitted("series").idata.log_likelihood.attrs["note"]


def test_prepared_data_cannot_be_swapped_in_silence():
    model = fitted("series").pymc_model()
    other = pm.observe(model, {"angle": np.zeros(len(model.coords["row"]))})
    with pytest.raises(ValueError, match="its own data"):
        other.compile_logp(mode="FAST_COMPILE")(model.initial_point())


@pytest.mark.parametrize("formula", ["y ~ arm", "y ~ I(x / 2)"])
def test_a_slash_in_a_name_does_no_harm(formula, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": ["a", "n/a2"] * 15, "x": rng.normal(size=30)})
    frame["y"] = rng.vonmises(1, 9, 30)
    fit = bc.regress(formula, frame, "VM", seed=0, draws=100)
    fit.idata.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    assert sum("∕" in name for name in fit.idata.posterior.data_vars) == 1
    assert "/" in fit.plot("trace")[1, 0].get_ylabel()
    assert len(bc.compare({"own": fit, "none": bc.regress("y ~ 1", frame, "VM", seed=0)})) == 2


def test_headings_across_north_are_drawn_round_their_peak():
    headings = [355, 2, 8, 11, 359, 4, 14, 349, 6, 1, 9, 187]
    fit = bc.fit(headings, "uVM", unit="degrees", seed=0, draws=100)
    drawn = pm.sample_posterior_predictive(fit.idata, fit.pymc_model(), random_seed=0, **plainly())
    near = np.abs((drawn.posterior_predictive["angle"] - 4 + 180) % 360 - 180) < 30
    # Beta(1, 4) and one gross row of 12 give a gross share of 2/17, of which a sixth falls near.
    assert near.mean() == pytest.approx(1 - 2 / 17 * 5 / 6, abs=0.03)
