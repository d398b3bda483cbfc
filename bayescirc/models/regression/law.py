"""The law of a regression's rows, with any further modes and swaps.

A law has ``mu`` and ``kappa``, and the paper's contamination. Each further mode has ``mu_1``,
``kappa_1`` and ``weight_1``, its odds against the first, and so on. With ``swap_share``, that share
of the rows that are not gross lies round one of the row's non-targets.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.laws import Family
from bayescirc.laws.contaminated import contaminate
from bayescirc.laws.law import Law
from bayescirc.laws.structure import ABSENT
from bayescirc.models.base import Data
from bayescirc.models.formula.predictors import of_mode

# The logarithm of a share of 0, but finite, so that gradients are.
_NEVER = -1e30


def count_modes(law: Mapping[str, Any]) -> int:
    """Count a law's modes."""
    return 1 + sum(name.startswith("weight_") for name in law)


def weights_of(law: Mapping[str, Any]) -> list[Any]:
    """Return each mode's share of the rows that are not gross."""
    odds = [1.0, *(law[of_mode("weight", mode)] for mode in range(1, count_modes(law)))]
    return [own / sum(odds) for own in odds]


def nontarget_data(nontargets: Array) -> Data:
    """Return what the density reads of non-targets, given as (non-target, ...), NaN for none."""
    is_there = ~np.isnan(nontargets)
    count = is_there.sum(axis=0)
    return {
        "nontargets": tuple(np.nan_to_num(nontargets)),
        "log_nontarget_shares": tuple(np.where(is_there, -np.log(count.clip(1)), _NEVER)),
        "can_swap": (count > 0).astype(float),
    }


def log_modes(law: Mapping[str, Any], data: Data, is_mild: bool, is_widest: Any) -> list[Any]:
    """Return each mode's weight times its density, in logarithms."""
    logs = []
    for mode, weight in enumerate(weights_of(law)):
        mu, kappa = law[of_mode("mu", mode)], law[of_mode("kappa", mode)]
        if is_mild:
            kappa = kappa / law.get(of_mode("eta", mode), law["eta"])
        logp, offset = data["family"].logp, data["angles"] - mu
        density = data["cells"].mean(logp, offset, kappa, to_the_tails=is_widest)
        logs.append(density if count_modes(law) == 1 else xp.log(weight) + density)
    return logs


def log_components(law: Mapping[str, Any], data: Data) -> dict[str, Any]:
    """Return each label's share times its density, in logarithms."""

    def reference(eta: Any, is_widest: Any) -> Any:
        return xp.log_sum(log_modes(law, data, eta is law.get("eta"), is_widest))

    logs = contaminate(reference, law)
    if "swap_share" not in law:
        return logs
    share, gross = law["swap_share"], law.get("delta_u", 0.0)
    kept = xp.log1p(-share * data["can_swap"])
    logs |= {label: logs[label] + kept for label in ("regular", "mild") if label in logs}
    kappa = data["cells"].widened(law["kappa"])
    pairs = zip(data["nontargets"], data["log_nontarget_shares"], strict=True)
    each = (log_share + data["family"].logp(data["angles"] - at, kappa) for at, log_share in pairs)
    return logs | {"swap": xp.log(share) + xp.log1p(-gross) + xp.log_sum(each)}


def draw(
    family: Family, law: Mapping[str, Array], nontargets: Array, rng: np.random.Generator
) -> Array:
    """Draw an exact angle for each row, under each draw of a law: (draw, row)."""
    plain = {name: law[name] for name in ("mu", "kappa", *ABSENT) if name in law}
    shape = (len(law["mu"]), nontargets.shape[-1])
    if count_modes(law) > 1:
        lots, below = rng.random(shape), 0.0
        for mode, weight in enumerate(weights_of(law)):
            for name in ("mu", "kappa"):
                plain[name] = np.where(lots >= below, law[of_mode(name, mode)], plain[name])
            below = below + weight
    if "swap_share" in law:
        is_there = ~np.isnan(nontargets)
        chosen = (rng.random((len(nontargets), *shape)) * is_there[:, None]).argmax(axis=0)
        is_swap = (rng.random(shape) < law["swap_share"]) & is_there.any(axis=0)
        plain["mu"] = np.where(is_swap, np.take_along_axis(nontargets, chosen, 0), plain["mu"])
        if "delta_c" in plain:
            plain["delta_c"] = plain["delta_c"] * ~is_swap
    return Law(family, plain).draw(shape[1], rng)
