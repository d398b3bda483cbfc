"""A kind of fit can be added from outside the package, and a model of 0.3.0 still works."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.api.plan import Plan
from bayescirc.cli.kinds import COMMANDS, LabelCommand
from bayescirc.core import xp
from bayescirc.inference.options import Options
from bayescirc.io.flags import qartod
from bayescirc.laws import VON_MISES
from bayescirc.models.base import Model, Problem
from bayescirc.models.parameters import Beta, Direction, Normal, Scale
from bayescirc.output.sections import ReportParts
from bayescirc.plots.view import Plot
from bayescirc.results import Fit, PointFit, PosteriorFit

BEARINGS = np.array([38, 41, 45, 40, 223, 36, 44, 42, 39, 218, 43, 37])


class Needle(Model):
    def parameters(self):
        return [Direction("mu"), Normal("log_kappa", 2.5, 2.5), Beta("flipped", 1, 9)]

    def data(self, rows):
        return {"angle": rows}

    @classmethod
    def log_components(cls, values, data):
        offset, kappa = data["angle"] - values["mu"], xp.exp(values["log_kappa"])
        return {
            "regular": xp.log1p(-values["flipped"]) + VON_MISES.logp(offset, kappa),
            "gross": xp.log(values["flipped"]) + VON_MISES.logp(offset + np.pi, kappa),
        }

    def simulate(self, values, rng):
        mu, log_kappa, flipped = (values[name][:, None] for name in ("mu", "log_kappa", "flipped"))
        shape = len(mu), self.problem.n
        return rng.vonmises(mu, np.exp(log_kappa), shape) + np.pi * (rng.random(shape) < flipped)

    def degeneracy(self, values, *, is_point):
        return "most needles are flipped" if values["flipped"].item() > 0.5 else ""


class Survey(Problem):
    kind = "survey"

    def model(self, name):
        return Needle(self, name)


def draw_flips(fit, *, ax=None):
    import matplotlib.pyplot as plt

    ax = ax or plt.gca()
    ax.plot(fit.classify()["p_gross"], gid="flips")
    return ax


class SurveyFit(Fit):
    _problem_type = Survey

    def _plots(self):
        return {"flips": Plot(draw_flips, "Which needles were flipped.")}

    def _report_parts(self, fdr):
        flipped = self.classify(fdr=fdr).query("label == 'gross'")
        mended = pd.DataFrame({"mended": (flipped["angle"] + 180) % 360})
        return ReportParts(
            "A bearing is regular if its needle points north.", details={"Mended": [mended]}
        )

    @staticmethod
    def _flags(labels):
        return qartod(labels, is_doubtful=True)  # a flipped bearing can be mended


class SurveyPointFit(SurveyFit, PointFit):
    pass


class SurveyPosteriorFit(SurveyFit, PosteriorFit):
    pass


def plan_survey(method, seed=None, **others):
    return Plan(Survey, {}, ("needle",), Options.of(method, seed=seed))


@pytest.fixture
def command():
    class SurveyCommand(LabelCommand):
        kind, called, chosen_by = "survey", "a survey", ("needle",)
        options: ClassVar = {"needle": {"action": "store_true", "help": "may be read backwards"}}

        def request(self, angles, covariates, keywords):
            return plan_survey(**keywords), angles

    yield
    del COMMANDS["survey"]


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_a_kind_brings_its_section_plot_and_flags(method, tmp_path):
    plan_survey(method, 1).run_and_warn(bc.Angles(BEARINGS, "degrees")).save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    assert isinstance(fit, SurveyFit) and isinstance(fit, PointFit) == (method == "ml")
    assert fit.plot().lines[0].get_gid() == "flips"
    assert fit.flags().tolist() == np.where(BEARINGS > 180, 3, 1).tolist()
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "needle points north" in page and "Which needles were flipped" in page
    assert "<td>43</td>" in page.split("<h2>Mended</h2>")[1].split("<h2>")[0]


def test_a_kind_brings_its_command_line_option(command, run):
    pd.DataFrame({"bearing": BEARINGS}).to_csv("in.csv", index=False)
    status, out, _ = run("label", "in.csv", "--needle", "--method", "ml", "--save", "fit.nc")
    assert status == 0 and "needle by maximum likelihood" in out
    assert "10 regular, 0 mild, 2 gross" in run("label", "in.csv", "--fit", "fit.nc")[1]
    assert "--needle" in run("label", "--help")[1]
    assert "--on does not apply to a survey" in run("label", "in.csv", "--needle", "--on", "x")[2]


def test_a_model_may_use_the_names_of_release_0_3():
    class OldNeedle(Needle):
        @cached_property
        def scales(self):
            return super().scales | {"kappa": Scale(low=0.0).at("log_kappa", link=np.exp)}

        def flaw(self, values, *, is_point):
            return "too few are flipped" * (not super().flaw(values, is_point=is_point))

    class OldSurvey(Problem):
        kind = "old survey"

        def __init__(self, angles, priors, covariates):
            super().__init__(angles, priors, covariates)
            self.first = angles.values[0]

        def model(self, name):
            return OldNeedle(self, name)

        def contenders(self, names, maximum, *, is_point):
            return super().contenders(names[-1:], maximum, is_point=is_point)

    plan = Plan(OldSurvey, {}, ("unused", "needle"), Options.of("ml"))
    fit = plan.run_aloud(bc.Angles(BEARINGS, "degrees"))
    assert [*fit.fits] == ["needle"] and fit.params["flipped"] == pytest.approx(10 / 12, abs=1e-4)
    assert fit.params["kappa"] == pytest.approx(np.exp(fit.params["log_kappa"]))
