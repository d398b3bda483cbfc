"""Fit a sample of independent angles."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

from bayescirc.api.plan import Keywords, Models, Plan, check_keywords
from bayescirc.data.conversion import as_angles
from bayescirc.data.sample import check_mu, check_resolution
from bayescirc.inference.options import Options, PointMethod
from bayescirc.laws.structure import get_structure, model_names
from bayescirc.models.priors import Priors
from bayescirc.models.sample import SampleProblem
from bayescirc.results import SamplePointFit, SamplePosteriorFit


class _Keywords(Keywords, total=False):
    counts: Any
    mu: float | None


@overload
def fit(
    data: Any, model: Models = ..., method: Literal["posterior"] = ..., **options: Unpack[_Keywords]
) -> SamplePosteriorFit: ...
@overload
def fit(
    data: Any, model: Models, method: PointMethod, **options: Unpack[_Keywords]
) -> SamplePointFit: ...
@overload
def fit(data: Any, *, method: PointMethod, **options: Unpack[_Keywords]) -> SamplePointFit: ...
@overload
def fit(
    data: Any, model: Models = ..., method: str = ..., **options: Unpack[_Keywords]
) -> SamplePointFit | SamplePosteriorFit: ...
def fit(
    data: Any,
    model: Models = "auto",
    method: str = "posterior",
    *,
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    counts: Any = None,
    mu: float | None = None,
    priors: Priors | str | None = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
) -> SamplePointFit | SamplePosteriorFit:
    """Fit contaminated circular models to a sample of angles.

    Parameters
    ----------
    data : Angles, list, ndarray, Series or DataArray
        The angles: numbers, or text such as compass points and times. NaN is kept as a missing row.
    model : str or list of str
        ``"VM"``, ``"uVM"``, ``"cVM"``, ``"cuVM"``, the same with ``WN``, a list of these, or
        ``"auto"`` for the four VM models. The posterior averages several models; a point method
        takes the best by AIC.
    method : str
        ``"posterior"`` (NUTS), ``"ml"`` (the best regular maximum of the likelihood), ``"em"``
        (the paper's algorithm and starts) or ``"map"`` (the mode of the PyMC model).
    unit : str or float, optional
        ``"radians"``, ``"degrees"``, ``"hours"``, or the period. By default radians, or the unit
        that the data carry.
    resolution : float or "auto"
        The step to which the data were rounded, in their unit. 0 takes them as exact.
    missing : float or list of float, optional
        Codes that mean no data.
    counts : array_like of int, optional
        How many times each angle was observed. The fit is that of the repeated angles.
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
    >>> round(bc.fit([358, 359, 1, 2], "VM", "ml", unit="degrees").params["mu"], 6)
    0.0
    """
    angles = as_angles(data, unit, missing, counts)
    plan = plan_sample(
        angles.period,
        model,
        method,
        resolution=resolution,
        mu=mu,
        priors=priors,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progressbar=progressbar,
    )
    return plan.run_aloud(angles)


def plan_sample(
    period: float,
    model: Any,
    method: str,
    *,
    resolution: Any = "auto",
    mu: Any = None,
    **options: Any,
) -> Plan:
    """Check the options of `fit`, for data whose full turn is `period`."""
    check_keywords(fit, options)
    settings: dict[str, Any] = {
        "step": check_resolution(resolution, period),
        "mu": check_mu(mu, period),
    }
    names = model_names(model)
    if not any(get_structure(name).smaller() for name in names):
        settings["set_aside"] = []  # only a reference with anomalies beside it can collapse
    return Plan(SampleProblem, settings, names, Options.of(method, **options))
