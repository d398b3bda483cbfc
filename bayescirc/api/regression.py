"""Fit angles that depend on other columns."""

from __future__ import annotations

from collections.abc import Sequence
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

_MOST_MODES = 4
_Point = Literal["ml", "map"]


class _Keywords(Keywords, total=False):
    kappa: str | None
    delta_u: str | None
    mu: float | None
    link: str
    modes: int | str
    weight: str | None
    nontargets: Sequence[str] | None
    delta_s: str | None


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
    modes: int | str = 1,
    weight: str | None = None,
    nontargets: Sequence[str] | None = None,
    delta_s: str | None = None,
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
    modes : int or "axial"
        Up to four peaks, each with its own coefficients in `formula` and in `kappa`. With
        ``"axial"``, two opposite ones share the direction's.
    weight : str, optional
        The terms on which each mode's log odds against the first depend, such as ``"season"``.
    nontargets : list of str, optional
        Columns of other directions that a response may belong to, measured as the response is. A
        row may lack some, or all. They add the label ``"swap"``.
    delta_s : str, optional
        The terms on which the logit of the swaps' share depends, among the rows that are not gross.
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
        modes=modes,
        weight=weight,
        nontargets=nontargets,
        delta_s=delta_s,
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
    modes: Any = 1,
    weight: Any = None,
    nontargets: Any = None,
    delta_s: Any = None,
    resolution: Any = "auto",
    **options: Any,
) -> Plan:
    """Check the options of `regress`. `on` is the formula's right-hand side."""
    check_keywords(regress, options)
    refuse_em(method, "a regression")
    nontargets = [nontargets] if isinstance(nontargets, str) else [*map(str, nontargets or ())]
    _check_mixture(modes, weight, nontargets, delta_s, mu)
    settings: dict[str, Any] = {
        "mean": on,
        "kappa": "1" if kappa is None else kappa,
        "link": link,
        "delta_u": delta_u,
        "mu": check_mu(mu, period),
        "modes": modes if modes == "axial" else int(modes),
        "weight": weight,
        "delta_s": "1" if nontargets and delta_s is None else delta_s,
    }
    check_formulas(**settings)
    settings["nontargets"] = nontargets
    settings["step"] = check_resolution(resolution, period)
    structures = get_structures(model, modes)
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


def _check_mixture(modes: Any, weight: Any, nontargets: list[str], delta_s: Any, mu: Any) -> None:
    """Refuse the options of modes and of swaps that do not go together."""
    if isinstance(modes, bool) or modes not in (*range(1, _MOST_MODES + 1), "axial"):
        raise InputError(
            f'In a regression, modes must be from 1 to {_MOST_MODES}, or "axial"; not {modes!r}. '
            "To choose, fit several counts, and rank them with bc.compare."
        )
    if weight is not None and modes == 1:
        raise InputError("A formula for weight needs several modes. Give ", option("modes", 2), ".")
    if delta_s is not None and not nontargets:
        raise InputError("A formula for delta_s needs ", option("nontargets", "COLUMNS"), ".")
    if modes != 1 and (nontargets or mu is not None):
        raise InputError(
            "Several modes are not offered with non-targets or a known mu. Fit one mode, with the "
            "other known directions as non-targets."
        )


def columns_used(*texts: str | None) -> tuple[list[str], set[str]]:
    """Name the columns that some right-hand sides read, and those among them that hold ids."""
    formulas = [parse(text) for text in texts if text is not None]
    names = dict.fromkeys(name for formula in formulas for name in formula.columns)
    return [*names], ids_of(formulas)


def covariates_for(plan: Plan, frame: pd.DataFrame, response: str | None) -> pd.DataFrame:
    """Select the columns that a plan's formulas read."""
    texts = (plan.settings[name] for name in ("mean", "kappa", "delta_u", "weight", "delta_s"))
    names, ids = columns_used(*texts)
    if both := {*names} & {*plan.settings["nontargets"]}:
        raise InputError(f"{both.pop()} is a non-target, and in a formula too. Copy the column.")
    names += plan.settings["nontargets"]
    if response in names:
        raise InputError(f"{response} is the response, and cannot explain itself. Leave it out.")
    return select(frame, names, ids)
