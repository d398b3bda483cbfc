"""Whether a sample is oriented: the Bayes factor against the uniform, and the classical tests."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import resultant
from bayescirc.core.errors import emit
from bayescirc.core.messages import warning
from bayescirc.data.signs import log_rayleigh
from bayescirc.inference.optimiser import Optimiser
from bayescirc.inference.options import Options, model_weights
from bayescirc.laws.contaminated import UNIFORM
from bayescirc.models.priors import FLAT, Priors
from bayescirc.models.sample import SampleProblem
from bayescirc.models.sample.modes import ModesModel
from bayescirc.models.sample.towards import Towards

# The mean and sd of a prior on log kappa that expects weak orientation. 95% of it lies between
# kappa = 0.14 and 7, as animals' headings mostly do.
_WEAK = (0.0, 1.0)
# A Bayes factor between this and its inverse leaves the question open.
_CLEAR = 3.0
# Beyond this, the factor's exact value and its prior are not worth printing.
_OVERWHELMING = 1e6
# A larger Monte Carlo error of the log Bayes factor gets a warning.
_LARGEST_ERROR = 0.3


class Test(NamedTuple):
    """The result of the Rayleigh test or the V test."""

    name: str
    mean_length: float
    statistic: float
    p_value: float


class Orientation:
    """The evidence that a sample is oriented, under some models of a problem.

    `towards` is an expected direction in radians, and `log_evidence` the models' own, if known.
    """

    def __init__(
        self,
        problem: SampleProblem,
        names: Sequence[str],
        towards: float | None,
        log_evidence: float | None = None,
    ) -> None:
        self.problem = problem
        self.names = names
        self.towards = towards
        self.priors = Priors() if problem.priors == FLAT else problem.priors
        self.is_axial = problem.model(names[0]).structure.axial
        self._is_known = log_evidence is not None
        self._logs = {} if log_evidence is None else {self.priors: log_evidence}

    def test(self) -> Test:
        """Run the Rayleigh test or, with a direction, the V test.

        An axis is tested on the doubled angles.
        """
        times = 2 if self.is_axial else 1
        n = self.problem.n
        mean, length = resultant(times * self.problem.rows)
        of = " of the doubled angles" if self.is_axial else ""
        if self.towards is None:
            p_value = min(math.exp(log_rayleigh(n, length)), 1.0)
            return Test(f"Rayleigh test{of}", length, n * length**2, p_value)
        deviate = length * math.cos(mean - times * self.towards) * math.sqrt(2 * n)
        return Test(f"V test{of}", length, deviate, math.erfc(deviate / 2**0.5) / 2)

    def table(self) -> pd.Series:
        """Tabulate the Bayes factors and the classical test."""
        own, weak, wide = (self._log_factor(priors) for priors in self._priors_to_try())
        name, *test = self.test()
        with np.errstate(over="ignore"):
            found = {
                "bayes_factor": np.exp(own),
                "log_bayes_factor": own,
                "p_oriented": 1 / (1 + np.exp(-own)),
                "bayes_factor_weak_prior": np.exp(weak),
                "bayes_factor_wide_prior": np.exp(wide),
            }
        return pd.Series(found | dict(zip(Test._fields[1:], test, strict=True)), name=name)

    def sentence(self, *, may_fit: bool) -> str:
        """State the evidence in a sentence.

        Unless it `may_fit` further models, it keeps to the evidence that is known.
        """
        name, length, _, p_value = self.test()
        angles = self.problem.angles
        aim = ""
        if self.towards is not None:
            aim = f" towards {angles.quantity(round(float(angles.direction(self.towards)), 6))}"
        p_text = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        test = f"{name}: n = {self.problem.n:,}, mean length {length:.2f}, {p_text}"
        if not (may_fit or self._is_known):
            return f"{test}{aim}. For the Bayes factor, see .oriented()."
        log = self._log_factor(self.priors)
        claim = f"The data leave open whether the angles are oriented{aim}"
        if abs(log) > math.log(_CLEAR):
            claim = f"The angles are {'oriented' if log > 0 else 'not shown to be oriented'}{aim}"
        factor = f"Bayes factor against the uniform {_factor(log)}"
        if log < math.log(_OVERWHELMING):
            own_prior = _own_prior(self.priors)
            factor += f", with {own_prior}"
            if may_fit:
                of = "" if own_prior.startswith("log kappa") else "log kappa ~ "
                for priors in self._priors_to_try()[1:]:
                    factor += f"; {_factor(self._log_factor(priors))} with {of}{_normal(priors)}"
        return f"{claim} ({factor}; {test})."

    def _priors_to_try(self) -> list[Priors]:
        """Return the fit's own priors, ones that expect weak orientation, and wide ones."""
        mean, sd = self.priors.log_kappa
        kept = tuple(pair for pair in self.priors.by_name if "kappa" not in pair[0])
        weak = replace(self.priors, log_kappa=_WEAK, by_name=kept)
        wide = replace(self.priors, log_kappa=(mean, 2 * sd), by_name=kept)
        return [self.priors, weak, wide]

    def _log_factor(self, priors: Priors) -> float:
        """Return the log Bayes factor against the uniform, fitting once for each prior."""
        if priors not in self._logs:
            self._logs[priors] = self._log_evidence(priors)
        return self._logs[priors] - self.problem.n * UNIFORM

    def _log_evidence(self, priors: Priors) -> float:
        """Fit the models under some priors, and return the log of their mean evidence."""
        from bayescirc.inference.posterior import sample_posteriors

        angles = self.problem.angles
        settings = self.problem.settings()
        del settings["mu"]
        free = SampleProblem(angles, priors, mu=None, **settings)
        aimed = SampleProblem(angles, priors, mu=self.towards, **settings)
        models = [aimed.model(name) for name in self.names]
        for i, own in enumerate(map(free.model, self.names)):
            if isinstance(own, ModesModel) and self.towards is not None:
                models[i] = Towards(aimed, own)
        options = Options("posterior", priors, entropy=0, progressbar=False)
        posteriors = sample_posteriors(Optimiser(), models, options)
        logs = [posterior.log_evidence for posterior in posteriors]
        error = model_weights(logs) @ [posterior.log_evidence_error for posterior in posteriors]
        if not error < _LARGEST_ERROR:
            text = f"The log Bayes factor has a Monte Carlo error of {error:.2g}. Fit fewer modes."
            emit([warning("bayes_factor_imprecise", text)])
        return float(np.logaddexp.reduce(logs) - math.log(len(logs)))


def _own_prior(priors: Priors) -> str:
    """Describe the fit's prior on kappa."""
    named = [f"{name} ~ {prior}" for name, prior in priors.by_name if "kappa" in name]
    return " and ".join(named) or f"log kappa ~ {_normal(priors)}"


def _normal(priors: Priors) -> str:
    """Write the normal prior on log kappa."""
    return "Normal({:g}, {:g})".format(*priors.log_kappa)


def _factor(log: float) -> str:
    """Write a Bayes factor to two digits, given its logarithm."""
    if abs(log) > math.log(_OVERWHELMING):
        return "over a million" if log > 0 else "under a millionth"
    return f"{float(f'{math.exp(log):.2g}'):,g}"
