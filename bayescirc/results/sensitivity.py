"""How far the labels of a fit depend on its priors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.inference.fitting import estimate
from bayescirc.inference.options import Options, model_weights
from bayescirc.models.base import check_priors
from bayescirc.models.priors import Priors, get_priors

# The shares of gross and of mild anomalies: means of 2% and 5%, and of 40% each.
FEW = {"delta_u": (1, 49), "mild_share": (1, 19)}
MANY = {"delta_u": (4, 6), "mild_share": (4, 6)}
# A model with less weight than this would need a far larger change of prior to matter.
_IGNORABLE_WEIGHT = 1e-6


def alternatives(own: Priors, given: Any) -> list[Priors]:
    """Return the priors to try. By default they differ from `own` in the shares of anomalies."""
    if given is None:
        kept = tuple((name, prior) for name, prior in own.by_name if name not in FEW)
        return [replace(own, by_name=kept, **shares) for shares in (FEW, MANY)]  # type: ignore[arg-type]
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise InputError("The list of priors is empty. Give some, or leave it out.")
    return [get_priors(priors) for priors in listed]


def under_priors(method: str, estimates: Sequence[Any], priors: Priors) -> list[Any]:
    """Give a fit's estimates under other priors: by reweighting if that holds, or else anew."""
    names = [each.model.name for each in estimates]
    options = Options(method, priors, entropy=0, progressbar=False)
    problem = estimates[0].model.problem.with_priors(priors)
    check_priors(problem, names)
    if method == "posterior":
        from bayescirc.inference.reweighting import reweighted

        moved = [reweighted(each, problem.model(each.model.name)) for each in estimates]
        weights = model_weights([each.log_evidence for each in estimates])
        is_reliable = np.array([is_reliable for _, is_reliable in moved])
        if is_reliable[weights > _IGNORABLE_WEIGHT].all():
            return [posterior for posterior, _ in moved]
    return estimate(problem, names, options)


def spread_of(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Compare the labels that several fits give the same rows."""
    p_anomaly = np.array([table["p_anomaly"].to_numpy() for table in tables])
    codes = np.array([table["label"].cat.codes.to_numpy() for table in tables])
    columns = {
        "p_anomaly_min": p_anomaly.min(axis=0),
        "p_anomaly_max": p_anomaly.max(axis=0),
        "changes": (codes != codes[0]).any(axis=0),
    }
    return pd.DataFrame(columns, tables[0].index)


def describe(table: pd.DataFrame) -> str:
    """Count the labels that change between the default alternatives."""
    priors = "with priors that expect few anomalies, or many"
    count = table["changes"].sum()
    if not count:
        return f"No label changes {priors}."
    if count == 1:
        return f"One label depends on the prior: it changes {priors}."
    return f"{count:,} labels depend on the prior: they change {priors}."
