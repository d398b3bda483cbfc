"""One entry point for every model and method."""

from __future__ import annotations

import difflib
import inspect
from dataclasses import dataclass, replace
from typing import Any

from bayescirc.core.errors import InputError, emit
from bayescirc.data.angles import Angles, as_angles
from bayescirc.data.sample import check_mu, check_resolution, prepare_sample
from bayescirc.inference.options import Options, entropy_of
from bayescirc.laws.structure import Model, get_models
from bayescirc.models.estimates import PointEstimate
from bayescirc.models.paper.em import ExpectationMaximisation
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.surface import Surface, aic
from bayescirc.models.priors import Priors, get_priors
from bayescirc.results import Fit, PointFit, PosteriorFit


def fit(
    data: Any,
    model: str | list[str] = "auto",
    method: str = "posterior",
    *,
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    mu: float | None = None,
    priors: Priors | str | None = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
) -> Any:
    """Fit contaminated circular models to a sample of angles.

    Parameters
    ----------
    data : Angles, list, ndarray, Series or DataArray
        The angles. NaN is kept as a missing row.
    model : str or list of str
        ``"VM"``, ``"uVM"``, ``"cVM"``, ``"cuVM"``, the same with ``WN``, a list of these, or
        ``"auto"`` for the four VM models. The posterior averages several models; a point method
        takes the best by AIC.
    method : str
        ``"posterior"`` (NUTS), ``"ml"`` (the best regular maximum of the likelihood), ``"em"``
        (the paper's algorithm and starts) or ``"map"`` (the mode of the PyMC model).
    unit : str or float, optional
        ``"radians"``, ``"degrees"``, ``"hours"``, or the period. By default radians, or the unit
        that an `Angles` carries.
    resolution : float or "auto"
        The step to which the data were rounded, in their unit. 0 takes them as exact.
    missing : float or list of float, optional
        Codes that mean no data.
    mu : float, optional
        A known mean direction, in the data's unit.
    priors : Priors or "flat", optional
        For ``"posterior"`` and ``"map"``. With ``"flat"``, MAP equals ML.
    seed : int or Generator, optional
        The same seed gives the same draws.
    draws, tune, chains, target_accept : optional
        NUTS settings: by default 4 chains of 1000 draws after 400 tuning steps, at 0.85. While
        `draws`, `tune` and `target_accept` are left out, a run that fails its convergence checks
        is repeated once with more care.
    progressbar : bool
        Whether to show the progress of sampling in a terminal or notebook.

    Returns
    -------
    PosteriorFit or PointFit

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Examples
    --------
    >>> round(fit([358, 359, 1, 2], "VM", "ml", unit="degrees").params["mu"], 6)
    0.0
    """
    angles = as_angles(data, unit, missing)
    options = Options(
        method,
        get_priors(priors),
        entropy_of(seed),
        draws,
        tune,
        chains,
        target_accept,
        progressbar,
    )
    result = Plan(get_models(model), options, resolution, mu).run(angles)
    emit(result.warnings)
    return result


@dataclass(frozen=True)
class Plan:
    """A checked request for a fit. Running it emits no warnings, so it is safe in threads."""

    models: tuple[Model, ...]
    options: Options
    resolution: str | float = "auto"
    mu: float | None = None

    @classmethod
    def from_keywords(cls, period: float, model: Any, method: str, **keywords: Any) -> Plan:
        """Check the keywords that `compare` and `fit_groups` take from `fit`."""
        known = list(inspect.signature(fit).parameters)
        for name in keywords.keys() - set(known):
            guess = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {guess[0]!r}?" if guess else "The options are those of bc.fit."
            raise InputError(f"Unknown option {name!r}. {hint}")
        resolution, mu = (
            keywords.pop("resolution", "auto"),
            check_mu(keywords.pop("mu", None), period),
        )
        check_resolution(resolution, period)
        priors, entropy = (
            get_priors(keywords.pop("priors", None)),
            entropy_of(keywords.pop("seed", None)),
        )
        return cls(get_models(model), Options(method, priors, entropy, **keywords), resolution, mu)

    def run(self, angles: Angles) -> Fit:
        sample, options = prepare_sample(angles, self.resolution, self.mu), self.options
        ml, shared = MaximumLikelihood(sample), (angles, sample, options.method, options.priors)
        if options.method == "posterior":
            from bayescirc.inference.posterior import sample_posteriors

            return PosteriorFit(*shared, sample_posteriors(ml, self.models, options))
        maxima = ExpectationMaximisation(sample) if options.method == "em" else ml
        if options.method == "map":
            from bayescirc.inference.map import posterior_mode

            estimates = [posterior_mode(ml, model, options.priors) for model in self.models]
        else:
            estimates = [Surface(sample, model).estimate(maxima(model)) for model in self.models]
        return PointFit(*shared, [_against_smaller(estimate, maxima) for estimate in estimates])


def _against_smaller(
    estimate: PointEstimate, maxima: MaximumLikelihood | ExpectationMaximisation
) -> PointEstimate:
    """Add a warning if the maximum of a smaller model has a lower AIC than this model's."""
    model = estimate.model
    scores = {m: aic(maxima(m).loglik, m, maxima.sample) for m in (model, *model.smaller())}
    best = min(scores, key=scores.__getitem__)
    if best == model:
        return estimate
    warning = (
        f"The smaller model {best.name} beats {model.name} by AIC ({scores[best]:.1f} against "
        f"{scores[model]:.1f}), so {model.name} may call regular points anomalous. Use "
        f'model="{best.name}", or the default posterior.'
    )
    return replace(estimate, warnings=(*estimate.warnings, warning))
