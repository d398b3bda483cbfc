"""Fit angles that depend on other columns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Unpack, overload

import pandas as pd

from bayescirc.api.plan import Keywords, Models, Plan, check_keywords, refuse_em
from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.data.conversion import as_angles, as_frame
from bayescirc.data.sample import check_mu, check_resolution
from bayescirc.inference.options import Options
from bayescirc.laws.structure import get_structures
from bayescirc.models.formula.codes import ids_of
from bayescirc.models.formula.covariates import column_of, select
from bayescirc.models.formula.syntax import parse, split
from bayescirc.models.priors import PriorsLike
from bayescirc.models.regression import RegressionProblem
from bayescirc.models.regression.prepared import check_formulas
from bayescirc.results import RegressionPointFit, RegressionPosteriorFit

_Point = Literal["ml", "map"]


class _Keywords(Keywords, total=False):
    kappa: str | None
    delta_u: str | None
    mu: float | None
    link: str


@overload
def regress(
    formula: str,
    data: Any,
    model: Models = ...,
    method: Literal["posterior"] = ...,
    **options: Unpack[_Keywords],
) -> RegressionPosteriorFit: ...
@overload
def regress(
    formula: str, data: Any, model: Models, method: _Point, **options: Unpack[_Keywords]
) -> RegressionPointFit: ...
@overload
def regress(
    formula: str, data: Any, *, method: _Point, **options: Unpack[_Keywords]
) -> RegressionPointFit: ...
@overload
def regress(
    formula: str, data: Any, model: Models = ..., method: str = ..., **options: Unpack[_Keywords]
) -> RegressionPointFit | RegressionPosteriorFit: ...
def regress(
    formula: str,
    data: Any,
    model: Models = "auto",
    method: str = "posterior",
    *,
    kappa: str | None = "1",
    delta_u: str | None = None,
    mu: float | None = None,
    link: str = "atan",
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    priors: PriorsLike = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
    sampler: str = "auto",
) -> RegressionPointFit | RegressionPosteriorFit:
    """Find angles that are anomalous given the other columns of their rows.

    Parameters
    ----------
    formula : str
        Such as ``"heading ~ distance + site + (1|animal)"``. Terms may be numbers, categories,
        ``a:b``, ``a*b``, ``C(x)``, ``I(x / 2)``, ``log`` and its like, ``center``, ``scale``,
        ``poly(x, 2)``, ``bs(x, df=4)``, ``harmonics(hour, 2, period=24)``, ``offset(other_angle)``,
        ``(1|group)`` and ``(x|group)``. ``0 +`` drops the intercept.
    data : DataFrame
        Of pandas or polars, or a dict of columns. A row with a missing covariate gets no label.
    model : str or list of str
        As for `fit`.
    method : str
        ``"posterior"``, ``"ml"`` or ``"map"``.
    kappa : str, optional
        The terms on which log kappa depends, such as ``"log(speed + 0.5)"``.
    delta_u : str, optional
        The terms on which the logit of the gross share depends, such as ``"0 + C(load)"``.
    mu : float, optional
        A known direction, in the data's unit, in place of the formula's intercept.
    link : str
        ``"atan"`` turns the direction by ``2 atan(x b)``, less than half a turn either way.
        ``"identity"`` turns it by ``x b``, for phases and rotations. Categories, offsets and groups
        lie outside the link.
    unit : str or float, optional
        As for `fit`.
    resolution : float or "auto"
        As for `fit`.
    missing : float or list of float, optional
        As for `fit`.
    priors : dict, Priors or "flat", optional
        As for `fit`.
    seed : int or Generator, optional
        As for `fit`.
    draws, tune : int, optional
        As for `fit`.
    chains : int
        As for `fit`.
    target_accept : float, optional
        As for `fit`.
    progressbar : bool
        As for `fit`.
    sampler : str
        As for `fit`.

    Returns
    -------
    RegressionFit
        With ``classify(new)``, ``predict(new)``, ``contrasts(column)`` and ``plot()``.

    Examples
    --------
    >>> frame = {"x": [0, 1, 2, 3, 4, 5, 6], "y": [350, 356, 359, 7, 9, 17, 19]}
    >>> line = bc.regress("y ~ x", frame, "VM", "ml", link="identity", unit="degrees")
    >>> round(line.params["x"], 1)
    5.0
    """
    response, terms = split(formula)
    frame = as_frame(data, "regress")
    angles = replace(as_angles(column_of(frame, response), unit, missing), name=response)
    plan = plan_regression(
        angles.period,
        model,
        method,
        on=terms,
        kappa=kappa,
        delta_u=delta_u,
        mu=mu,
        link=link,
        resolution=resolution,
        priors=priors,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progressbar=progressbar,
        sampler=sampler,
    )
    return plan.run_and_warn(angles, covariates_for(plan, frame, response))


def plan_regression(
    period: float,
    model: Any,
    method: str,
    *,
    on: Any = "1",
    kappa: Any = None,
    delta_u: Any = None,
    mu: Any = None,
    link: Any = "atan",
    resolution: Any = "auto",
    **options: Any,
) -> Plan:
    """Check the options of `regress`. `on` is the formula's right-hand side."""
    check_keywords(regress, options)
    refuse_em(method, "a regression")
    settings: dict[str, Any] = {
        "mean": on,
        "kappa": "1" if kappa is None else kappa,
        "link": link,
        "delta_u": delta_u,
        "mu": check_mu(mu, period),
    }
    check_formulas(**settings)
    settings["step"] = check_resolution(resolution, period)
    structures = get_structures(model)
    if delta_u is not None:
        if model != "auto" and not all(structure.gross for structure in structures):
            raise InputError(
                "A formula for delta_u needs a model with gross anomalies, such as ",
                option("model", "uVM"),
                ".",
            )
        structures = tuple(structure for structure in structures if structure.gross)
    if not any(structure.can_collapse for structure in structures):
        settings["set_aside"] = []
    names = tuple(structure.name for structure in structures)
    return Plan(RegressionProblem, settings, names, Options.of(method, **options))


def columns_used(*texts: str | None) -> tuple[list[str], set[str]]:
    """Name the columns that some right-hand sides read, and those among them that hold ids."""
    formulas = [parse(text) for text in texts if text is not None]
    names = dict.fromkeys(name for formula in formulas for name in formula.columns)
    return [*names], ids_of(formulas)


def covariates_for(plan: Plan, frame: pd.DataFrame, response: str | None) -> pd.DataFrame:
    """Select the columns that a plan's formulas read."""
    names, ids = columns_used(*(plan.settings[name] for name in ("mean", "kappa", "delta_u")))
    if response in names:
        raise InputError(f"{response} is the response, and cannot explain itself. Leave it out.")
    return select(frame, names, ids)
