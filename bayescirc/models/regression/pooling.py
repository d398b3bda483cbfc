"""Integrate the groups' effects out by Laplace's method, so that their spread has a maximum."""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.formula import Formulas
from bayescirc.models.regression.rows import Rows

_DEPENDS_ON = (
    "log_kappa",
    "scaled_kappa_slope",
    "log_sd",
    "delta_u",
    "mild_share",
    "log_eta_minus_one",
)
_STEP = 1e-4


class Deviates:
    names: tuple[str, ...] = ("deviate",)

    def __init__(self, model: ContaminatedModel, formulas: Formulas, rows: Rows) -> None:
        self.model, self.formulas, self.rows = model, formulas, rows

    def log_width(self, x: Array) -> tuple[Array, Array]:
        """Return the log volume that the data leave to the deviates, and its gradient."""
        moving = np.flatnonzero(self.model.space.mask(*_DEPENDS_ON))
        steps = _STEP * np.eye(self.model.space.size)[moving]
        values, gradients = np.empty(len(x)), np.zeros(x.shape)
        for i, point in enumerate(x):
            around = _log_width(
                self.model, self.formulas, self.rows, point + np.vstack([steps, -steps])
            )
            up, down = np.split(around, 2)
            values[i], gradients[i, moving] = around.mean(), (up - down) / (2 * _STEP)
        return values, gradients


def _log_width(model: ContaminatedModel, formulas: Formulas, rows: Rows, x: Array) -> Array:
    """Use each row's expected information, and take the pools as independent."""
    values, family = model.values(x), model.structure.family
    kappa = np.exp(np.clip(values["kappa_intercept"], -40, 40))[:, None]
    if "kappa_slope" in values:
        logs = (
            values["kappa_intercept"][:, None] + values["kappa_slope"] @ rows.terms["kappa"].numbers
        )
        kappa = np.exp(np.clip(logs, -40, 40))
    none = np.zeros(len(x))
    mild, gross = values.get("delta_c", none), values.get("delta_u", none)
    # A row near the reference counts in full, and a mild one as its lower concentration says.
    share = (1 - gross - mild + mild / values.get("eta", 1.0))[:, None]
    on_mean = share * kappa * family.mean_resultant_length(kappa) / (1 + family.has_heavy_tails)
    total = np.zeros(len(x))
    groups = np.vstack([terms.members for terms in rows.terms.values()])
    for pool, members, sd in zip(formulas.pools, groups, values["sd"].T, strict=True):
        each = (1 - gross[:, None]) / 2 if pool.target == "kappa" else on_mean
        if each.shape[1] == 1:
            information = each * np.bincount(members)
        else:
            information = np.array([np.bincount(members, row) for row in each])
        total -= np.log1p(sd[:, None] ** 2 * information).sum(axis=1) / 2
    return total
