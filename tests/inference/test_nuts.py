from unittest import mock

import numpy as np
import nutpie
import pytest

import bayescirc as bc
from bayescirc.inference import nuts, posterior
from tests.support import warns_of


@pytest.mark.slow
@pytest.mark.parametrize(("model", "mu"), [("cuVM", None), ("VM", 0.3)])
def test_an_unknown_nutpie_takes_the_public_route_to_the_same_posterior(
    wind, monkeypatch, model, mu
):
    usual = bc.fit(wind, model, mu=mu, seed=1)
    monkeypatch.setattr(nutpie, "__version__", "0.99.0")
    monkeypatch.delattr(nuts, "_fast_route")
    public, again = (bc.fit(wind, model, mu=mu, seed=1) for _ in range(2))
    assert not warns_of(public, "Sampling")
    assert public.params == again.params
    assert public.log_evidence == pytest.approx(usual.log_evidence, abs=0.1)
    for name, sd in usual.summary()["sd"].dropna().items():
        assert public.params[name] == pytest.approx(usual.params[name], abs=0.15 * sd)


@pytest.mark.slow
def test_a_very_long_record_without_spikes_rarely_needs_a_second_attempt():
    rng = np.random.default_rng(1)
    steps = rng.choice([2.0, 12.0], 1000).repeat(26) * rng.normal(size=26_000)
    with mock.patch.object(posterior, "run_chains", wraps=nuts.run_chains) as attempts:
        fits = [bc.fit_series(steps.cumsum() % 360, unit="degrees", seed=s) for s in range(4)]
    assert attempts.call_count <= len(fits) + 1  # chance alone can put an R-hat over 1.01
    for fit in fits:
        assert not warns_of(fit, "Sampling")
        assert fit.params["step_variable"] == pytest.approx(12, rel=0.03)
