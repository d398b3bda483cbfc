import nutpie
import pytest

import bayescirc as bc
from bayescirc.inference import nuts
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
