import matplotlib
import numpy as np
import pytest

import bayescirc as bc
from bayescirc.cli import main
from tests.support import outside_file

matplotlib.use("agg")


@pytest.fixture(scope="session")
def wind():
    return np.array(bc.datasets.load("wind"))


@pytest.fixture(scope="session", params=["wind", "larva"])
def published(request, wind):
    """The name and the radians of each of the paper's data sets."""
    if request.param == "wind":
        return "wind", wind
    return "larva", np.loadtxt(outside_file("larva.csv"), skiprows=1)


@pytest.fixture(scope="session")
def average(wind):
    return bc.fit(wind, seed=1)


@pytest.fixture(scope="session")
def posterior(average):
    return average.fits["cuVM"]


@pytest.fixture(scope="session")
def ml(wind):
    return bc.fit(wind, "cuVM", "ml")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a folder of its own. Return its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture(autouse=True)
def usual_settings(monkeypatch):
    monkeypatch.delenv("BAYESCIRC_QUIET", raising=False)


@pytest.fixture(autouse=True)
def every_warning_has_a_code(monkeypatch):
    without_code, initialise = [], bc.FitWarning.__init__

    def record(self, message=""):
        initialise(self, message)
        if not self.code:
            without_code.append(message)

    monkeypatch.setattr(bc.FitWarning, "__init__", record)
    yield
    assert without_code == []


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
