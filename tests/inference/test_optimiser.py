"""The general optimiser, on models whose maxima the paper and the fast path give."""

import pytest

import bayescirc as bc
from bayescirc.inference.optimiser import Optimiser
from bayescirc.inference.point import standard_errors
from bayescirc.models.parameters import point
from tests.paper import FITS


@pytest.mark.parametrize("name", FITS["wind"])
def test_it_reaches_the_published_maxima_and_the_exact_standard_errors(wind, name):
    fit = bc.fit(wind, name, "ml")
    model = fit.view().estimates[0].model
    far = point(mu=0.5, kappa=20.0, delta_u=0.2, delta_c=0.3, eta=8.0)
    model.starts = lambda maximum: [{key: far[key] for key in fit.params}]
    optimum, degeneracy = Optimiser().best(model, "likelihood")
    assert not degeneracy
    assert optimum.value == pytest.approx(FITS["wind"][name][0], abs=0.005)
    assert standard_errors(optimum) == pytest.approx(fit.summary()["se"].to_dict(), rel=1e-3)
