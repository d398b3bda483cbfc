"""The paper's law, as each component's share times its density, in logarithms.

Likelihoods, labels, plots and the PyMC distributions all evaluate these functions.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws.cells import Cells
from bayescirc.laws.family import Family

UNIFORM = -math.log(TWO_PI)
EXACT = Cells()


def contaminate(
    reference: Callable[[Any, Any], Any], values: Mapping[str, Any], uniform: float = UNIFORM
) -> dict[str, Any]:
    """Return the log of each component's share times its density, by label.

    Parameters
    ----------
    reference : callable
        ``reference(eta, is_widest)`` is the log-density with kappa divided by ``eta``. Its far
        tails matter only if it is the widest, since any wider component outweighs them.
    values : mapping
        ``delta_u`` adds gross anomalies. ``delta_c`` and ``eta`` add mild ones.
    uniform : float
        The log-density of a gross anomaly.

    Returns
    -------
    dict
        ``"regular"``, and ``"mild"`` and ``"gross"`` where `values` has their shares.
    """
    gross = values.get("delta_u", 0.0)
    mild = values.get("delta_c", 0.0)
    logs = {"regular": xp.log_share(1 - gross - mild) + reference(1.0, gross + mild <= 0)}
    if "delta_c" in values:
        logs["mild"] = xp.log_share(mild) + reference(values["eta"], gross <= 0)
    if "delta_u" in values:
        logs["gross"] = xp.log_share(gross) + uniform
    return logs


def log_components(
    family: Family, angles: Any, values: Mapping[str, Any], cells: Cells = EXACT
) -> dict[str, Any]:
    """Return the weighted log-density of each component at the angles, by label.

    The values must broadcast with the angles. See `log_modes` for several modes.
    """

    def reference(eta: Any, is_widest: Any) -> Any:
        if "weight" in values:
            return xp.logsumexp(log_modes(family, angles, values, cells, eta, is_widest), axis=0)
        offset = angles - values["mu"]
        kappa = values["kappa"] / eta
        return cells.mean(logp, offset, kappa, to_the_tails=is_widest)

    def logp(offset: Any, kappa: Any) -> Any:
        if "skew" not in values:
            return family.logp(offset, kappa)
        lean = xp.maximum(1 + values["skew"] * xp.sin(offset), 1e-300)
        return family.logp(offset, kappa) + xp.log(lean)

    return contaminate(reference, values)


def log_modes(
    family: Family, angles: Any, values: Mapping[str, Any], cells: Cells, eta: Any, is_widest: Any
) -> Any:
    """Return each mode's weighted density, along a new first axis.

    The last axis of ``mu``, ``kappa`` and ``weight`` is the mode.
    """
    mu, kappa, weight = (values[name].T[..., None] for name in ("mu", "kappa", "weight"))
    each = cells.mean(family.logp, angles - mu, kappa / eta, to_the_tails=is_widest)
    return xp.log(weight) + each


def normalise(logs: Mapping[str, Array], labels: Sequence[str]) -> tuple[Array, Array]:
    """Return the log-density of the mixture, and each label's probability along a first axis."""
    top = np.maximum.reduce(np.broadcast_arrays(*logs.values()))
    shares = np.zeros((len(labels), *top.shape))
    for label, log in logs.items():
        np.exp(log - top, out=shares[labels.index(label)])
    total = shares.sum(axis=0)
    shares /= total
    return top + np.log(total), shares
