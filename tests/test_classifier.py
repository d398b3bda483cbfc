import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from tests.support import PROBABILITIES, contaminated, counts, scipy_joint


def test_point_probabilities_are_bayes_rule(wind, ml):
    joint, labels = scipy_joint(wind, **ml.params), ml.classify()
    np.testing.assert_allclose(labels[PROBABILITIES], (joint / joint.sum(axis=0)).T, atol=1e-12)
    assert labels["label"].tolist() == [
        ["regular", "mild", "gross"][i] for i in joint.argmax(axis=0)
    ]
    assert list(labels) == ["angle", *PROBABILITIES, "p_anomaly", "label"]


def test_posterior_probabilities_are_averaged_over_draws(wind, posterior):
    draws = {
        name: posterior.idata.posterior[name].values.reshape(-1, 1) for name in posterior.params
    }
    joint, labels = scipy_joint(wind, **draws), posterior.classify()
    shares = joint / joint.sum(axis=0)
    np.testing.assert_allclose(labels[PROBABILITIES], shares.mean(axis=1).T, atol=1e-9)
    interval = np.quantile(1 - shares[0], [0.025, 0.975], axis=0, method="inverted_cdf")
    np.testing.assert_allclose(labels[["p_anomaly_low", "p_anomaly_high"]], interval.T, atol=0.005)
    agreeing = (shares.argmax(axis=0) == labels["label"].cat.codes.to_numpy()).mean(axis=0)
    np.testing.assert_allclose(labels["confidence"], agreeing, atol=1e-9)
    assert labels["uncertain"].equals(labels["confidence"] < 0.8)


def test_new_angles_get_the_labels_of_equal_fitted_ones(wind, average):
    pd.testing.assert_frame_equal(average.classify(wind[:40]), average.classify()[:40])
    in_degrees = average.classify(bc.Angles(np.degrees(wind[:40]), "degrees"))
    np.testing.assert_allclose(in_degrees[PROBABILITIES], average.classify()[PROBABILITIES][:40])
    assert len(average.classify(0.1)) == 1
    assert average.classify([]).empty


def test_a_clean_fit_still_flags_a_far_new_angle():
    x = np.random.default_rng(1).vonmises(0, 100, 200)
    fit = bc.fit(x, seed=0)
    assert fit.weights["VM"] > 0.5
    p_anomaly = fit.classify(np.linspace(0.05, 3, 60))["p_anomaly"]
    assert p_anomaly.iloc[0] < 0.2
    assert (p_anomaly[15:] > 0.99).all()
    pd.testing.assert_frame_equal(fit.classify(x), fit.classify())


def test_interpolation_for_many_angles_is_accurate(average):
    x = np.random.default_rng(0).uniform(0, 2 * np.pi, 5000)
    columns = [*PROBABILITIES, "p_anomaly_low", "p_anomaly_high"]
    np.testing.assert_allclose(
        average.classify(x)[columns][:300], average.classify(x[:300])[columns], atol=1e-3
    )


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_missing_rows_and_the_index_are_kept(method):
    series = pd.Series(contaminated(30, 0), pd.date_range("2024-01-01", periods=30, name="day"))
    series.iloc[[3, 9]] = [np.nan, 999]
    for data in (series, xr.DataArray(series)):
        labels = bc.fit(data, "uVM", method, missing=999, seed=0).classify()
        assert labels.index.equals(series.index)
        assert np.flatnonzero(labels["label"].isna()).tolist() == [3, 9]
        assert labels.iloc[[3, 9]].select_dtypes(float).isna().all(axis=None)


@pytest.mark.parametrize("name", ["ml", "average"])
def test_regions_tile_the_circle_and_agree_with_labels(name, request):
    fit = request.getfixturevalue(name)
    regions = fit.regions()
    assert regions["label"].tolist() == ["regular", "mild", "gross", "mild"]
    assert regions["width"].sum() == pytest.approx(2 * np.pi)
    for just_inside in (regions["start"] + 1e-6, regions["end"] - 1e-6):
        assert fit.classify(just_inside)["label"].tolist() == regions["label"].tolist()


def test_a_plain_model_has_one_region(wind):
    regions = bc.fit(np.degrees(wind), "VM", "ml", unit="degrees").regions()
    assert regions.to_numpy().tolist() == [["regular", 0, 360, 360]]


@pytest.mark.parametrize("q", [0.01, 0.1, 0.3])
def test_fdr_flags_the_largest_set_within_budget(q):
    labels = bc.fit(contaminated(300, 0), "cuVM", "ml").classify(fdr=q)
    flagged, rest = (labels["p_regular"][labels["flagged"] == wanted] for wanted in (True, False))
    assert flagged.mean() <= q < np.append(flagged, rest.min()).mean()
    assert flagged.max() <= rest.min()
    assert labels["flagged"].equals(labels["label"] != "regular")


def test_compare_fits_lists_the_disagreements(ml, average):
    both = bc.compare_fits(ml, average)
    assert both.crosstab.sum(axis=1).tolist() == counts(ml)
    assert both.crosstab.sum(axis=0).tolist() == counts(average)
    differing = ml.classify()["label"] != average.classify()["label"]
    assert differing.any()
    assert both.disagreements.index.tolist() == np.flatnonzero(differing).tolist()
    assert both.estimates.loc["kappa", ("ml", "estimate")] == ml.params["kappa"]
    with pytest.raises(bc.InputError, match="different data"):
        bc.compare_fits(ml, bc.fit(contaminated(310, 0), method="ml"))
