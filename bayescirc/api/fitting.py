"""Fit a sample of independent angles."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

from bayescirc.api.plan import Keywords, Models, Plan, check_keywords, mode_share_error, refuse_em
from bayescirc.api.points import SPACES, plan_points
from bayescirc.core.errors import InputError, require_share
from bayescirc.data.conversion import as_angles
from bayescirc.data.directions import Directions
from bayescirc.data.sample import check_mu, check_resolution
from bayescirc.inference.options import Options, PointMethod
from bayescirc.laws.structure import get_structures
from bayescirc.models.priors import PriorsLike
from bayescirc.models.sample import SampleProblem
from bayescirc.results import (
    Fit,
    SamplePointFit,
    SamplePosteriorFit,
    SpherePointFit,
    SpherePosteriorFit,
)


class _Default(float):
    """A number that the caller did not give."""


# A lower share finds rarer modes, but takes more clusters of anomalies for modes.
_LEAST_SHARE = _Default(0.1)


class _Keywords(Keywords, total=False):
    counts: Any
    mu: float | None
    modes: int | str
    min_mode_share: float | None
    skew: bool | str


@overload
def fit(  # type: ignore[overload-overlap]
    data: Directions, model: Models = ..., method: str = ..., **options: Unpack[_Keywords]
) -> SpherePointFit | SpherePosteriorFit: ...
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
    modes: int | str = 1,
    min_mode_share: float | None = _LEAST_SHARE,
    skew: bool | str = False,
    priors: PriorsLike = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
    sampler: str = "auto",
) -> Fit:
    """Fit contaminated circular models to a sample of angles.

    Parameters
    ----------
    data : Angles, Directions, AnglePairs, list, ndarray, Series or DataArray
        The angles: numbers, or text such as compass points and times. NaN is kept as a missing row.
        For `Directions` in space, VM is the von Mises-Fisher, and ``"auto"`` is VM and uVM.
        They also have Kent and Bingham models. For `AnglePairs`, VM is the sine model.
    model : str or list of str
        ``"VM"``, ``"uVM"``, ``"cVM"``, ``"cuVM"``, the same with ``WN`` or ``WC``, a list of
        these, or ``"auto"`` for the four VM models. The posterior averages several models; a point
        method takes the best by AIC.
    method : str
        ``"posterior"`` (draws), ``"ml"`` (the best regular maximum of the likelihood), ``"em"``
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
    modes : int, "axial" or "auto"
        How many directions are regular. ``"axial"`` is two opposite ones, and ``"auto"`` weighs
        one to four by their evidence.
    min_mode_share : float, optional
        The least share of the angles that are not gross which a mode must hold. A smaller cluster
        stays anomalous. By default 0.1, 0.05 in space and 0.01 for pairs.
    skew : bool or "auto"
        Whether the reference may lean to one side. ``"auto"`` averages with and without.
    priors : dict, Priors or "flat", optional
        For ``"posterior"`` and ``"map"``. A dict has a `Prior` for each of some names in a fit's
        ``prior_summary()``. With ``"flat"``, MAP equals ML.
    seed : int or Generator, optional
        The same seed gives the same draws.
    draws : int, optional
        The draws in each chain, by default 1000. While `draws`, `tune` and `target_accept` are all
        left out, a run that fails its checks is repeated with more care.
    tune : int, optional
        The tuning steps in each chain. Giving it asks for NUTS.
    chains : int
        The number of chains.
    target_accept : float, optional
        The acceptance rate that NUTS aims at. Giving it asks for NUTS.
    progressbar : bool
        Whether to show the progress of sampling in a terminal or notebook.
    sampler : str
        ``"auto"`` is ``"importance"`` sampling where that passes its checks, and else NUTS by
        ``"nutpie"``. ``"pymc"`` is ``pm.sample`` on the fit's ``pymc_model()``.

    Returns
    -------
    PosteriorFit or PointFit
        The fit, with ``summary()``, ``classify()`` and ``plot()``.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    References
    ----------
    Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
    circular data via double-contaminated models".

    Examples
    --------
    >>> round(bc.fit([358, 359, 1, 2], "VM", "ml", unit="degrees").params["mu"], 6)
    0.0
    """
    options: dict[str, Any] = {
        "resolution": resolution,
        "mu": mu,
        "skew": skew,
        "priors": priors,
        "modes": modes,
        "min_mode_share": min_mode_share,
        "seed": seed,
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
        "progressbar": progressbar,
        "sampler": sampler,
    }
    if type(data) in SPACES:
        options["min_mode_share"] = None if min_mode_share is _LEAST_SHARE else min_mode_share
        plan = plan_points(
            data, model, method, unit=unit, missing=missing, counts=counts, **options
        )
        return plan.run_and_warn(data)
    angles = as_angles(data, unit, missing, counts)
    return plan_sample(angles.period, model, method, **options).run_and_warn(angles)


def plan_sample(
    period: float,
    model: Any,
    method: str,
    *,
    resolution: Any = "auto",
    mu: Any = None,
    modes: Any = 1,
    skew: Any = False,
    min_mode_share: Any = None,
    **options: Any,
) -> Plan:
    """Check the options of `fit`, for data whose full turn is `period`."""
    check_keywords(fit, options)
    structures = get_structures(model, modes, skew)
    settings: dict[str, Any] = {
        "step": check_resolution(resolution, period),
        "mu": check_mu(mu, period),
    }
    if not any(structure.can_collapse for structure in structures):
        settings["set_aside"] = []
    if skew or modes != 1:
        refuse_em(method, "skew or several modes")
    if modes != 1:
        if mu is not None:
            raise InputError("A known mu is offered for one mode alone. Leave mu or modes out.")
        min_mode_share = _LEAST_SHARE if min_mode_share is None else min_mode_share
        require_share("min_mode_share", min_mode_share)
        structures = tuple(s for s in structures if s.modes * min_mode_share < 1)
        if not structures:
            raise mode_share_error(min_mode_share)
        settings["least_share"] = float(min_mode_share)
        settings["mode_counts"] = sorted({structure.modes for structure in structures})
    names = tuple(structure.name for structure in structures)
    return Plan(SampleProblem, settings, names, Options.of(method, **options))
