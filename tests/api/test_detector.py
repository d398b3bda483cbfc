import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_outlier_detector
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import bayescirc as bc
from tests.support import PROBABILITIES


@pytest.mark.parametrize("options", [{"model": "cuVM", "method": "ml"}, {"random_state": 1}])
def test_the_detector_agrees_with_the_classifier(wind, ml, average, options):
    detector, X = clone(bc.CircularAnomalyDetector(**options)), wind[:, None]
    labels = (ml if "method" in options else average).classify()
    assert is_outlier_detector(detector)
    np.testing.assert_array_equal(
        detector.fit_predict(X), np.where(labels["label"] == "regular", 1, -1)
    )
    np.testing.assert_allclose(detector.predict_proba(X), labels[PROBABILITIES])
    np.testing.assert_array_equal(detector.decision_function(X) < 0, detector.predict(X) == -1)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(detector)).score_samples(X), detector.score_samples(X)
    )


def test_the_detector_works_in_a_pipeline(wind):
    frame = pd.DataFrame({"speed": 1.0, "dir": np.degrees(wind)})
    select = make_column_transformer(("passthrough", ["dir"]))
    pipeline = make_pipeline(select, bc.CircularAnomalyDetector(method="ml", unit="degrees")).fit(
        frame
    )
    assert pipeline.predict(pd.DataFrame({"speed": 1.0, "dir": [5, 180]})).tolist() == [1, -1]


def test_misuse_is_refused(wind):
    with pytest.raises(NotFittedError):
        bc.CircularAnomalyDetector().predict([[1.0]])
    with pytest.raises(bc.InputError, match="one column"):
        bc.CircularAnomalyDetector().fit(wind.reshape(-1, 2))
    with pytest.raises(ValueError, match="NaN"):
        bc.CircularAnomalyDetector().fit([[1.0], [np.nan], [2.0], [1.5]])


@pytest.mark.parametrize("options", [{"model": "cuVM", "method": "ml"}, {"random_state": 1}])
def test_the_score_falls_with_the_distance_from_the_mean(wind, options):
    detector = bc.CircularAnomalyDetector(**options).fit(wind)
    for side in (-1, 1):
        scores = detector.score_samples(
            detector.fit_.params["mu"] + side * np.linspace(0.02, 3, 60)
        )
        assert (np.diff(scores) < 0).all()


def test_a_detector_that_can_flag_nothing_says_so(wind):
    with pytest.warns(bc.FitWarning, match="can never flag anything"):
        bc.CircularAnomalyDetector("VM", "ml").fit(wind)
