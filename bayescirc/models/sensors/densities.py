"""The densities of sensors' readings, at each node for the true direction."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws import VON_MISES
from bayescirc.laws.structure import LABELS
from bayescirc.models.base import Data
from bayescirc.models.parameters import take

# How well the sound sensors agree at a time step, with the weights in the prior. From each to the
# next the variance grows by eta, as it does from a regular reading to a mild one.
AGREEMENTS = {"close": 6.0, "loose": 2.5, "poor": 1.0}


def densities(values: dict[str, Any], data: Data) -> dict[str, Any]:
    """Return each label's share times its density: (agreement, sensor, node, time step)."""
    variance = xp.square(values["sd"])[..., None]
    if data["coding"]:
        factors = data["coding"].predict(values, data["terms"])["kappa"]
        variance = variance / factors[..., None, :]
    expected = (values["offset"] - data["rough_offsets"])[..., None]
    if "pull_on_nodes" in data:
        # Against a noisy reference all offsets move together, and the nodes must follow the peak.
        expected = expected - (expected * data["pull_on_nodes"][:, None]).sum(
            axis=-2, keepdims=True
        )
    if history := data["history"]:
        memory, power = (values[name][..., None] for name in ("memory", "unrest_power"))
        expected = expected + memory * (history.recent - history.is_known * expected)
        variance = variance * history.variance_factor(memory, power)
    widenings = values["eta"] ** np.arange(len(AGREEMENTS) + 1)
    variance = widenings[..., None, None] * variance[..., None, :, :] + data["rounding"]
    kappa = 1 / variance[..., None, :]
    mild, gross = (values[name][..., None, None, None] for name in ("delta_c", "delta_u"))
    errors = data["from_nodes"] - expected[..., None, :, None, :]
    # The floor keeps exp off its slow path for underflow; the uniform outweighs it by far.
    each = xp.exp(xp.maximum(VON_MISES.logp(errors, kappa), -60.0))
    return {
        "regular": (1 - mild - gross) * each[..., :-1, :, :, :],
        "mild": mild * each[..., 1:, :, :, :],
        "gross": gross / TWO_PI,
    }


def log_joint(total: Any, values: dict[str, Any], data: Data) -> Any:
    """Return the joint log-density of readings and latents: (agreement, node, time step)."""
    of_readings = (xp.log(total) * data["is_present"][:, None]).sum(axis=-3)
    return of_readings + xp.log(values["share"])[..., None, None] + data["log_weights"]


def log_components(values: dict[str, Any], data: Data) -> dict[str, Any]:
    """Return each label's log share times density, given the time step's other readings."""
    found: dict[str, list[Array]] = {label: [] for label in LABELS}
    is_present = data["is_present"] > 0
    for draw in range(len(values["sd"])):
        one = take(values, draw)
        parts = densities(one, data)
        total = sum(parts.values())
        joint = log_joint(total, one, data)
        of_others = np.exp(joint - joint.max(axis=(0, 1)))[:, None] / total
        whole = of_others.sum(axis=(0, 2))
        for label, part in parts.items():
            # Sum over the agreements (a) and nodes (q), for each sensor (j) and time step (n).
            own = np.einsum("ajqn,ajqn->jn", of_others, np.broadcast_to(part, of_others.shape))
            found[label].append((own / whole)[is_present])
    return {label: xp.log_share(np.array(each)) for label, each in found.items()}
