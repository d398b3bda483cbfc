"""Long steps show their progress, and slow routes are named first."""

import pytest

import bayescirc as bc
from bayescirc.core import progress
from tests.inference.kinds import herd


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setenv("BAYESCIRC_QUIET", "0")


@pytest.mark.parametrize(
    ("patience", "progressbar", "shows"), [(0, True, True), (0, False, False), (99, True, False)]
)
def test_ml_shows_a_bar_only_for_a_long_step(
    patience, progressbar, shows, watched, monkeypatch, capsys
):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    bc.regress("y ~ x", herd(), "uVM", "ml", unit="degrees", progressbar=progressbar)
    assert ("Optimising uVM" in capsys.readouterr().err) == shows


def test_nuts_is_announced_before_it_starts(watched, monkeypatch, capsys):
    def stop(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayescirc.inference.posterior.run_chains", stop)
    with pytest.raises(KeyboardInterrupt):
        bc.fit(bc.datasets.load("wind"), "uVM", tune=100)
    assert '"ml") is far quicker' in capsys.readouterr().err
